// Key figures from `/metrics`, with their last two minutes.

import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { queries } from "../../client/api";
import { Card } from "../../primitives/layout";
import { Sparkline } from "../../primitives/text";

interface Sample {
  at: number;
  sealed: number;
  seconds: number;
  timed: number;
  pool: number;
  peers: number;
}

async function sample(): Promise<Sample[]> {
  const text = await (await fetch("/metrics", { signal: AbortSignal.timeout(5000) })).text();
  const read = (name: string): number => Number(new RegExp(`^docketd_${name} (\\S+)$`, "m").exec(text)?.[1] ?? 0);
  const next = {
    at: Date.now(),
    sealed: read("transactions_sealed_total"),
    seconds: read("seal_duration_seconds_sum"),
    timed: read("seal_duration_seconds_count"),
    pool: read("pool_transactions"),
    peers: read("peers_connected"),
  };
  // Counters begin again when the node does.
  const earlier = (queries.getQueryData<Sample[]>(["metrics"]) ?? []).filter(
    ({ at, sealed }) => at > next.at - 120_000 && sealed <= next.sealed,
  );
  return [...earlier, next];
}

export function Figures(): ReactNode {
  const samples = useQuery({ queryKey: ["metrics"], queryFn: sample, refetchInterval: 2000 }).data ?? [];
  const changes = (of: (now: Sample, before: Sample) => number): number[] =>
    samples
      .slice(1)
      .map((now, place) => of(now, samples[place] ?? now))
      .filter(Number.isFinite);
  const figures: [string, number[], string?][] = [
    ["Sealed per second", changes((now, before) => (1000 * (now.sealed - before.sealed)) / (now.at - before.at))],
    [
      "Time to seal",
      changes((now, before) => (1000 * (now.seconds - before.seconds)) / (now.timed - before.timed)),
      " ms",
    ],
    ["In the pool", samples.map(({ pool }) => pool)],
    ["Peers connected", samples.map(({ peers }) => peers)],
  ];
  return (
    <div className="figures">
      {figures.map(([name, values, unit]) => (
        <Card key={name}>
          <span className="faint">{name}</span>
          <strong>
            {values.length
              ? `${values.at(-1)?.toLocaleString(undefined, { maximumFractionDigits: 1 })}${unit ?? ""}`
              : "–"}
          </strong>
          <Sparkline values={values} />
        </Card>
      ))}
    </div>
  );
}
