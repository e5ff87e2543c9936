import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { useSearchParams } from "wouter";
import { labelOf } from "../../blueprint/json";
import { api, data, useApi } from "../../client/api";
import { save } from "../../client/files";
import { useWorkspace } from "../../composites/workspace";
import { Field, type Option, Select, Text } from "../../primitives/inputs";
import { Card, Failure, Notice, Page } from "../../primitives/layout";
import { PagedTable } from "../../primitives/table";
import { TaskButton } from "../../primitives/tasks";
import { Badge, count, short, Time } from "../../primitives/text";

export default function AuditPage(): ReactNode {
  const path = { orgId: useWorkspace().me.organizationId };
  const [search, setSearch] = useSearchParams();
  const users =
    useApi("get", "/api/organizations/{orgId}/users", {
      params: { path, query: { pageSize: 200, includeInactive: true } },
    }).data?.items ?? [];
  const bound = (name: string) => ({
    value: search.get(name) ?? "",
    onChange: (value: string) => setSearch({ ...Object.fromEntries(search), [name]: value }, { replace: true }),
  });
  const instant = (name: string, time: string): string | undefined =>
    new Date(`${search.get(name)}T${time}`).toJSON() ?? undefined;
  const eventType =
    search.get("event")?.replace(/(?:^|\s+)(\w?)/g, (_, letter: string) => letter.toUpperCase()) || undefined;
  const filter = {
    startDate: instant("from", "00:00"),
    endDate: instant("to", "23:59:59.999"),
    userId: search.get("user") || undefined,
    eventType,
  };
  const verify = useMutation({
    mutationFn: () => data(api.GET("/api/organizations/{orgId}/audit/verify", { params: { path } })),
  });
  const tools = (
    <>
      <button disabled={verify.isPending} onClick={() => verify.mutate()}>
        Verify the log
      </button>
      <TaskButton
        label="Export as CSV"
        run={async () =>
          save(
            "audit.csv",
            await data(
              api.GET("/api/organizations/{orgId}/audit/export", { params: { path, query: filter }, parseAs: "blob" }),
            ),
          )
        }
      />
    </>
  );
  return (
    <Page
      title="Audit log"
      lead="Every sign-in and administrative change. Each event holds the hash of the one before."
      tools={tools}
    >
      {verify.data && (
        <Notice tone={verify.data.isValid ? "good" : "bad"}>
          {verify.data.isValid ? (
            <>
              The chain of {count(verify.data.eventCount, "event")} holds. Its last hash is{" "}
              <code>{verify.data.head}</code>
            </>
          ) : (
            `Event ${verify.data.brokenAt} is missing, or was changed.`
          )}
        </Notice>
      )}
      <Failure error={verify.error} />
      <Card>
        <div className="columns">
          {["from", "to"].map((name) => (
            <Field key={name} label={labelOf(name)}>
              {(input) => (
                <input
                  {...input}
                  type="date"
                  value={bound(name).value}
                  onChange={(event) => bound(name).onChange(event.target.value)}
                />
              )}
            </Field>
          ))}
          <Select
            label="User"
            options={[["", "Anyone"], ...users.map((user): Option => [user.id, user.displayName])]}
            {...bound("user")}
          />
          <Text label="Event" {...bound("event")} />
        </div>
        <PagedTable
          name={["audit", search.toString()]}
          read={(query) =>
            api.GET("/api/organizations/{orgId}/audit", { params: { path, query: { ...query, ...filter } } })
          }
          empty="No such events"
          columns={[
            ["Time", (event) => <Time at={event.timestamp} />],
            [
              "Event",
              (event) => (
                <>
                  {labelOf(event.eventType)} {!event.success && <Badge>Failed</Badge>}
                </>
              ),
            ],
            [
              "By",
              ({ identityId }) => users.find(({ id }) => id === identityId)?.displayName ?? short(identityId ?? ""),
            ],
            ["From", (event) => event.ipAddress],
            [
              "Details",
              ({ details }) => (
                <span className="faint">
                  {Object.entries(details)
                    .filter(([name]) => name !== "path")
                    .map(([name, value]) => `${name}: ${String(value).replace(/[\w-]{32,}/g, short)}`)
                    .join(", ")}
                </span>
              ),
            ],
          ]}
        />
      </Card>
    </Page>
  );
}
