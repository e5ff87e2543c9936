// The organisation's library: blueprints, templates and schemas.

import { type ReactNode, useState } from "react";
import { Link, useLocation, useParams } from "wouter";
import { type Json, objectOf } from "../blueprint/json";
import { pick, readBlueprint } from "../blueprint/model";
import { api, asSaved, data, type Finding, useApi } from "../client/api";
import { ActionForm } from "../composites/form/action-form";
import { Versions } from "../composites/versions";
import { useWorkspace } from "../composites/workspace";
import { FilePicker } from "../primitives/inputs";
import { Card, Dialog, Failure, Loaded, Page, Sections } from "../primitives/layout";
import { PagedTable } from "../primitives/table";
import { TaskButton, useTask } from "../primitives/tasks";
import { Badge, Time } from "../primitives/text";

const NO_FINDINGS: Finding[] = [];

export default function BlueprintsPage(): ReactNode {
  const [{ section }, { may }, [search, setSearch]] = [useParams<{ section?: string }>(), useWorkspace(), useState("")];
  const List = section === "templates" ? Templates : section === "schemas" ? Schemas : Blueprints;
  const add = useTask((file: File) => api.POST("/api/templates", asSaved(file)));
  const tools = may("design") && (
    <>
      {List === Templates && <FilePicker onPick={add.mutate}>Add a template</FilePicker>}
      <Link className="button primary" href="/designer">
        New blueprint
      </Link>
    </>
  );
  return (
    <Page title="Blueprints" lead="The processes that your organisation has drafted, or can run." tools={tools}>
      <Failure error={add.error} />
      <Card>
        <Sections
          links={[
            ["Blueprints", "/blueprints"],
            ["Templates", "/blueprints/templates"],
            ["Schemas", "/blueprints/schemas"],
          ]}
        />
        <input
          type="search"
          aria-label="Search"
          placeholder="Search"
          maxLength={200}
          value={search}
          onChange={(event) => setSearch(event.target.value)}
        />
        <List search={search} />
      </Card>
    </Page>
  );
}

const described = (title: ReactNode, description: string): ReactNode => (
  <>
    {title}
    <div className="faint">{description}</div>
  </>
);

function Blueprints({ search }: { search: string }): ReactNode {
  const [{ may }, [shown, show]] = [useWorkspace(), useState<string>()];
  return (
    <>
      <PagedTable
        name={["ledger blueprints", search]}
        read={(query) => api.GET("/api/blueprints", { params: { query: { ...query, search } } })}
        isFromEnd
        empty="No blueprints"
        columns={[
          [
            "Title",
            ({ id, title, description }) =>
              described(
                may("design") ? <Link href={`/designer/${id}`}>{title || "Untitled"}</Link> : title,
                description,
              ),
          ],
          [
            "State",
            ({ published }) =>
              published.length ? (
                <Badge tone="good">{`Version ${Math.max(...published.map((one) => one.version))}`}</Badge>
              ) : (
                <Badge>Draft</Badge>
              ),
          ],
          ["Changed", (one) => <Time at={one.updatedAt} />],
          [
            "",
            ({ id, published, hasDraft }) => (
              <div className="joined">
                {published.length > 0 && <button onClick={() => show(id)}>Versions</button>}
                {hasDraft && may("design") && (
                  <TaskButton
                    label="Delete draft"
                    kind="danger"
                    question="Its published versions stay."
                    run={() => api.DELETE("/api/blueprints/{id}", { params: { path: { id } } })}
                  />
                )}
              </div>
            ),
          ],
        ]}
      />
      {shown && (
        <Dialog title="Versions" onClose={() => show(undefined)}>
          <Versions id={shown} />
        </Dialog>
      )}
    </>
  );
}

function Templates({ search }: { search: string }): ReactNode {
  const [{ may }, [used, use]] = [useWorkspace(), useState<string>()];
  return (
    <>
      <PagedTable
        name={["templates", search]}
        read={(query) => api.GET("/api/templates", { params: { query: { ...query, search } } })}
        empty="No templates"
        advice="A template is a blueprint with parameters."
        columns={[
          ["Title", (one) => described(<strong>{one.title || one.id}</strong>, one.description)],
          ["Category", (one) => one.category],
          ["", ({ id }) => may("design") && <button onClick={() => use(id)}>Use</button>],
        ]}
      />
      {used && (
        <Dialog title="Make a blueprint from the template" onClose={() => use(undefined)}>
          <Parameters id={used} />
        </Dialog>
      )}
    </>
  );
}

function Parameters({ id }: { id: string }): ReactNode {
  const [template, [, go]] = [useApi("get", "/api/templates/{id}", { params: { path: { id } } }), useLocation()];
  const make = useTask(async (parameters: Json) => {
    const { blueprint } = await data(api.POST("/api/templates/evaluate", { body: { templateId: id, parameters } }));
    go(`/designer/${(await data(api.POST("/api/blueprints", { body: blueprint }))).id}`);
  });
  return (
    <Loaded query={template}>
      {(file) => {
        const schema = {
          ...objectOf(pick(file, "parameterSchema")),
          default: objectOf(pick(file, "defaultParameters")),
        };
        return readBlueprint({ actions: [{ dataSchemas: [schema] }] }).actions.map((action) => (
          <div key={id} className="stack">
            <ActionForm
              action={action}
              findings={NO_FINDINGS}
              known={{}}
              label="Make a draft"
              isBusy={make.isPending}
              onSubmit={make.mutate}
            />
            <Failure error={make.error} />
          </div>
        ));
      }}
    </Loaded>
  );
}

function Schemas({ search }: { search: string }): ReactNode {
  return (
    <PagedTable
      name={["schemas", search]}
      read={(query) => api.GET("/api/v1/schemas", { params: { query: { ...query, search } } })}
      empty="No schemas"
      columns={[
        ["Title", (one) => described(<strong>{one.title || one.name}</strong>, one.description)],
        ["Reference", (one) => <code>{one.references[0]}</code>],
        ["Source", (one) => <Badge>{one.source === "BuiltIn" ? "Built in" : one.source}</Badge>],
        ["Uses", (one) => one.useCount],
      ]}
    />
  );
}
