// Who is signed in, and which register they are looking at.

import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import { createContext, type ReactNode, useContext, useEffect, useState } from "react";
import { type Blueprint, type Arrow, readBlueprint } from "../blueprint/model";
import { api, asSaved, data, type Model, useApi } from "../client/api";
import { parseExactly } from "../client/digits";
import { allOf } from "../client/paging";
import { Loaded } from "../primitives/layout";

const RIGHTS = {
  read: ["Auditor", "Member", "Designer", "Administrator", "SystemAdmin"],
  participate: ["Member", "Designer", "Administrator", "SystemAdmin"],
  design: ["Designer", "Administrator", "SystemAdmin"],
  audit: ["Auditor", "Administrator", "SystemAdmin"],
  administer: ["Administrator", "SystemAdmin"],
  manage: ["SystemAdmin"],
};
export type Right = keyof typeof RIGHTS;

interface Workspace {
  me: Model<"Me">;
  /** This only decides what is shown. The node checks every request. */
  may: (right: Right) => boolean;
  registers: Model<"Register">[];
  register?: Model<"Register">;
  choose: (id: string) => void;
}

const Context = createContext<Workspace | undefined>(undefined);

export function WorkspaceProvider({ children }: { children: ReactNode }): ReactNode {
  const me = useApi("get", "/api/auth/me", {}, { refetchInterval: 15_000 });
  const registers = useQuery({
    queryKey: ["ledger registers"],
    queryFn: () => allOf((query) => api.GET("/api/registers", { params: { query } })),
    refetchInterval: 5000,
  });
  const [chosen, choose] = useState(localStorage.getItem("register") ?? "");
  useEffect(() => localStorage.setItem("register", chosen), [chosen]);
  return (
    <Loaded query={me}>
      {(user) =>
        user.requiresTwoFactorSetup ? (
          <p className="empty">
            Your organisation requires a second factor. <a href="/auth/account">Set one up</a>.
          </p>
        ) : (
          <Loaded query={registers}>
            {(all) => (
              <Context
                value={{
                  me: user,
                  may: (right) => user.roles.some((role) => RIGHTS[right].includes(role)),
                  registers: all,
                  register: all.find(({ id }) => id === chosen) ?? all[0],
                  choose,
                }}
              >
                {children}
              </Context>
            )}
          </Loaded>
        )
      }
    </Loaded>
  );
}

export function useWorkspace(): Workspace {
  const workspace = useContext(Context);
  if (!workspace) throw new Error("there is no workspace around this");
  return workspace;
}

/** A link to something in a register switches to that register. */
export function useShownRegister(id: string | undefined): void {
  const { choose } = useWorkspace();
  useEffect(() => void (id && choose(id)), [id, choose]);
}

export function useWallets(): UseQueryResult<Model<"Wallet">[]> {
  return useQuery({
    queryKey: ["wallets"],
    queryFn: () => allOf((query) => api.GET("/api/v1/wallets", { params: { query } })),
  });
}

export function useBlueprintTitles(registerId: string): (id: string) => string {
  const queryFn = (): Promise<Model<"BlueprintSummary">[]> =>
    allOf((query) => api.GET("/api/blueprints", { params: { query: { ...query, registerId } } }));
  const all = useQuery({ queryKey: ["ledger titles", registerId], queryFn }).data;
  return (id) => all?.find((one) => one.id === id)?.title || "Process";
}

export function versionText(id: string, registerId: string, version: number): Promise<string> {
  return data(
    api.GET("/api/blueprints/{id}/versions/{version}", {
      params: { path: { id, version }, query: { registerId } },
      parseAs: "text",
    }),
  );
}

/** The version that an instance runs, which never changes. */
export function useProcess({
  blueprintId,
  registerId,
  version,
}: Model<"Instance">): UseQueryResult<{ blueprint: Blueprint; arrows: Arrow[] }> {
  return useQuery({
    queryKey: ["version", blueprintId, registerId, version],
    staleTime: "static",
    queryFn: async () => {
      const text = await versionText(blueprintId, registerId, version);
      return {
        blueprint: readBlueprint(parseExactly(text)),
        arrows: (await data(api.POST("/api/blueprints/preview", asSaved(text)))).arrows,
      };
    },
  });
}

export type Waiting = Model<"WaitingAction"> & { register: Model<"Register">; wallet: Model<"Wallet"> };

/** What waits for any of the user's wallets, in any register. */
export function useInbox(): UseQueryResult<Waiting[]> {
  const [{ registers }, wallets] = [useWorkspace(), useWallets().data];
  const read = async (register: Model<"Register">, wallet: Model<"Wallet">): Promise<Waiting[]> => {
    const path = { wallet: wallet.address, register: register.id };
    return (await allOf((query) => api.GET("/api/actions/{wallet}/{register}", { params: { path, query } }))).map(
      (action) => ({ ...action, register, wallet }),
    );
  };
  return useQuery({
    queryKey: ["ledger inbox", registers.map(({ id }) => id), wallets?.map(({ address }) => address)],
    enabled: Boolean(wallets),
    queryFn: async () =>
      (await Promise.all(registers.flatMap((register) => (wallets ?? []).map((wallet) => read(register, wallet)))))
        .flat()
        .sort((a, b) => a.since.localeCompare(b.since)),
  });
}
