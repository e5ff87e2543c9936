// An action's `form`, and the rules that show, hide, enable and disable its controls.

import { type Schema, Validator } from "@cfworker/json-schema";
import { isObject, type Json, listOf, objectOf, stepsOf, valueAt, withValue, wordsOf } from "./json";
import { pick } from "./model";

export interface Control {
  /** In lower case, as `layout` is. */
  type: string;
  layout: string;
  title: string;
  path: string[];
  options: unknown;
  elements: Control[];
  isShown: boolean;
  isEnabled: boolean;
}

/** A scope points into the payload or, as JSON Forms writes it, into the schema. */
function pathOf(scope: unknown): string[] {
  const steps = stepsOf(wordsOf(scope));
  return wordsOf(scope).startsWith("#/properties/") ? steps.filter((_, place) => place % 2) : steps;
}

function holds(condition: unknown, data: Json): boolean {
  const [value, schema] = [valueAt(data, pathOf(pick(condition, "scope"))), pick(condition, "schema")];
  try {
    const plain: unknown = JSON.parse(JSON.stringify(value ?? null));
    return (
      value !== undefined &&
      new Validator(JSON.parse(JSON.stringify(objectOf(schema))) as Schema, "2020-12").validate(plain).valid
    );
  } catch {
    return false;
  }
}

/** `data` is what the rules see: the payload so far, over the fields of earlier steps. */
export function readControl(raw: unknown, data: Json, isShown = true, isEnabled = true): Control {
  const rule = pick(raw, "rule");
  const effect = isObject(rule)
    ? `${wordsOf(pick(rule, "effect")).toUpperCase()} ${holds(pick(rule, "condition"), data)}`
    : "";
  const state = {
    isShown: isShown && !["SHOW false", "HIDE true"].includes(effect),
    isEnabled: isEnabled && !["ENABLE false", "DISABLE true"].includes(effect),
  };
  return {
    ...state,
    type: wordsOf(pick(raw, "type")).toLowerCase(),
    layout: wordsOf(pick(raw, "layout")).toLowerCase(),
    title: wordsOf(pick(raw, "title")),
    path: pathOf(pick(raw, "scope")),
    options: pick(raw, "options"),
    elements: listOf(pick(raw, "elements")).map((element) =>
      readControl(element, data, state.isShown, state.isEnabled),
    ),
  };
}

export function inputsOf(control: Control): Control[] {
  return control.elements.length
    ? control.elements.flatMap(inputsOf)
    : control.path.length && control.type !== "label"
      ? [control]
      : [];
}

/** What the user cannot see is not sent. */
export function withoutHidden(form: Control, values: Json): Json {
  const inputs = inputsOf(form);
  const hidden = inputs.filter(
    ({ path }) => !inputs.some((other) => other.isShown && other.path.join("/") === path.join("/")),
  );
  return objectOf(hidden.reduce<unknown>((rest, { path }) => withValue(rest, path, undefined), values));
}
