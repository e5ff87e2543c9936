// What an instance has disclosed to one wallet.

import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { type Blueprint, titleOfField } from "../blueprint/model";
import { api, data, type Model, Problem } from "../client/api";
import { parseExactly } from "../client/digits";
import { type Attachment, download } from "../client/files";
import { allOf } from "../client/paging";
import { Loaded, Notice } from "../primitives/layout";
import { DataView } from "./data-view";

export function useView(id: string, wallet: string): UseQueryResult<Model<"WalletView">> {
  return useQuery({
    queryKey: ["ledger view", id, wallet],
    queryFn: async () =>
      parseExactly(
        await data(
          api.GET("/api/instances/{id}/state", { params: { path: { id }, query: { wallet } }, parseAs: "text" }),
        ),
      ) as Model<"WalletView">,
  });
}

export function historyOf(id: string): Promise<Model<"HistoryEntry">[]> {
  return allOf((query) => api.GET("/api/instances/{id}/history", { params: { path: { id }, query } }));
}

export function MyView({
  instance,
  blueprint,
  wallet,
}: {
  instance: Model<"Instance">;
  blueprint: Blueprint;
  wallet: string;
}): ReactNode {
  // A file is fetched by a step that disclosed it, and a view does not say which that was.
  const fetch = async (file: Attachment): Promise<void> => {
    for (const step of (await historyOf(instance.id)).filter(({ recipients }) => recipients.includes(wallet))) {
      try {
        return await download(
          file.name,
          `/api/files/${wallet}/${instance.registerId}/${step.transactionId}/${file.id}`,
        );
      } catch (error) {
        if (!(error instanceof Problem && error.status === 404)) throw error;
      }
    }
    throw new Error("No step of this instance gave you that file.");
  };
  return (
    <Loaded query={useView(instance.id, wallet)}>
      {(view) => (
        <>
          {view.isTruncated && (
            <Notice tone="warn">There is too much to show, so the oldest fields are left out.</Notice>
          )}
          <DataView data={view.data} titleOf={(name) => titleOfField(blueprint, name)} fetch={fetch} />
        </>
      )}
    </Loaded>
  );
}
