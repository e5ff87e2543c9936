// A blueprint's published versions, and what changed between two.

import { useQuery } from "@tanstack/react-query";
import { structuredPatch } from "diff";
import { type ReactNode, useState } from "react";
import { tidy } from "../blueprint/edit";
import { api, type Model } from "../client/api";
import { save } from "../client/files";
import { Dialog, Loaded } from "../primitives/layout";
import { PagedTable } from "../primitives/table";
import { TaskButton } from "../primitives/tasks";
import { Id, Time } from "../primitives/text";
import { useWorkspace, versionText } from "./workspace";

type Version = Model<"BlueprintVersion">;

export function Versions({ id }: { id: string }): ReactNode {
  const { registers } = useWorkspace();
  const [compared, compare] = useState<Version>();
  return (
    <>
      <PagedTable
        name={["ledger versions", id]}
        read={(query) => api.GET("/api/blueprints/{id}/versions", { params: { path: { id }, query } })}
        isFromEnd
        empty="Not published yet"
        columns={[
          ["Version", (one) => one.version],
          [
            "Register",
            (one) => registers.find((register) => register.id === one.registerId)?.name ?? <Id id={one.registerId} />,
          ],
          ["Published", (one) => <Time at={one.publishedAt} />],
          [
            "",
            (one) => (
              <>
                {one.version > 1 && <button onClick={() => compare(one)}>Changes</button>}
                <TaskButton
                  label="Export"
                  run={async () =>
                    save(`blueprint-v${one.version}.json`, tidy(await versionText(id, one.registerId, one.version)))
                  }
                />
              </>
            ),
          ],
        ]}
      />
      {compared && (
        <Dialog
          title={`From version ${compared.version - 1} to ${compared.version}`}
          onClose={() => compare(undefined)}
        >
          <Changes {...compared} />
        </Dialog>
      )}
    </>
  );
}

function Changes({ blueprintId, registerId, version }: Version): ReactNode {
  const read = async (number: number): Promise<string> =>
    `${tidy(await versionText(blueprintId, registerId, number))}\n`;
  const query = useQuery({
    queryKey: ["changes", blueprintId, registerId, version],
    queryFn: async () => {
      const patch = structuredPatch("", "", await read(version - 1), await read(version), "", "", { timeout: 3000 });
      if (!patch) throw new Error("These versions differ too much to compare here. Export both.");
      return patch.hunks.flatMap((hunk) => [`Line ${hunk.newStart}`, ...hunk.lines]);
    },
  });
  return (
    <Loaded query={query}>
      {(lines) =>
        lines.length ? (
          <pre tabIndex={0}>
            {lines.map((line, place) => (
              <div key={place} className={{ "+": "good", "-": "bad", L: "faint" }[line.charAt(0)]}>
                {line}
              </div>
            ))}
          </pre>
        ) : (
          "They are the same."
        )
      }
    </Loaded>
  );
}
