// What pages are built of, and how they wait, fail and stand empty.

import type { UseQueryResult } from "@tanstack/react-query";
import { X } from "lucide-react";
import { type KeyboardEvent, type ReactNode, useEffect, useId, useRef } from "react";
import { createPortal } from "react-dom";
import { Link, useLocation } from "wouter";
import { Problem } from "../client/api";
import type { Tone } from "./text";

interface Titled {
  title: string;
  tools?: ReactNode;
  children?: ReactNode;
}

export function Page({ title, lead, tools, children }: Titled & { lead?: ReactNode }): ReactNode {
  useEffect(() => void (document.title = `${title} · docketd`), [title]);
  return (
    <div className="stack">
      <div className="row apart">
        <div className="stack tight">
          <h1>{title}</h1>
          {lead && <div className="row faint">{lead}</div>}
        </div>
        <div className="row">{tools}</div>
      </div>
      {children}
    </div>
  );
}

export function Card({ title, tools, children }: Partial<Titled>): ReactNode {
  return (
    <section className="card" aria-label={title}>
      {(title ?? tools) && (
        <div className={title ? "row apart" : "row end"}>
          {title && <h2>{title}</h2>}
          <div className="row">{tools}</div>
        </div>
      )}
      {children}
    </section>
  );
}

export function Notice({ tone = "", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <div className={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      {children}
    </div>
  );
}

export function Empty({ title, children }: Titled): ReactNode {
  return (
    <div className="empty">
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Loading(): ReactNode {
  return (
    <div className="empty" role="status" aria-busy>
      Loading…
    </div>
  );
}

export function Failure({ error }: { error: unknown }): ReactNode {
  if (!error) return null;
  const message = error instanceof Error ? error.message : String(error);
  const more =
    error instanceof Problem
      ? error.errors.filter((one) => !message.toLowerCase().includes(one.message.toLowerCase()))
      : [];
  return (
    <Notice tone="bad">
      {message}
      {more.map((one, place) => (
        <div key={place}>
          <code>{one.path}</code> {one.message}
        </div>
      ))}
    </Notice>
  );
}

/** What was loaded stays on the screen while the node cannot be reached. */
export function Loaded<T>({
  query,
  children,
}: {
  query: UseQueryResult<T, unknown>;
  children: (value: T) => ReactNode;
}): ReactNode {
  const isRefused = query.error instanceof Problem && [403, 404].includes(query.error.status);
  if (query.data !== undefined && !isRefused) return children(query.data);
  if (!query.error) return <Loading />;
  return (
    <div className="joined">
      <Failure error={query.error} />
      <button type="button" onClick={() => void query.refetch()}>
        Try again
      </button>
    </div>
  );
}

export function Dialog({ title, onClose, children }: Titled & { onClose: () => void }): ReactNode {
  const [element, id] = [useRef<HTMLDialogElement>(null), useId()];
  useEffect(() => {
    element.current?.showModal();
    element.current?.querySelector<HTMLElement>("input, select, textarea")?.focus();
  }, [element]);
  // Outside its opener, which may be in a form: one form cannot hold another.
  return createPortal(
    <dialog ref={element} aria-labelledby={id} onClose={(event) => event.target === element.current && onClose()}>
      <div className="stack">
        <div className="joined">
          <h2 id={id}>{title}</h2>
          <button type="button" className="quiet" aria-label="Close" onClick={() => element.current?.close()}>
            <X />
          </button>
        </div>
        {children}
      </div>
    </dialog>,
    document.body,
  );
}

export function Tabs({
  names,
  chosen,
  onChoose,
}: {
  names: string[];
  chosen: number;
  onChoose: (place: number) => void;
}): ReactNode {
  const move = (event: KeyboardEvent): void => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const next = (chosen + step + names.length) % names.length;
    onChoose(next);
    (event.currentTarget.children[next] as HTMLElement).focus();
  };
  return (
    <div className="tabs" role="tablist" onKeyDown={move}>
      {names.map((name, place) => (
        <button
          key={place}
          type="button"
          role="tab"
          aria-selected={place === chosen}
          tabIndex={place === chosen ? 0 : -1}
          onClick={() => onChoose(place)}
        >
          {name}
        </button>
      ))}
    </div>
  );
}

/** Tabs that are pages of their own. */
export function Sections({ links }: { links: [name: string, path: string][] }): ReactNode {
  const [here] = useLocation();
  const current = links.findLast(([, path]) => here.startsWith(path)) ?? links[0];
  return (
    <nav className="tabs" aria-label="Sections">
      {links.map((link) => (
        <Link key={link[1]} href={link[1]} aria-current={link === current ? "page" : undefined}>
          {link[0]}
        </Link>
      ))}
    </nav>
  );
}
