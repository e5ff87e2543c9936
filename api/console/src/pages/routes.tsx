// Every page, who may see it, and where it is. Each is loaded when it is first opened.

import {
  Activity,
  Blocks,
  Building2,
  FileCheck,
  Fingerprint,
  Inbox,
  ListChecks,
  PenTool,
  ScrollText,
  ShieldCheck,
  Users,
  Wallet,
  Workflow,
} from "lucide-react";
import { Component, type ComponentType, lazy, type ReactNode, Suspense } from "react";
import { Link, Route, Switch, useLocation } from "wouter";
import { type Place, Shell } from "../composites/shell";
import { useWorkspace } from "../composites/workspace";
import { Empty, Loading, Page } from "../primitives/layout";
import InboxPage from "./inbox";

const PLACES: (Place & { pages: Record<string, ComponentType> })[] = [
  {
    group: "Work",
    name: "Inbox",
    path: "/",
    icon: Inbox,
    right: "read",
    pages: { "/": InboxPage, "/act/:id/:action": lazy(() => import("./act")) },
  },
  {
    group: "Work",
    name: "Instances",
    path: "/instances",
    icon: ListChecks,
    right: "read",
    pages: { "/instances": lazy(() => import("./instances")), "/instances/:id": lazy(() => import("./instance")) },
  },
  {
    group: "Work",
    name: "Blueprints",
    path: "/blueprints",
    icon: Workflow,
    right: "read",
    pages: { "/blueprints/:section?": lazy(() => import("./blueprints")) },
  },
  {
    group: "Work",
    name: "Designer",
    path: "/designer",
    icon: PenTool,
    right: "design",
    pages: { "/designer/:id?": lazy(() => import("./designer/designer")) },
  },
  {
    group: "Ledger",
    name: "Explorer",
    path: "/explorer",
    icon: Blocks,
    right: "read",
    pages: { "/explorer/:register?/:section?/:item?": lazy(() => import("./explorer/explorer")) },
  },
  {
    group: "Ledger",
    name: "Check a receipt",
    path: "/receipt",
    icon: FileCheck,
    right: "read",
    pages: { "/receipt": lazy(() => import("./receipt")) },
  },
  {
    group: "Ledger",
    name: "Node",
    path: "/node",
    icon: Activity,
    right: "read",
    pages: { "/node": lazy(() => import("./node/node")) },
  },
  {
    group: "Organisation",
    name: "Users",
    path: "/users",
    icon: Users,
    right: "administer",
    pages: { "/users/:id?": lazy(() => import("./administration/users")) },
  },
  {
    group: "Organisation",
    name: "Sign-in rules",
    path: "/sign-in",
    icon: ShieldCheck,
    right: "administer",
    pages: { "/sign-in": lazy(() => import("./administration/sign-in")) },
  },
  {
    group: "Organisation",
    name: "Audit log",
    path: "/audit",
    icon: ScrollText,
    right: "audit",
    pages: { "/audit": lazy(() => import("./administration/audit")) },
  },
  {
    group: "Organisation",
    name: "Organisations",
    path: "/organisations",
    icon: Building2,
    right: "manage",
    pages: { "/organisations/:id?": lazy(() => import("./administration/organisations")) },
  },
  {
    group: "You",
    name: "Wallets",
    path: "/wallets",
    icon: Wallet,
    right: "participate",
    pages: { "/wallets": lazy(() => import("./wallets")) },
  },
  {
    group: "You",
    name: "Account",
    path: "/account",
    icon: Fingerprint,
    right: "read",
    pages: { "/account": lazy(() => import("./account")) },
  },
];

export function Pages(): ReactNode {
  const [{ may }, [here]] = [useWorkspace(), useLocation()];
  return (
    <Shell places={PLACES}>
      <Guard place={here}>
        <Suspense fallback={<Loading />}>
          <Switch>
            {PLACES.filter(({ right }) => may(right))
              .flatMap(({ pages }) => Object.entries(pages))
              .map(([path, Shown]) => (
                <Route key={path} path={path}>
                  <Shown />
                </Route>
              ))}
            <Route>
              <Page title="Not found">
                <Empty title="There is no such page, or your role does not allow it">
                  <Link href="/">Go to the inbox</Link>
                </Empty>
              </Page>
            </Route>
          </Switch>
        </Suspense>
      </Guard>
    </Shell>
  );
}

/** A page fails to load while the node is down, or after an upgrade has replaced its file. */
class Guard extends Component<{ place: string; children: ReactNode }, { error?: unknown }> {
  override state: { error?: unknown } = {};

  static getDerivedStateFromError(error: unknown): { error: unknown } {
    return { error };
  }

  override componentDidUpdate({ place }: { place: string }): void {
    if (place !== this.props.place && this.state.error) this.setState({ error: undefined });
  }

  override render(): ReactNode {
    if (!this.state.error) return this.props.children;
    return (
      <Empty title="This page could not be shown">
        <p>{String(this.state.error)}</p>
        <button onClick={() => location.reload()}>Reload</button>
      </Empty>
    );
  }
}
