// One instance: its path, its timeline, my view, and receipts.

import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Link, useParams } from "wouter";
import { labelOf, pointerOf } from "../blueprint/json";
import { type Arrow, type Blueprint, nameOf, titleOfField } from "../blueprint/model";
import { api, data, type Model, useApi } from "../client/api";
import { save } from "../client/files";
import { historyOf, MyView } from "../composites/my-view";
import { type Mark, ProcessGraph } from "../composites/process-graph";
import { useProcess, useShownRegister, useWallets, useWorkspace } from "../composites/workspace";
import { Select, Tick } from "../primitives/inputs";
import { Card, Dialog, Failure, Loaded, Notice, Page } from "../primitives/layout";
import { useTask } from "../primitives/tasks";
import { Badge, Facts, Id, Time } from "../primitives/text";

type Step = Model<"HistoryEntry">;

export default function InstancePage(): ReactNode {
  const { id } = useParams<{ id: string }>();
  const instance = useApi("get", "/api/instances/{id}", { params: { path: { id } } });
  useShownRegister(instance.data?.registerId);
  return <Loaded query={instance}>{(found) => <Details key={id} instance={found} />}</Loaded>;
}

function wasTaken({ from, to, isRejection }: Arrow, sealed: Step[]): boolean {
  if (from == null) return to === sealed[1]?.actionId;
  const leadsThere = ({ nextActions, endReason }: Step): boolean =>
    to == null ? Boolean(endReason) : nextActions.some(({ actionId }) => actionId === to);
  return sealed.some(
    (step) => step.actionId === from && (step.kind === "Rejection") === isRejection && leadsThere(step),
  );
}

function Details({ instance }: { instance: Model<"Instance"> }): ReactNode {
  const [process, held, { may }] = [useProcess(instance), useWallets().data ?? [], useWorkspace()];
  const history = useQuery({ queryKey: ["ledger history", instance.id], queryFn: () => historyOf(instance.id) });
  const walletOf = (participant: string): string => String(instance.participantWallets[participant]);
  const mine = Object.keys(instance.participantWallets).filter((participant) =>
    held.some(({ address }) => address === walletOf(participant)),
  );
  const [[chosen, choose], [proving, prove]] = [useState<string>(), useState<Step>()];
  const party = chosen ?? mine[0];
  const sealed = history.data?.filter(({ status }) => status === "Sealed") ?? [];
  const marksOf = (id: number): Mark[] =>
    instance.currentActionIds.includes(id)
      ? ["open"]
      : sealed.some((step) => step.actionId === id && step.kind === "Action")
        ? ["done"]
        : [];
  return (
    <Loaded query={process}>
      {({ blueprint, arrows }) => (
        <Page
          title={blueprint.title || "Instance"}
          lead={
            <>
              <Badge>{instance.state}</Badge>Version {instance.version}
              <Id id={instance.id} />
            </>
          }
        >
          {instance.isFrozen && (
            <Notice tone="bad">This node cannot run the instance: its result differs from what was sealed.</Notice>
          )}
          {instance.endReason?.startsWith("No") && (
            <Notice tone="warn">It ended unplanned: {labelOf(instance.endReason).toLowerCase()}.</Notice>
          )}
          <div className="bench">
            <div className="stack">
              <Card title="Path">
                <ProcessGraph
                  blueprint={blueprint}
                  arrows={arrows}
                  marksOf={marksOf}
                  isTaken={(arrow) => wasTaken(arrow, sealed)}
                />
              </Card>
              <Card title="Parties">
                <Facts
                  of={blueprint.participants.map(({ id, name }) => [
                    name,
                    <>
                      <Id id={walletOf(id)} /> {mine.includes(id) && <Badge tone="info">You</Badge>}
                    </>,
                  ])}
                />
              </Card>
            </div>
            <div className="stack">
              <Card title="Timeline">
                <Loaded query={history}>
                  {(steps) => (
                    <ol className="timeline">
                      {steps.map((step) => (
                        <li
                          key={step.transactionId}
                          className={step.status === "Refused" || step.kind === "Rejection" ? "stopped" : ""}
                        >
                          <div className="joined">
                            <div>
                              <strong>
                                {step.kind === "Start" ? "Started" : step.title || `Action ${step.actionId}`}
                              </strong>{" "}
                              {step.status === "Refused" ? (
                                <Badge>Refused</Badge>
                              ) : (
                                step.kind === "Rejection" && <Badge>Rejected</Badge>
                              )}
                              <div className="faint">
                                {step.participantId && `${nameOf(blueprint, step.participantId)} · `}
                                <Time at={step.timestamp} /> ·{" "}
                                <Link href={`/explorer/${instance.registerId}/dockets/${step.docketNumber}`}>
                                  Docket {step.docketNumber}
                                </Link>
                              </div>
                            </div>
                            {party && step.recipients.includes(walletOf(party)) && (
                              <button aria-label={`Receipt for ${step.title}`} onClick={() => prove(step)}>
                                Receipt
                              </button>
                            )}
                          </div>
                        </li>
                      ))}
                      {instance.currentActions.map(({ actionId, participantId }) => (
                        <li key={actionId} className="waiting">
                          <div className="joined">
                            <div>
                              <strong>{blueprint.actions.find(({ id }) => id === actionId)?.title}</strong>
                              <div className="faint">Waits for {nameOf(blueprint, participantId)}</div>
                            </div>
                            {may("participate") && mine.includes(participantId) && (
                              <Link className="button primary" href={`/act/${instance.id}/${actionId}`}>
                                Take this action
                              </Link>
                            )}
                          </div>
                        </li>
                      ))}
                    </ol>
                  )}
                </Loaded>
              </Card>
              <Card title="What you can see">
                {party && mine.length > 1 && (
                  <Select
                    label="As"
                    value={party}
                    onChange={choose}
                    options={mine.map((id) => [id, nameOf(blueprint, id)])}
                  />
                )}
                {party ? (
                  <MyView instance={instance} blueprint={blueprint} wallet={walletOf(party)} />
                ) : (
                  <p className="faint">None of your wallets is a party, so you see no data.</p>
                )}
              </Card>
            </div>
          </div>
          {proving && party && (
            <Receipt
              blueprint={blueprint}
              register={instance.registerId}
              step={proving}
              wallet={walletOf(party)}
              onClose={() => prove(undefined)}
            />
          )}
        </Page>
      )}
    </Loaded>
  );
}

function Receipt({
  blueprint,
  register,
  step: { transactionId },
  wallet,
  onClose,
}: {
  blueprint: Blueprint;
  register: string;
  step: Step;
  wallet: string;
  onClose: () => void;
}): ReactNode {
  const details = useApi("get", "/api/actions/{wallet}/{register}/{transactionId}", {
    params: { path: { wallet, register, transactionId } },
  });
  const [ticked, setTicked] = useState<string[]>([]);
  const task = useTask(async () => {
    const fields = ticked.map((name) => pointerOf([name]).replaceAll(",", "~2")).join(",");
    const params = { path: { id: register, transactionId }, query: { wallet, fields } };
    // Parsing it could respell a number, and so break it.
    save(
      `receipt-${transactionId.slice(0, 8)}.json`,
      await data(api.GET("/api/registers/{id}/transactions/{transactionId}/receipt", { params, parseAs: "blob" })),
    );
    onClose();
  });
  return (
    <Dialog title="Receipt" onClose={onClose}>
      <p>Tick the fields to prove. Anyone who has the register's id can check them, and learns none of the others.</p>
      <Loaded query={details}>
        {(step) => (
          <div className="stack tight">
            {Object.keys(step.data).map((name) => (
              <Tick
                key={name}
                label={titleOfField(blueprint, name)}
                isOn={ticked.includes(name)}
                onChange={(isOn) => setTicked(isOn ? [...ticked, name] : ticked.filter((one) => one !== name))}
              />
            ))}
          </div>
        )}
      </Loaded>
      <Failure error={task.error} />
      <div className="row end">
        <button className="primary" disabled={!ticked.length || task.isPending} onClick={() => task.mutate()}>
          Download
        </button>
      </div>
    </Dialog>
  );
}
