// Dockets and transactions.

import type { ReactNode } from "react";
import { Link } from "wouter";
import { api, type Model, useApi } from "../../client/api";
import { Loaded } from "../../primitives/layout";
import { PagedTable, Table } from "../../primitives/table";
import { Badge, count, Facts, Id, Time } from "../../primitives/text";

const docketLink = (id: string, number?: number | null): ReactNode =>
  number != null && <Link href={`/explorer/${id}/dockets/${number}`}>Docket {number}</Link>;
const transactionLink = (id: string, transaction: string): ReactNode => (
  <Id id={transaction} to={`/explorer/${id}/transactions/${transaction}`} />
);
const instanceLink = (instance?: string | null): ReactNode =>
  instance && <Id id={instance} to={`/instances/${instance}`} />;

export function Dockets({ id }: { id: string }): ReactNode {
  return (
    <PagedTable
      name={["ledger dockets", id]}
      read={(query) => api.GET("/api/registers/{id}/dockets", { params: { path: { id }, query } })}
      isFromEnd
      empty="No dockets"
      columns={[
        ["Docket", ({ number }) => docketLink(id, number)],
        ["Hash", ({ hash }) => <Id id={hash} />],
        ["Previous hash", ({ previousHash }) => <Id id={previousHash} />],
        [
          "Holds",
          ({ number, transactionIds }) => (number ? count(transactionIds.length, "transaction") : "The roster"),
        ],
        ["Signed by", ({ certificate }) => count(certificate.signatures.length, "validator")],
        ["Sealed", ({ timestamp }) => <Time at={timestamp} />],
      ]}
    />
  );
}

export function Docket({
  register: { id, height },
  number,
}: {
  register: Model<"Register">;
  number: number;
}): ReactNode {
  return (
    <Loaded query={useApi("get", "/api/registers/{id}/dockets/{number}", { params: { path: { id, number } } })}>
      {(docket) => (
        <>
          <h2>Docket {number}</h2>
          <Facts
            of={[
              ["Hash", <code>{docket.hash}</code>],
              [
                "Follows",
                number > 0 && (
                  <>
                    {docketLink(id, number - 1)} <Id id={docket.previousHash} />
                  </>
                ),
              ],
              ["Followed by", number < height && docketLink(id, number + 1)],
              ["Merkle root", <code>{docket.merkleRoot}</code>],
              [
                "Sealed",
                <>
                  <Time at={docket.timestamp} />, in round {docket.certificate.round}
                </>,
              ],
              ["Roster", docket.rosterHash !== docket.nextRosterHash && "It puts a new roster into force."],
              [
                "Signed by",
                <ul className="listing" aria-label="Signers">
                  {docket.certificate.signatures.map(({ nodeId }) => (
                    <li key={nodeId}>
                      <code>{nodeId}</code>
                    </li>
                  ))}
                </ul>,
              ],
            ]}
          />
          <Table
            rows={docket.transactionIds}
            empty="It holds no transactions"
            columns={[["Transactions", (transaction) => transactionLink(id, transaction)]]}
          />
        </>
      )}
    </Loaded>
  );
}

export function Transactions({ id }: { id: string }): ReactNode {
  return (
    <PagedTable
      name={["ledger transactions", id]}
      read={(query) => api.GET("/api/registers/{id}/transactions", { params: { path: { id }, query } })}
      isFromEnd
      empty="No transactions"
      columns={[
        ["Transaction", (one) => transactionLink(id, one.id)],
        ["Kind", (one) => `${one.kind} ${one.actionId ?? ""}`],
        ["Status", (one) => <Badge>{one.status}</Badge>],
        ["Signer", (one) => <Id id={one.signer} />],
        ["Instance", (one) => instanceLink(one.instanceId)],
        ["In", (one) => docketLink(id, one.docketNumber)],
        ["Time", (one) => <Time at={one.timestamp} />],
      ]}
    />
  );
}

export function Transaction({ id, transactionId }: { id: string; transactionId: string }): ReactNode {
  return (
    <Loaded
      query={useApi("get", "/api/registers/{id}/transactions/{transactionId}", {
        params: { path: { id, transactionId } },
      })}
    >
      {(one) => (
        <Facts
          of={[
            ["Transaction", <code>{one.id}</code>],
            ["Kind", `${one.kind ?? ""} ${one.actionId ?? ""}`],
            ["Status", <Badge>{one.status}</Badge>],
            ["Reason", one.reason],
            ["Signer", <code>{one.signer}</code>],
            ["Instance", instanceLink(one.instanceId)],
            ["Blueprint", one.blueprintId && <Id id={one.blueprintId} />],
            ["In", docketLink(id, one.docketNumber)],
            ["Time", one.timestamp && <Time at={one.timestamp} />],
          ]}
        />
      )}
    </Loaded>
  );
}
