import type { ReactNode } from "react";
import { Link } from "wouter";
import { labelOf } from "../blueprint/json";
import { StartInstance } from "../composites/start-instance";
import { useBlueprintTitles, useInbox, type Waiting } from "../composites/workspace";
import { Card, Loaded, Page } from "../primitives/layout";
import { Table } from "../primitives/table";
import { Dot, Time } from "../primitives/text";
import { colourOf } from "../tokens/appearance";

export default function InboxPage(): ReactNode {
  return (
    <Page title="Inbox" lead="What waits for your wallets, in every register." tools={<StartInstance />}>
      <Card>
        <Loaded query={useInbox()}>
          {(waiting) => (
            <Table
              rows={waiting}
              empty="Nothing waits for you"
              advice="An action shows here as soon as it is your turn."
              columns={[
                [
                  "Action",
                  (one) => (
                    <Link href={`/act/${one.instanceId}/${one.actionId}`}>{one.title || `Action ${one.actionId}`}</Link>
                  ),
                ],
                ["Process", (one) => <Process of={one} />],
                ["As", (one) => labelOf(one.participantId)],
                [
                  "Register",
                  ({ register }) => (
                    <span className="tick">
                      <Dot colour={colourOf(register.id)} />
                      {register.name}
                    </span>
                  ),
                ],
                ["Since", (one) => <Time at={one.since} />],
              ]}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}

function Process({ of }: { of: Waiting }): ReactNode {
  return (
    <>
      {useBlueprintTitles(of.register.id)(of.blueprintId)} <code className="faint">{of.instanceId.slice(0, 6)}</code>
    </>
  );
}
