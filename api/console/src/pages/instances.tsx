import type { ReactNode } from "react";
import { Link, useSearchParams } from "wouter";
import { labelOf } from "../blueprint/json";
import { api, type Model } from "../client/api";
import { StartInstance } from "../composites/start-instance";
import { useBlueprintTitles, useWorkspace } from "../composites/workspace";
import { Card, Empty, Page, Tabs } from "../primitives/layout";
import { PagedTable } from "../primitives/table";
import { Badge, Time } from "../primitives/text";

const STATES = ["All", "Active", "Completed", "Rejected"];

export default function InstancesPage(): ReactNode {
  const { register } = useWorkspace();
  return (
    <Page title="Instances" lead="Each run of a blueprint in this register, newest first." tools={<StartInstance />}>
      {register ? (
        <List registerId={register.id} />
      ) : (
        <Empty title="There is no register yet">
          <Link href="/explorer">Found one, or accept an invitation</Link>.
        </Empty>
      )}
    </Page>
  );
}

function List({ registerId }: { registerId: string }): ReactNode {
  const [[search, setSearch], titleOf] = [useSearchParams(), useBlueprintTitles(registerId)];
  const chosen = Math.max(0, STATES.indexOf(search.get("state") ?? ""));
  const state = chosen ? (STATES[chosen] as Model<"InstanceState">) : undefined;
  return (
    <Card>
      <Tabs names={STATES} chosen={chosen} onChoose={(place) => setSearch({ state: STATES[place] ?? "" })} />
      <PagedTable
        name={["ledger instances", registerId, state ?? ""]}
        read={(query) => api.GET("/api/instances", { params: { query: { ...query, registerId, state } } })}
        isFromEnd
        empty="No instances"
        columns={[
          [
            "Process",
            (one) => (
              <>
                <Link href={`/instances/${one.id}`}>{titleOf(one.blueprintId)}</Link>{" "}
                <code className="faint">{one.id.slice(0, 6)}</code>
              </>
            ),
          ],
          ["State", (one) => <Badge>{one.state}</Badge>],
          ["Waits for", (one) => one.currentActions.map(({ participantId }) => labelOf(participantId)).join(", ")],
          ["Started", (one) => <Time at={one.createdAt} />],
          ["Last step", (one) => <Time at={one.updatedAt} />],
        ]}
      />
    </Card>
  );
}
