// Calculations and routes. An expression of two operands has inputs, and any other is shown as JSON.

import { ArrowUp, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { addRoute } from "../../blueprint/edit";
import { isObject, listOf, nameFor, objectOf, wordsOf } from "../../blueprint/json";
import { allFields, pick, titleOfField } from "../../blueprint/model";
import { type Option, optionsOf, Select, Text, Tick } from "../../primitives/inputs";
import { type FieldSpec, FormButton } from "../../primitives/tasks";
import type { ActionProps } from "./action-panel";

const SUMS: Option[] = [
  ["*", "times"],
  ["+", "plus"],
  ["-", "minus"],
  ["/", "divided by"],
  ["min", "but at most"],
  ["max", "but at least"],
];
const TESTS: Option[] = [
  ["==", "is"],
  ["!=", "is not"],
  [">", "is over"],
  [">=", "is at least"],
  ["<", "is under"],
  ["<=", "is at most"],
];
type Parts = Record<"left" | "operator" | "right", string>;

function partsOf(logic: unknown): Parts | undefined {
  const [operator = "", operands] = Object.entries(objectOf(logic))[0] ?? [];
  const [left, right, ...more] = listOf(operands).map((one) =>
    isObject(one) ? wordsOf(one.var) : Array.isArray(one) ? "" : String(one),
  );
  return left && right && !more.length && [...SUMS, ...TESTS].some(([known]) => known === operator)
    ? { left, operator, right }
    : undefined;
}

function logicOf({ left, operator, right }: Parts, fields: string[]): unknown {
  const operand = (text: string): unknown =>
    fields.includes(text.split(".")[0] ?? "")
      ? { var: text }
      : /^(-?(0|[1-9]\d*)(\.\d+)?|true|false)$/.test(text)
        ? JSON.parse(text)
        : text;
  return { [operator]: [operand(left.trim()), operand(right.trim())] };
}

function inputsFor(operators: Option[], fields: string[], logic?: unknown): FieldSpec<keyof Parts>[] {
  const [parts, suggestions] = [partsOf(logic), optionsOf(fields)];
  return [
    { name: "left", label: "Field", suggestions, value: parts?.left },
    { name: "operator", label: "Operator", options: operators, value: parts?.operator },
    {
      name: "right",
      label: "Value",
      hint: "A field's name, a number, true, false, or text.",
      suggestions,
      value: parts?.right,
    },
  ];
}

function Expression({ logic }: { logic: unknown }): ReactNode {
  const parts = partsOf(logic);
  if (!parts) return <code className="faint">{JSON.stringify(logic)}</code>;
  return (
    <>
      <code>{parts.left}</code> {[...SUMS, ...TESTS].find(([known]) => known === parts.operator)?.[1]}{" "}
      <code>{parts.right}</code>
    </>
  );
}

export function Calculations({ blueprint, action, edit }: ActionProps): ReactNode {
  const [fields, at] = [allFields(blueprint), ["actions", action.place, "calculations"]];
  return (
    <>
      <p className="faint">
        The validators work these out in order, so no party can type another result. Each can use those before it.
      </p>
      {Object.entries(action.calculations).map(([name, logic]) => (
        <div key={name} className="joined inset">
          <div>
            <strong>{titleOfField(blueprint, name)}</strong>
            <div>
              <Expression logic={logic} />
            </div>
          </div>
          {partsOf(logic) && (
            <FormButton
              label="Change"
              fields={inputsFor([...SUMS, ...TESTS], fields, logic)}
              run={(parts) => edit?.([[...at, name], logicOf(parts, fields)])}
            />
          )}
          <button className="quiet" aria-label={`Remove ${name}`} onClick={() => edit?.([[...at, name], undefined])}>
            <Trash2 />
          </button>
        </div>
      ))}
      <div>
        <FormButton<"name" | keyof Parts>
          label="Add a calculation"
          fields={[{ name: "name", label: "Name" }, ...inputsFor([...SUMS, ...TESTS], fields)]}
          run={(parts) => edit?.([[...at, nameFor(parts.name, fields)], logicOf(parts, fields)])}
        />
      </div>
    </>
  );
}

export function Routes({ blueprint, action, edit }: ActionProps): ReactNode {
  const [fields, at] = [allFields(blueprint), ["actions", action.place, "routes"]];
  const targets = blueprint.actions.map(({ id, title }): Option => [String(id), title]);
  const [written, rejection] = [listOf(pick(action.raw, "routes")), pick(action.raw, "rejectionConfig")];
  const reject = (target: string): unknown => ({
    ...objectOf(rejection),
    isTerminal: target === "end",
    targetActionId: Number(target === "end" ? action.id : target),
  });
  return (
    <>
      <p className="faint">The first route whose condition holds is taken, or else the first that has none.</p>
      {action.routes.map(({ next, condition, label }, place) => (
        <div key={place} className="stack tight inset" role="group" aria-label={`Route ${place + 1}`}>
          <div className="joined">
            <div>
              {condition === undefined ? (
                action.routes.length > 1 ? (
                  "Otherwise"
                ) : (
                  "Always"
                )
              ) : (
                <>
                  If <Expression logic={condition} />
                </>
              )}
            </div>
            {(condition === undefined || partsOf(condition)) && (
              <FormButton
                label="Set a condition"
                fields={inputsFor(TESTS, fields, condition)}
                run={(parts) => edit?.([[...at, place, "condition"], logicOf(parts, fields)])}
              />
            )}
            {place > 0 && (
              <button
                className="quiet"
                aria-label="Try it earlier"
                onClick={() => edit?.([[...at, place - 1], written[place]], [[...at, place], written[place - 1]])}
              >
                <ArrowUp />
              </button>
            )}
            <button className="quiet" aria-label="Remove the route" onClick={() => edit?.([[...at, place], undefined])}>
              <Trash2 />
            </button>
          </div>
          <div className="row">
            <span className="faint">{next.length ? "Opens" : "Ends, or opens"}</span>
            {blueprint.actions.map(({ id, title }) => (
              <Tick
                key={id}
                label={title}
                isOn={next.includes(id)}
                onChange={(isOn) =>
                  edit?.([[...at, place, "nextActionIds"], isOn ? [...next, id] : next.filter((one) => one !== id)])
                }
              />
            ))}
          </div>
          <Text
            label="Description"
            value={label}
            onChange={(text) => edit?.([[...at, place, "description"], text || undefined])}
          />
        </div>
      ))}
      <div>
        <FormButton
          label="Add a route"
          fields={[{ name: "to", label: "Leads to", options: [["end", "The end"], ...targets] }]}
          run={({ to }) => edit?.(...addRoute(blueprint, action, to === "end" ? undefined : Number(to)))}
        />
      </div>
      <Select
        label="Rejecting it"
        value={!rejection ? "no" : pick(rejection, "isTerminal") ? "end" : wordsOf(pick(rejection, "targetActionId"))}
        options={[
          ["no", "Is not allowed"],
          ["end", "Ends the process"],
          ...targets.map(([id, title]): Option => [id, `Goes back to ${title}`]),
        ]}
        onChange={(target) =>
          edit?.([["actions", action.place, "rejectionConfig"], target === "no" ? undefined : reject(target)])
        }
      />
    </>
  );
}
