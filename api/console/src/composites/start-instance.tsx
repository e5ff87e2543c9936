// Starting an instance: a blueprint, and a wallet for each of its participants.

import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Link, useLocation } from "wouter";
import { pointerOf } from "../blueprint/json";
import { api, data, type Model, useApi } from "../client/api";
import { allOf } from "../client/paging";
import { type Option, Select } from "../primitives/inputs";
import { Dialog, Empty, Loaded, Notice } from "../primitives/layout";
import { Form } from "../primitives/tasks";
import { useWallets, useWorkspace } from "./workspace";

export function StartInstance(): ReactNode {
  const [{ may, register }, wallets] = [useWorkspace(), useWallets()];
  const [isOpen, setOpen] = useState(false);
  if (!may("participate") || !register) return null;
  return (
    <>
      <button className="primary" onClick={() => setOpen(true)}>
        Start a process
      </button>
      {isOpen && (
        <Dialog title={`Start a process in ${register.name}`} onClose={() => setOpen(false)}>
          <Loaded query={wallets}>
            {(all) =>
              all.length ? (
                <Choice register={register.id} wallets={all} />
              ) : (
                <Empty title="You have no wallet">
                  It signs your steps. <Link href="/wallets">Make one</Link>.
                </Empty>
              )
            }
          </Loaded>
        </Dialog>
      )}
    </>
  );
}

function Choice({ register, wallets }: { register: string; wallets: Model<"Wallet">[] }): ReactNode {
  const [[wallet, setWallet], [chosen, choose], [, go]] = [
    useState(wallets[0]?.address ?? ""),
    useState(""),
    useLocation(),
  ];
  const [key] = useState(() => crypto.getRandomValues(new Uint32Array(4)).join("-"));
  const published =
    useApi("get", "/api/registers/{id}/participants", { params: { path: { id: register }, query: { pageSize: 200 } } })
      .data?.items ?? [];
  const startable = useQuery({
    queryKey: ["ledger startable", register, wallet],
    queryFn: () =>
      allOf((query) =>
        api.GET("/api/actions/{wallet}/{register}/blueprints", { params: { path: { wallet, register }, query } }),
      ),
  });
  const own = wallets.map(({ address, name }): Option => [address, name]);
  return (
    <Loaded query={startable}>
      {(all) => {
        const blueprint = all.find(({ blueprintId }) => blueprintId === chosen) ?? all[0];
        if (!blueprint)
          return (
            <Empty title="Nothing can be started here">
              A Designer must first publish a blueprint in this register.
            </Empty>
          );
        const { blueprintId, version, participants, startingActions } = blueprint;
        return (
          <>
            <Select
              label="Blueprint"
              value={blueprintId}
              onChange={choose}
              options={all.map((one) => [one.blueprintId, one.title || one.blueprintId])}
            />
            {own.length > 1 && <Select label="Your wallet" value={wallet} onChange={setWallet} options={own} />}
            <Form
              key={`${blueprintId} ${wallet}`}
              label="Start"
              note="For each party, give a wallet's address or the name that it has published in this register."
              fields={participants.map(({ id, name, pinnedWallet }, place) => ({
                name: `party${place}`,
                label: name || id,
                path: pointerOf(["participantWallets", id]),
                value: pinnedWallet ?? (id === startingActions[0]?.participantId ? wallet : ""),
                suggestions: [...own, ...published.map((one): Option => [one.name, one.organisation ?? one.wallet])],
              }))}
              run={async (values) => {
                const participantWallets = Object.fromEntries(
                  participants.map(({ id }, place) => [id, values[`party${place}`]?.trim() ?? ""]),
                );
                const body = { blueprintId, version, registerId: register, participantWallets };
                const instance = await data(api.POST("/api/instances", { body, headers: { "Idempotency-Key": key } }));
                if (instance.status === "Pending")
                  return <Notice tone="warn">The node has it, and will seal it once enough validators answer.</Notice>;
                go(`/instances/${instance.id}`);
              }}
            />
          </>
        );
      }}
    </Loaded>
  );
}
