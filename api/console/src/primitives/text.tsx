// Small pieces of text.

import { Check, Copy } from "lucide-react";
import { Fragment, type ReactNode, useState } from "react";
import { Link } from "wouter";

export type Tone = "good" | "warn" | "bad" | "info" | "";

const TONES: [RegExp, Tone][] = [
  [/^(Healthy|Sealed|Completed|Synced|Applied|Accepted|Connected|Succeeded|On)$/, "good"],
  [/^(Degraded|Pending|Syncing|Waiting|Suspended|Open)$/, "warn"],
  [/^(Unhealthy|Down|Refused|Rejected|Banned|Locked|Failed)$/, "bad"],
  [/^Active$/, "info"],
];

export function Badge({ children, tone }: { children: string; tone?: Tone }): ReactNode {
  return (
    <span className={`badge ${tone ?? TONES.find(([words]) => words.test(children))?.[1] ?? ""}`}>{children}</span>
  );
}

export function Dot({ colour }: { colour: string }): ReactNode {
  return <span className="dot" style={{ background: colour }} />;
}

export const short = (id: string): string => (id.length > 16 ? `${id.slice(0, 6)}…${id.slice(-6)}` : id);
export const count = (number: number, thing: string): string =>
  `${number.toLocaleString()} ${thing}${number === 1 ? "" : "s"}`;

export function sizeOf(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** A hash, key or address: shortened, and whole on the clipboard. */
export function Id({ id, to }: { id: string; to?: string }): ReactNode {
  const [isCopied, setCopied] = useState(false);
  const text = <code title={id}>{short(id)}</code>;
  const copy = async (): Promise<void> => {
    // Only a secure context has a clipboard.
    if (!isSecureContext) return void prompt("Copy this:", id);
    await navigator.clipboard.writeText(id);
    setCopied(true);
    setTimeout(() => setCopied(false), 1500);
  };
  return (
    <span className="id">
      {to ? <Link href={to}>{text}</Link> : text}
      <button type="button" className="quiet" aria-label={`Copy ${short(id)}`} onClick={() => void copy()}>
        {isCopied ? <Check /> : <Copy />}
      </button>
    </span>
  );
}

export function Time({ at }: { at?: string | null }): ReactNode {
  if (!at) return <span className="faint">Never</span>;
  return (
    <time dateTime={at} title={at}>
      {new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" })}
    </time>
  );
}

/** A fact with nothing in it is left out. */
export function Facts({ of }: { of: [string, ReactNode][] }): ReactNode {
  return (
    <dl className="facts">
      {of
        .filter(([, fact]) => fact === 0 || fact)
        .map(([name, fact], place) => (
          <Fragment key={place}>
            <dt>{name}</dt>
            <dd>{fact}</dd>
          </Fragment>
        ))}
    </dl>
  );
}

export function Sparkline({ values }: { values: number[] }): ReactNode {
  const top = Math.max(1, ...values);
  const points = values.map(
    (value, place) => `${(place / Math.max(1, values.length - 1)) * 100},${34 - (value / top) * 30}`,
  );
  return (
    <svg className="sparkline" viewBox="0 0 100 36" preserveAspectRatio="none" aria-hidden>
      <polyline points={points.join(" ")} vectorEffect="non-scaling-stroke" />
    </svg>
  );
}
