import type { ReactNode } from "react";
import type { Blueprint } from "../../blueprint/model";
import type { Model } from "../../client/api";
import { Card } from "../../primitives/layout";
import { Badge } from "../../primitives/text";

interface FindingsProps {
  check: Model<"Check">;
  blueprint: Blueprint;
  actionAt: (path: string) => number | undefined;
  /** The action whose findings alone are shown. */
  only?: number;
  onChoose: (action: number) => void;
}

export function Findings({ check, blueprint, actionAt, only, onChoose }: FindingsProps): ReactNode {
  const shown = [...check.errors, ...check.warnings].filter(
    ({ path }) => only === undefined || actionAt(path) === only,
  );
  if (!shown.length) return null;
  return (
    <Card title="Findings">
      <ul className="listing">
        {shown.slice(0, 100).map((finding, place) => {
          const action = blueprint.actions.find(({ id }) => id === actionAt(finding.path));
          return (
            <li key={place}>
              {check.errors.includes(finding) ? <Badge tone="bad">Error</Badge> : <Badge tone="warn">Warning</Badge>}{" "}
              {action && only === undefined && (
                <button className="quiet" onClick={() => onChoose(action.id)}>
                  {action.title}:
                </button>
              )}
              {finding.message} <code className="faint">{finding.path}</code>
            </li>
          );
        })}
      </ul>
    </Card>
  );
}
