// What the pages about users and organisations share.

import type { ReactNode } from "react";
import type { Model } from "../client/api";
import { Notice } from "../primitives/layout";

/** Nobody can grant SystemAdmin. */
export const ROLES: Model<"Role">[] = ["Member", "Designer", "Auditor", "Administrator"];

/** A node that sends no mail gives the administrator the link instead. */
export function handOver(email: string, link?: string | null): ReactNode {
  if (!link) return <Notice tone="good">A mail is on its way to {email}.</Notice>;
  return (
    <>
      <p>This node sends no mail. Pass this link on to {email}. It is not shown again.</p>
      <input readOnly aria-label="Link" value={link} onFocus={(event) => event.target.select()} />
    </>
  );
}
