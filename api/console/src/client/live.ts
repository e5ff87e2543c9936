// Keeps what is on the screen current.

import { useQuery } from "@tanstack/react-query";
import { createParser } from "eventsource-parser";
import { useEffect } from "react";
import { type Model, queries, send } from "./api";

const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** What a docket can change. */
const LIVE = /^(ledger|\/api\/(actions|instances|registers|blueprints$))/;
let isDue = false;

function refreshSoon(): void {
  if (isDue) return;
  isDue = true;
  const predicate = ({ queryKey }: { queryKey: readonly unknown[] }): boolean =>
    queryKey.some((part) => typeof part === "string" && LIVE.test(part));
  // One round at a time, so that a busy register costs a steady trickle of requests.
  void round.then(() => {
    isDue = false;
    round = queries.invalidateQueries({ predicate }).then(() => pause(700));
  });
}
let round: Promise<unknown> = Promise.resolve();

async function follow(signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    try {
      const reader = (await send(new Request("/api/events", { signal }))).body
        ?.pipeThrough(new TextDecoderStream())
        .getReader();
      const parser = createParser({ onEvent: refreshSoon });
      refreshSoon();
      for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) parser.feed(part.value);
    } catch {
      // `useHealth` tells the user.
    }
    await pause(1500);
  }
}

/** A hidden tab gives its stream up, as a browser has only six connections for a host. */
export function useLiveEvents(): void {
  useEffect(() => {
    let stream = new AbortController();
    const restart = (): void => {
      stream.abort();
      stream = new AbortController();
      if (!document.hidden) void follow(stream.signal);
    };
    restart();
    document.addEventListener("visibilitychange", restart);
    return () => {
      stream.abort();
      document.removeEventListener("visibilitychange", restart);
    };
  }, []);
}

export interface Health {
  status: Model<"HealthStatus"> | "Down";
  reasons: string[];
}

async function readHealth(): Promise<Health> {
  const wasDown = queries.getQueryData<Health>(["health"])?.status === "Down";
  try {
    const health = (await (await fetch("/health", { signal: AbortSignal.timeout(5000) })).json()) as Health;
    if (wasDown) void queries.invalidateQueries({ predicate: ({ queryKey }) => queryKey[0] !== "health" });
    return health;
  } catch {
    return { status: "Down", reasons: [] };
  }
}

export function useHealth(): Health | undefined {
  return useQuery({ queryKey: ["health"], queryFn: readHealth, refetchInterval: 2000 }).data;
}
