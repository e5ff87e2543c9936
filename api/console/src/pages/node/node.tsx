import type { ReactNode } from "react";
import { api, type Model, useApi } from "../../client/api";
import { useHealth } from "../../client/live";
import { useWorkspace } from "../../composites/workspace";
import { Card, Loaded, Notice, Page } from "../../primitives/layout";
import { Table } from "../../primitives/table";
import { TaskButton } from "../../primitives/tasks";
import { Badge, Id, sizeOf } from "../../primitives/text";
import { Figures } from "./figures";
import { Log } from "./log";

const MOST_DRAWN = 24;

export default function NodePage(): ReactNode {
  const [{ may, registers }, health, node] = [useWorkspace(), useHealth(), useApi("get", "/api/node").data];
  const peers = useApi("get", "/api/peers", { params: { query: { pageSize: 200 } } }, { refetchInterval: 2000 });
  const validators = new Set(registers.flatMap((register) => register.validators));
  const stateOf = (peer: Model<"Peer">): string =>
    peer.isBanned ? "Banned" : peer.connected ? "Connected" : validators.has(peer.nodeId) ? "Down" : "Not connected";
  const ban = ({ nodeId, isBanned }: Model<"Peer">): ReactNode =>
    isBanned ? (
      <TaskButton label="Unban" run={() => api.DELETE("/api/peers/{nodeId}/ban", { params: { path: { nodeId } } })} />
    ) : (
      <TaskButton
        label="Ban"
        question="This node will refuse it until you lift the ban. Banning a validator can stop its registers."
        run={() => api.POST("/api/peers/{nodeId}/ban", { params: { path: { nodeId } }, body: {} })}
      />
    );
  return (
    <Page
      title="Node"
      lead={
        <>
          {health && <Badge>{health.status}</Badge>}
          {node && (
            <>
              <Id id={node.nodeId} />
              Release {node.version}
            </>
          )}
        </>
      }
    >
      {health?.reasons.map((reason) => (
        <Notice key={reason} tone={health.status === "Degraded" ? "warn" : "bad"}>
          {reason}
        </Notice>
      ))}
      <Figures />
      {registers
        .filter(({ sync }) => sync.state === "Syncing")
        .map(({ id, name, height, sync }) => (
          <Notice key={id}>
            Syncing {name}: docket {height.toLocaleString()} of {sync.targetHeight.toLocaleString()}
            <progress aria-label={`Syncing ${name}`} value={height} max={sync.targetHeight} />
          </Notice>
        ))}
      <Loaded query={peers}>
        {({ items }) => (
          <div className="split">
            <Card title="Peers">
              <Table
                rows={items}
                empty="This node knows no peers"
                columns={[
                  ["Node", (peer) => <Id id={peer.nodeId} />],
                  ["State", (peer) => <Badge>{stateOf(peer)}</Badge>],
                  [
                    "Link",
                    (peer) =>
                      peer.connected &&
                      `${peer.transport === "Relay" ? "Relay" : peer.transport?.toUpperCase()}${peer.latencyMs == null ? "" : `, ${peer.latencyMs.toFixed(1)} ms`}`,
                  ],
                  ["Traffic", (peer) => sizeOf(peer.bytesReceived + peer.bytesSent)],
                  ["", (peer) => may("manage") && ban(peer)],
                ]}
              />
            </Card>
            <Card title="Map">
              <PeerMap peers={items.slice(0, MOST_DRAWN)} />
            </Card>
          </div>
        )}
      </Loaded>
      {may("manage") && <Log />}
    </Page>
  );
}

function PeerMap({ peers }: { peers: Model<"Peer">[] }): ReactNode {
  return (
    <svg
      className="peer-map"
      viewBox="-190 -115 380 230"
      role="img"
      aria-label={`This node, with ${peers.filter((peer) => peer.connected).length} of ${peers.length} peers connected`}
    >
      {peers.map(({ nodeId, connected }, place) => {
        const angle = (2 * Math.PI * place) / peers.length;
        const [x, y] = [150 * Math.sin(angle), -85 * Math.cos(angle)];
        return (
          <g key={nodeId} className={connected ? "" : "down"}>
            <line x2={x} y2={y} />
            <circle cx={x} cy={y} r={8} />
            <text x={x} y={y + (y < 0 ? -14 : 22)}>
              …{nodeId.slice(-6)}
            </text>
          </g>
        );
      })}
      <circle r={13} />
      <text y={32}>This node</text>
    </svg>
  );
}
