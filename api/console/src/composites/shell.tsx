// What surrounds every page.

import { LogOut, type LucideIcon, Menu, Search, SunMoon } from "lucide-react";
import { lazy, type ReactNode, Suspense, useEffect, useState } from "react";
import { Link, useLocation } from "wouter";
import { api } from "../client/api";
import { useHealth, useLiveEvents } from "../client/live";
import { signIn } from "../client/session";
import { Options } from "../primitives/inputs";
import { Notice } from "../primitives/layout";
import { Badge, Dot } from "../primitives/text";
import { colourOf, switchTheme } from "../tokens/appearance";
import mark from "../tokens/mark.svg";
import { type Right, useInbox, useWorkspace } from "./workspace";

const Palette = lazy(async () => ({ default: (await import("./palette")).Palette }));

export interface Place {
  name: string;
  path: string;
  icon: LucideIcon;
  right: Right;
  group: string;
}

export function Shell({ places, children }: { places: Place[]; children: ReactNode }): ReactNode {
  const { me, may, registers, register, choose } = useWorkspace();
  const [[here, go], health, waiting] = [useLocation(), useHealth(), useInbox().data?.length];
  const [open, setOpen] = useState<"palette" | "menu">();
  useLiveEvents();
  useEffect(() => {
    const listen = (event: KeyboardEvent): void => {
      if (event.key.toLowerCase() !== "k" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      setOpen("palette");
    };
    addEventListener("keydown", listen);
    return () => removeEventListener("keydown", listen);
  }, []);
  const allowed = places.filter((place) => may(place.right));
  const current = allowed.findLast(({ path }) => here.startsWith(path));
  const switchTo = (id: string): void => {
    choose(id);
    if (current && ["/explorer", "/instances"].includes(current.path)) go(current.path);
  };
  return (
    <div className="shell">
      <a className="skip button" href="#page">
        Skip to the page
      </a>
      <nav className={open === "menu" ? "side open" : "side"} aria-label="Main">
        <div className="brand">
          <img src={mark} alt="" />
          docketd
        </div>
        {allowed.map((place, at) => (
          <div key={place.path}>
            {place.group !== allowed[at - 1]?.group && <div className="heading">{place.group}</div>}
            <Link
              href={place.path}
              aria-current={place === current ? "page" : undefined}
              onClick={() => setOpen(undefined)}
            >
              <place.icon />
              <span>{place.name}</span>
              {place.path === "/" && waiting ? <Badge tone="info">{String(waiting)}</Badge> : null}
              {place.path === "/node" && health && health.status !== "Healthy" && <Badge>{health.status}</Badge>}
            </Link>
          </div>
        ))}
        <div className="joined user">
          <div>
            <strong>{me.displayName}</strong>
            <div className="faint">{me.organizationName}</div>
          </div>
          <button
            className="quiet"
            aria-label="Sign out"
            title="Sign out"
            onClick={() => void api.POST("/api/auth/logout").finally(signIn)}
          >
            <LogOut />
          </button>
        </div>
      </nav>
      <header style={{ borderTopColor: register && colourOf(register.id) }}>
        <button
          className="menu"
          aria-label="Menu"
          aria-expanded={open === "menu"}
          onClick={() => setOpen(open ? undefined : "menu")}
        >
          <Menu />
        </button>
        <div className="switcher">
          {register && (
            <>
              <Dot colour={colourOf(register.id)} />
              <select aria-label="Register" value={register.id} onChange={(event) => switchTo(event.target.value)}>
                <Options of={registers.map(({ id, name }) => [id, name])} />
              </select>
            </>
          )}
        </div>
        <button aria-label="Commands" onClick={() => setOpen("palette")}>
          <Search />
          <kbd>Ctrl K</kbd>
        </button>
        <button aria-label="Switch between light and dark" onClick={switchTheme}>
          <SunMoon />
        </button>
      </header>
      <main id="page" className="stack" tabIndex={-1}>
        {health?.status === "Down" && (
          <Notice tone="bad">
            This node is down, or cannot be reached. The console will carry on when it answers again.
          </Notice>
        )}
        {children}
      </main>
      <Suspense>{open === "palette" && <Palette places={allowed} onClose={() => setOpen(undefined)} />}</Suspense>
    </div>
  );
}
