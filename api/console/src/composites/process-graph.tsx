// A blueprint's actions and the ways between them. The layout is worked out, so a file needs no positions.

import dagre from "@dagrejs/dagre";
import {
  BaseEdge,
  Controls,
  type Edge,
  type EdgeProps,
  Handle,
  MarkerType,
  type Node,
  type NodeProps,
  Position,
  ReactFlow,
} from "@xyflow/react";
import "@xyflow/react/dist/style.css";
import { type ReactNode, useMemo } from "react";
import { type Arrow, type Blueprint, nameOf } from "../blueprint/model";
import { Empty } from "../primitives/layout";
import { Dot } from "../primitives/text";
import { colourAt } from "../tokens/appearance";

export type Mark = "done" | "open" | "chosen" | "faulty";
interface Point {
  x: number;
  y: number;
}
type StepNode = Node<{ title: string; sender?: string; colour?: string; marks?: Mark[] }>;
type WayEdge = Edge<{ points: Point[]; middle: Point; arrow: Arrow }>;

const WORDS: Partial<Record<Mark, string>> = { done: "done", open: "waiting", faulty: "has errors" };

function Step({ id, data: { title, sender, colour, marks = [] }, isConnectable }: NodeProps<StepNode>): ReactNode {
  return (
    <div className={`step ${colour ? "" : "pill"} ${marks.join(" ")}`} title={title}>
      <Handle
        type="target"
        position={Position.Top}
        isConnectable={isConnectable && (Boolean(colour) || id === "end")}
      />
      <strong>{title}</strong>
      {colour && (
        <small>
          <Dot colour={colour} /> {[sender, ...marks.map((mark) => WORDS[mark])].filter(Boolean).join(" · ")}
        </small>
      )}
      <Handle type="source" position={Position.Bottom} isConnectable={isConnectable && Boolean(colour)} />
    </div>
  );
}

/** Follows the layout's own points, which keep clear of the other steps. */
function Way({ data, label, markerEnd, style }: EdgeProps<WayEdge>): ReactNode {
  const points = data?.points ?? [];
  const path = points.map(({ x, y }, place) => {
    const next = points[place + 1];
    return !place ? `M${x},${y}` : next ? `Q${x},${y} ${(x + next.x) / 2},${(y + next.y) / 2}` : `L${x},${y}`;
  });
  return (
    <BaseEdge
      path={path.join(" ")}
      label={label}
      labelX={data?.middle.x}
      labelY={data?.middle.y}
      markerEnd={markerEnd}
      style={style}
    />
  );
}

const [NODE_TYPES, EDGE_TYPES] = [{ step: Step }, { way: Way }];
const PILLS = { start: "Start", end: "End", rejected: "Rejected", computed: "By the data" };

function layOut(blueprint: Blueprint, arrows: Arrow[]): { nodes: StepNode[]; edges: WayEdge[]; height: number } {
  const steps = new Map<string, StepNode["data"]>();
  for (const { id, title, sender } of blueprint.actions) {
    steps.set(String(id), {
      title,
      sender: nameOf(blueprint, sender),
      colour: colourAt(blueprint.participants.findIndex((one) => one.id === sender)),
    });
  }
  const ways = arrows.map((arrow, place) => {
    const end = arrow.isComputed ? "computed" : arrow.isRejection ? "rejected" : "end";
    const label = arrow.label.length > 28 ? `${arrow.label.slice(0, 27)}…` : arrow.label;
    return { id: `way${place}`, source: String(arrow.from ?? "start"), target: String(arrow.to ?? end), label, arrow };
  });
  for (const [id, title] of Object.entries(PILLS))
    if (ways.some((way) => [way.source, way.target].includes(id))) steps.set(id, { title });
  const drawn = ways.filter((way) => steps.has(way.source) && steps.has(way.target));
  const graph = new dagre.graphlib.Graph({ multigraph: true }).setGraph({ ranksep: 38, nodesep: 28 });
  for (const [id, step] of steps)
    graph.setNode(
      id,
      step.colour ? { width: 224, height: step.title.length > 22 ? 68 : 54 } : { width: 84, height: 26 },
    );
  for (const { id, source, target, label, arrow } of drawn) {
    graph.setEdge(
      source,
      target,
      { width: label.length * 6.6, height: label ? 16 : 0, labelpos: "c", weight: arrow.isRejection ? 1 : 8 },
      id,
    );
  }
  dagre.layout(graph);
  return {
    height: Math.min(1400, Math.max(380, (graph.graph() as { height: number }).height + 60)),
    nodes: [...steps].map(([id, data]) => {
      const { x, y, width, height } = graph.node(id) as Point & { width: number; height: number };
      return {
        id,
        type: "step",
        data,
        width,
        height,
        measured: { width, height },
        position: { x: x - width / 2, y: y - height / 2 },
      };
    }),
    edges: drawn.map(({ arrow, ...way }) => {
      const { points, x, y } = graph.edge(way.source, way.target, way.id) as Point & { points: Point[] };
      return { ...way, type: "way", data: { points, middle: { x, y }, arrow } };
    }),
  };
}

interface GraphProps {
  blueprint: Blueprint;
  arrows: Arrow[];
  marksOf: (action: number) => Mark[];
  isTaken?: (arrow: Arrow) => boolean;
  onChoose?: (action: number | undefined) => void;
  /** With no `to`, the route ends the branch. */
  onConnect?: (from: number, to: number | undefined) => void;
}

export function ProcessGraph({ blueprint, arrows, marksOf, isTaken, onChoose, onConnect }: GraphProps): ReactNode {
  const { nodes, edges, height } = useMemo(() => layOut(blueprint, arrows), [blueprint, arrows]);
  const actionOf = (id: string | undefined): number | undefined =>
    id === undefined || id in PILLS ? undefined : Number(id);
  const paint = (edge: WayEdge): WayEdge => {
    const [taken, isRejection] = [edge.data && isTaken?.(edge.data.arrow), edge.data?.arrow.isRejection];
    const stroke = taken ? "var(--good)" : isRejection ? "var(--bad)" : "var(--edge)";
    return {
      ...edge,
      className: taken ? "taken" : "",
      style: { stroke, strokeWidth: taken ? 2.2 : 1.3, strokeDasharray: isRejection ? "4 4" : undefined },
      markerEnd: { type: MarkerType.ArrowClosed, color: stroke, markerUnits: "userSpaceOnUse", width: 22, height: 22 },
    };
  };
  if (!nodes.length) return <Empty title="No actions yet">Add participants, and then what each of them does.</Empty>;
  return (
    <div
      className="graph"
      style={{ height }}
      onKeyDown={({ key, target }) =>
        key === "Enter" &&
        (target as HTMLElement).dataset.id &&
        onChoose?.(actionOf((target as HTMLElement).dataset.id))
      }
    >
      <ReactFlow
        // A graph of another shape is fitted to the frame anew.
        key={`${nodes.length} ${edges.length} ${height}`}
        nodes={nodes.map((node) => ({
          ...node,
          data: { ...node.data, marks: node.id in PILLS ? [] : marksOf(Number(node.id)) },
        }))}
        edges={edges.map(paint)}
        nodeTypes={NODE_TYPES}
        edgeTypes={EDGE_TYPES}
        fitView
        fitViewOptions={{ maxZoom: 1, padding: "24px" }}
        minZoom={0.2}
        nodesDraggable={false}
        nodesConnectable={Boolean(onConnect)}
        nodesFocusable={Boolean(onChoose)}
        edgesFocusable={false}
        zoomOnScroll={false}
        preventScrolling={false}
        deleteKeyCode={null}
        onNodeClick={(_, node) => onChoose?.(actionOf(node.id))}
        onPaneClick={() => onChoose?.(undefined)}
        onConnect={({ source, target }) => source in PILLS || onConnect?.(Number(source), actionOf(target))}
      >
        <Controls showInteractive={false} />
      </ReactFlow>
    </div>
  );
}
