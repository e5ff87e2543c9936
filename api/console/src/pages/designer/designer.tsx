// The designer: one file, shown as a graph and as JSON.

import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { Undo2 } from "lucide-react";
import { lazy, type ReactNode, Suspense, useEffect, useMemo, useState } from "react";
import { useLocation, useParams } from "wouter";
import { addRoute, applyChanges, type Change, parseFile, tidy } from "../../blueprint/edit";
import { isObject, nameFor, stepsOf } from "../../blueprint/json";
import { isTemplate, readBlueprint, writtenArrows } from "../../blueprint/model";
import { api, asSaved, data } from "../../client/api";
import { save, textOf } from "../../client/files";
import { type Mark, ProcessGraph } from "../../composites/process-graph";
import { Versions } from "../../composites/versions";
import { useWorkspace } from "../../composites/workspace";
import { FilePicker } from "../../primitives/inputs";
import { Card, Failure, Loaded, Loading, Notice, Page, Tabs } from "../../primitives/layout";
import { FormButton, TaskButton, useTask } from "../../primitives/tasks";
import { Badge, count } from "../../primitives/text";
import { ActionPanel } from "./action-panel";
import { BlueprintPanel } from "./blueprint-panel";
import { useDraft } from "./draft";
import { Findings } from "./findings";

const JsonEditor = lazy(async () => ({ default: (await import("../../composites/json-editor")).JsonEditor }));
const BLANK = tidy('{"title": "", "participants": [], "actions": []}');

export default function DesignerPage(): ReactNode {
  const { id } = useParams<{ id?: string }>();
  const stored = useQuery({
    queryKey: ["draft", id],
    gcTime: 0,
    staleTime: "static",
    queryFn: async () =>
      id ? tidy(await data(api.GET("/api/blueprints/{id}", { params: { path: { id } }, parseAs: "text" }))) : BLANK,
  });
  return <Loaded query={stored}>{(text) => <Designer key={id} id={id} stored={text} />}</Loaded>;
}

function Designer({ id, stored }: { id?: string; stored: string }): ReactNode {
  const { text, setText, undo, isChanged, markSaved } = useDraft(id, stored);
  const [{ registers, register }, [, go]] = [useWorkspace(), useLocation()];
  const [[view, setView], [chosen, choose], [settled, settle]] = [useState(0), useState<number>(), useState(text)];
  useEffect(() => {
    const timer = setTimeout(() => settle(text), 250);
    return () => clearTimeout(timer);
  }, [text, settle]);
  const query = useQuery({
    queryKey: ["preview", settled],
    queryFn: () => data(api.POST("/api/blueprints/preview", asSaved(settled))),
    placeholderData: keepPreviousData,
    gcTime: 0,
  });
  const preview = query.data;

  const file = useMemo(() => parseFile(text), [text]);
  const isEditable = isObject(file) && !isTemplate(file);
  const rendered = useMemo(() => readBlueprint(preview?.blueprint), [preview]);
  const blueprint = useMemo(() => (isEditable ? readBlueprint(file) : rendered), [isEditable, file, rendered]);
  const arrows = useMemo(() => (preview?.isValid ? preview.arrows : writtenArrows(rendered)), [preview, rendered]);
  const edit = isEditable ? (...changes: Change[]): void => setText(applyChanges(text, changes)) : undefined;
  const action = blueprint.actions.find((one) => one.id === chosen);
  const actionAt = (path: string): number | undefined => {
    const [list, place] = stepsOf(path);
    return list === "actions" ? rendered.actions[Number(place)]?.id : undefined;
  };
  const marksOf = (one: number): Mark[] => [
    ...(preview?.errors.some(({ path }) => actionAt(path) === one) ? (["faulty"] as const) : []),
    ...(one === chosen ? (["chosen"] as const) : []),
  ];
  const connect = (from: number, to: number | undefined): void => {
    const source = blueprint.actions.find((one) => one.id === from);
    if (source) edit?.(...addRoute(blueprint, source, to));
    choose(from);
  };

  const load = useTask(async (picked: File) => {
    setText(await textOf(picked));
    choose(undefined);
  });
  // Kept, so that a publication that fails after its draft is stored leaves only one.
  const [savedId, setSavedId] = useState(id);
  const store = async (then?: (id: string) => Promise<unknown>): Promise<void> => {
    const draft = await data(
      savedId
        ? api.PUT("/api/blueprints/{id}", { params: { path: { id: savedId } }, ...asSaved(text) })
        : api.POST("/api/blueprints", asSaved(text)),
    );
    setSavedId(draft.id);
    markSaved();
    await then?.(draft.id);
    if (!id) go(`/designer/${draft.id}`, { replace: true });
  };
  const publish = ({ registerId }: { registerId: string }): Promise<void> =>
    store((saved) =>
      api.POST("/api/blueprints/{id}/publish", { params: { path: { id: saved } }, body: { registerId } }),
    );

  const verdict =
    text === BLANK ? (
      <Badge>Empty</Badge>
    ) : preview && settled === text && !query.isPlaceholderData ? (
      preview.isValid ? (
        <Badge tone="good">No errors</Badge>
      ) : (
        <Badge tone="bad">{count(preview.errors.length, "error")}</Badge>
      )
    ) : (
      <Badge>Checking</Badge>
    );
  return (
    <Page
      title={blueprint.title || "New blueprint"}
      lead={
        <>
          {verdict}
          {isChanged && <Badge tone="warn">Not saved</Badge>}
        </>
      }
      tools={
        <>
          <button aria-label="Undo" title="Undo" disabled={!undo} onClick={undo}>
            <Undo2 />
          </button>
          <FilePicker onPick={load.mutate}>Import</FilePicker>
          <button onClick={() => save(`${nameFor(blueprint.title || "blueprint", [])}.json`, text)}>Export</button>
          <TaskButton label="Save" run={() => store()} />
          {register && (
            <FormButton
              label="Publish"
              kind="primary"
              note="A published version never changes. Running instances keep the one that they started with."
              run={publish}
              fields={[
                {
                  name: "registerId",
                  label: "Register",
                  value: register.id,
                  options: registers.map((one) => [one.id, one.name]),
                },
              ]}
            />
          )}
        </>
      }
    >
      <Failure error={load.error ?? query.error} />
      {isTemplate(file) && (
        <Notice tone="info">
          <div className="joined">
            <span>
              This is a template, shown as its defaults render it. Edit it as JSON, or make it a plain blueprint. Saving
              keeps only what it renders.
            </span>
            {preview?.blueprint && (
              <button onClick={() => setText(JSON.stringify(preview.blueprint, null, 2))}>Make it plain</button>
            )}
          </div>
        </Notice>
      )}
      <div className="bench">
        <div className="stack">
          <Card>
            <Tabs names={["Graph", "JSON"]} chosen={view} onChoose={setView} />
            {view ? (
              <Suspense fallback={<Loading />}>
                <JsonEditor text={text} check={preview} onChange={setText} />
              </Suspense>
            ) : (
              <ProcessGraph
                blueprint={rendered}
                arrows={arrows}
                marksOf={marksOf}
                onChoose={choose}
                onConnect={edit && connect}
              />
            )}
          </Card>
          {id && (
            <Card title="Versions">
              <Versions id={id} />
            </Card>
          )}
        </div>
        <div className="stack">
          {action ? (
            <ActionPanel
              key={action.id}
              {...{ blueprint, action, edit, text }}
              rendered={rendered}
              onClose={() => choose(undefined)}
            />
          ) : (
            <BlueprintPanel blueprint={blueprint} edit={edit} onChoose={choose} />
          )}
          {preview && text !== BLANK && (
            <Findings check={preview} blueprint={rendered} actionAt={actionAt} only={action?.id} onChoose={choose} />
          )}
        </div>
      </div>
    </Page>
  );
}
