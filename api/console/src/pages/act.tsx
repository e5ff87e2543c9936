// Taking or rejecting an action.

import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Link, useLocation, useParams } from "wouter";
import type { Json } from "../blueprint/json";
import { type Action, type Blueprint, nameOf, pick } from "../blueprint/model";
import { api, data, type Finding, type Model, useApi } from "../client/api";
import { upload } from "../client/files";
import { DisclosureGrid } from "../composites/disclosure-grid";
import { ActionForm } from "../composites/form/action-form";
import { MyView, useView } from "../composites/my-view";
import { useProcess, useShownRegister, useWallets, useWorkspace } from "../composites/workspace";
import { Tick } from "../primitives/inputs";
import { Card, Dialog, Empty, Failure, Loaded, Notice, Page } from "../primitives/layout";
import { FormButton, useTask } from "../primitives/tasks";
import { short } from "../primitives/text";

const NO_FINDINGS: Finding[] = [];

export default function ActPage(): ReactNode {
  const { id, action } = useParams<{ id: string; action: string }>();
  const instance = useApi("get", "/api/instances/{id}", { params: { path: { id } } });
  useShownRegister(instance.data?.registerId);
  return (
    <Loaded query={instance}>
      {(found) => <Turn key={`${id} ${action}`} instance={found} actionId={Number(action)} />}
    </Loaded>
  );
}

function Turn({ instance, actionId }: { instance: Model<"Instance">; actionId: number }): ReactNode {
  const [process, wallets, { may }] = [useProcess(instance), useWallets(), useWorkspace()];
  return (
    <Loaded query={process}>
      {({ blueprint }) => {
        const action = blueprint.actions.find(({ id }) => id === actionId);
        const wallet = String(instance.participantWallets[action?.sender ?? ""]);
        const link = <Link href={`/instances/${instance.id}`}>{blueprint.title || "The instance"}</Link>;
        return (
          <Page
            title={action?.title ?? "No such action"}
            lead={
              <span>
                {link}
                {action && `, as ${nameOf(blueprint, action.sender)}`}
              </span>
            }
          >
            <Loaded query={wallets}>
              {(held) =>
                action && may("participate") && held.some(({ address }) => address === wallet) ? (
                  <Step {...{ instance, blueprint, action, wallet }} />
                ) : (
                  <Empty title="This action is not yours to take" />
                )
              }
            </Loaded>
          </Page>
        );
      }}
    </Loaded>
  );
}

interface StepProps {
  instance: Model<"Instance">;
  blueprint: Blueprint;
  action: Action;
  wallet: string;
}

function Step(props: StepProps): ReactNode {
  const { instance, action, wallet } = props;
  const { id, blueprintId, registerId, version } = instance;
  const [known, [, go]] = [useView(id, wallet).data?.data ?? {}, useLocation()];
  const check = useMutation({
    mutationFn: (payload: Json) =>
      data(
        api.POST("/api/execution/validate", {
          body: { blueprintId, registerId, version, actionId: action.id, data: payload },
        }),
      ),
  });
  const [isPending, setPending] = useState(false);
  const finish = ({ status }: Model<"ActionReply">): void =>
    status === "Pending" ? (check.reset(), setPending(true)) : go(`/instances/${id}`);
  const [rejection, description] = [pick(action.raw, "rejectionConfig"), pick(action.raw, "description")];
  const reject = async ({ reason }: { reason: string }): Promise<void> =>
    finish(
      await data(
        api.POST("/api/instances/{id}/actions/{actionId}/reject", {
          params: { path: { id, actionId: action.id } },
          body: { senderWallet: wallet, reason },
        }),
      ),
    );
  const isOpen = instance.currentActionIds.includes(action.id);
  return (
    <div className="split">
      <Card>
        {!isOpen && (
          <Notice tone="info">
            This action is not open now. <Link href={`/instances/${id}`}>See the instance</Link>.
          </Notice>
        )}
        {isOpen && isPending && (
          <Notice tone="warn">The node has your step, and will seal it once enough validators answer.</Notice>
        )}
        {typeof description === "string" && <p className="faint">{description}</p>}
        <ActionForm
          action={action}
          known={known}
          findings={check.data?.errors ?? NO_FINDINGS}
          upload={(file, onProgress) => upload(wallet, registerId, file, onProgress)}
          label="Review"
          isBusy={check.isPending || isPending || !isOpen}
          onSubmit={check.mutate}
          tools={
            Boolean(rejection) &&
            isOpen && (
              <FormButton
                label="Reject"
                kind="danger"
                note={
                  pick(rejection, "isTerminal")
                    ? "This ends the process."
                    : "This sends the process back to an earlier action."
                }
                fields={[
                  {
                    name: "reason",
                    label: "Reason",
                    type: "lines",
                    isOptional: pick(rejection, "requireReason") === false,
                  },
                ]}
                run={reject}
              />
            )
          }
        />
        <Failure error={check.error} />
      </Card>
      <Card title="What you can see">
        <MyView {...props} />
      </Card>
      {check.data?.isValid && <Review {...props} payload={check.variables} onClose={check.reset} onSent={finish} />}
    </div>
  );
}

function Review({
  instance,
  blueprint,
  action,
  wallet,
  payload,
  onClose,
  onSent,
}: StepProps & { payload: Json; onClose: () => void; onSent: (reply: Model<"ActionReply">) => void }): ReactNode {
  const [key] = useState(() => crypto.getRandomValues(new Uint32Array(4)).join("-"));
  const [credentials, setCredentials] = useState<string[]>([]);
  const enabled = Boolean(pick(action.raw, "credentialRequirements"));
  const held = useApi(
    "get",
    "/api/v1/wallets/{address}/credentials",
    { params: { path: { address: wallet }, query: { registerId: instance.registerId, pageSize: 200 } } },
    { enabled },
  );
  const send = useTask(async () => {
    const request = { params: { path: { id: instance.id, actionId: action.id } }, headers: { "Idempotency-Key": key } };
    onSent(
      await data(
        api.POST("/api/instances/{id}/actions/{actionId}/execute", {
          ...request,
          body: { senderWallet: wallet, payloadData: payload, credentials },
        }),
      ),
    );
  });
  return (
    <Dialog title="Who will see what" onClose={onClose}>
      <DisclosureGrid blueprint={blueprint} action={action} entered={Object.keys(payload)} />
      {enabled &&
        held.data?.items
          .filter(({ status }) => status === "Active")
          .map(({ id, type, issuer }) => (
            <Tick
              key={id}
              label={`Present ${type}, from ${short(issuer)}`}
              isOn={credentials.includes(id)}
              onChange={(isOn) => setCredentials(isOn ? [...credentials, id] : credentials.filter((one) => one !== id))}
            />
          ))}
      <p className="faint">
        Whoever operates one of the register's reader nodes can read every field. A sealed step cannot be changed.
      </p>
      <Failure error={send.error} />
      <div className="row end">
        <button onClick={onClose}>Back</button>
        <button className="primary" disabled={send.isPending} onClick={() => send.mutate()}>
          Sign and send
        </button>
      </div>
    </Dialog>
  );
}
