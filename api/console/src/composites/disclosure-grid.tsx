// Fields against parties: who sees what after one action.

import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { stepsOf } from "../blueprint/json";
import { type Action, allFields, type Blueprint, claimsFor, namedIn, sight, titleOfField } from "../blueprint/model";

interface GridProps {
  blueprint: Blueprint;
  action: Action;
  /** The keys of the payload. */
  entered: string[];
  onChange?: (participant: string, field: string, isShown: boolean) => void;
}

export function DisclosureGrid({ blueprint, action, entered, onChange }: GridProps): ReactNode {
  const own = [...entered, ...Object.keys(action.calculations)];
  const fields = [...new Set([...own, ...namedIn(blueprint, action), ...(onChange ? allFields(blueprint) : [])])];
  const isFixed = (participant: string, field: string): boolean =>
    (participant === action.sender && entered.includes(field)) ||
    claimsFor(action, participant).some((pointer) => stepsOf(pointer)[0] === field);
  if (!fields.length) return <p className="faint">This action has no fields to show.</p>;
  return (
    <div className="scroller" tabIndex={0}>
      <table className="sights">
        <thead>
          <tr>
            <th>Field</th>
            {blueprint.participants.map(({ name }, place) => (
              <th key={place}>{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {fields.map((field) => {
            const title = titleOfField(blueprint, field);
            return (
              <tr key={field}>
                <th scope="row">
                  {title}{" "}
                  {!entered.includes(field) && (
                    <small className="faint">{own.includes(field) ? "calculated" : "other step"}</small>
                  )}
                </th>
                {blueprint.participants.map(({ id, name }, place) => {
                  const seen = sight(action, entered, id, field);
                  return (
                    <td key={place}>
                      {onChange ? (
                        <input
                          type="checkbox"
                          aria-label={`${name} sees ${title}`}
                          checked={seen !== "none"}
                          disabled={isFixed(id, field)}
                          onChange={(event) => onChange(id, field, event.target.checked)}
                        />
                      ) : seen === "all" ? (
                        <>
                          <Check />
                          <span className="unseen">Sees it</span>
                        </>
                      ) : (
                        seen === "none" && <span className="faint">Hidden</span>
                      )}
                      {seen === "part" && <small className="faint"> In part</small>}
                    </td>
                  );
                })}
              </tr>
            );
          })}
        </tbody>
      </table>
    </div>
  );
}
