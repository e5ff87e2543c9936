// Who belongs to a register, and changes to that.

import type { ReactNode } from "react";
import { labelOf } from "../../blueprint/json";
import { api, type Model, useApi } from "../../client/api";
import { useWorkspace } from "../../composites/workspace";
import { Card, Loaded, Notice } from "../../primitives/layout";
import { PagedTable, Table } from "../../primitives/table";
import { FormButton, TaskButton } from "../../primitives/tasks";
import { Badge, Id, Time } from "../../primitives/text";

const OPERATIONS = [
  "AddValidator",
  "RemoveValidator",
  "AddFollower",
  "RemoveFollower",
  "AddReader",
  "RemoveReader",
  "RotateKey",
];

export function Roster({ register }: { register: Model<"Register"> }): ReactNode {
  const own = useApi("get", "/api/node").data?.nodeId;
  const peers = useApi("get", "/api/peers", { params: { query: { pageSize: 200 } } }, { refetchInterval: 2000 }).data
    ?.items;
  const state = (node: string): ReactNode =>
    node === own ? (
      <Badge tone="info">This node</Badge>
    ) : (
      peers && (
        <Badge>{peers.some((peer) => peer.nodeId === node && peer.connected) ? "Connected" : "Not connected"}</Badge>
      )
    );
  return (
    <>
      {register.warnings.map(({ code, message }) => (
        <Notice key={code} tone="warn">
          {message}
        </Notice>
      ))}
      <Table
        rows={[...new Set([...register.validators, ...register.followers, ...register.readers])]}
        empty="No members"
        columns={[
          ["Node", (node) => <Id id={node} />],
          ["Role", (node) => (register.validators.includes(node) ? "Validator" : "Follower")],
          ["Reads", (node) => (register.readers.includes(node) ? "All of the data" : "Its own wallets' views")],
          ["State", state],
        ]}
      />
    </>
  );
}

export function Proposals({ register: { id, validators } }: { register: Model<"Register"> }): ReactNode {
  const [own, { may }] = [useApi("get", "/api/node").data?.nodeId ?? "", useWorkspace()];
  const hasSay = may("administer") && validators.includes(own);
  const answers = (one: Model<"Proposal">): ReactNode => {
    const request = { params: { path: { id, proposal: one.id } } };
    return one.approvals.includes(own) ? (
      <TaskButton
        label="Withdraw"
        run={() => api.POST("/api/registers/{id}/governance/proposals/{proposal}/withdraw", request)}
      />
    ) : (
      <TaskButton
        label="Approve"
        kind="primary"
        question={`${labelOf(one.operation)}: ${one.nodeId}. It takes effect once over two thirds approve.`}
        run={() => api.POST("/api/registers/{id}/governance/proposals/{proposal}/approve", request)}
      />
    );
  };
  return (
    <>
      <PagedTable
        name={["ledger proposals", id]}
        read={(query) => api.GET("/api/registers/{id}/governance/proposals", { params: { path: { id }, query } })}
        isFromEnd
        empty="No proposals"
        advice="A change to the roster needs over two thirds of the validators."
        columns={[
          ["Change", (one) => labelOf(one.operation)],
          ["Node", (one) => <Id id={one.nodeId} />],
          ["Status", (one) => <Badge>{one.status}</Badge>],
          ["Approvals", (one) => `${one.approvals.length} of ${one.approvalsNeeded}`],
          ["Proposed", (one) => <Time at={one.proposedAt} />],
          ["", (one) => hasSay && one.status === "Open" && answers(one)],
        ]}
      />
      {hasSay && (
        <div>
          <FormButton
            label="Propose a change"
            fields={[
              { name: "operation", label: "Change", options: OPERATIONS.map((name) => [name, labelOf(name)]) },
              { name: "nodeId", label: "The node's id" },
            ]}
            run={async ({ operation, nodeId }) =>
              void (await api.POST("/api/registers/{id}/governance/proposals", {
                params: { path: { id } },
                body: { operation, nodeId: nodeId.trim() },
              }))
            }
          />
        </div>
      )}
    </>
  );
}

export function Invitations(): ReactNode {
  return (
    <Card title="Invitations from other nodes">
      <Loaded
        query={useApi("get", "/api/invitations", { params: { query: { pageSize: 200 } } }, { refetchInterval: 5000 })}
      >
        {({ items }) => (
          <Table
            rows={items}
            empty="No invitations"
            columns={[
              ["Register", (one) => one.registerName],
              ["From", (one) => <Id id={one.inviter} />],
              ["As", (one) => one.roles.join(", ")],
              ["Status", (one) => <Badge>{one.status}</Badge>],
              [
                "",
                ({ id, status, members }) =>
                  status === "Waiting" && (
                    <>
                      <TaskButton
                        label="Decline"
                        run={() => api.POST("/api/invitations/{id}/decline", { params: { path: { id } } })}
                      />
                      <TaskButton
                        label="Accept"
                        kind="primary"
                        question={`This node will store the register. Its members: ${members.map((one) => `${one.nodeId} (${one.roles.join(", ")})`).join("; ")}.`}
                        run={() => api.POST("/api/invitations/{id}/accept", { params: { path: { id } } })}
                      />
                    </>
                  ),
              ],
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}
