// Reading JSON that may have any shape, and JSON Pointers into it.

import { Digits } from "../client/digits";

export type Json = Record<string, unknown>;
export type Path = (string | number)[];

export function isObject(value: unknown): value is Json {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Digits);
}
export const objectOf = (value: unknown): Json => (isObject(value) ? value : {});
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const wordsOf = (value: unknown): string =>
  typeof value === "string" || typeof value === "number" || value instanceof Digits ? String(value) : "";

function decoded(fragment: string): string {
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment;
  }
}

export function stepsOf(pointer: string): string[] {
  const rest = (pointer.startsWith("#") ? decoded(pointer.slice(1)) : pointer).replace(/^\//, "");
  return rest ? rest.split("/").map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~")) : [];
}

export function pointerOf(path: Path): string {
  return path.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

export function valueAt(root: unknown, path: Path): unknown {
  return path.reduce(
    (value, step) =>
      typeof value === "object" && value && Object.hasOwn(value, step) ? (value as Json)[step] : undefined,
    root,
  );
}

/** A copy with one value changed. An object that has lost its last field goes too. */
export function withValue(root: unknown, [step, ...rest]: Path, value: unknown): unknown {
  if (step === undefined) return value;
  const inner = withValue(valueAt(root, [step]), rest, value);
  if (Array.isArray(root)) return root.map((item: unknown, place) => (place === Number(step) ? inner : item));
  const fields = Object.entries({ ...objectOf(root), [step]: inner }).filter(([, field]) => field !== undefined);
  return fields.length ? Object.fromEntries(fields) : undefined;
}

/** `insuredValue` as "Insured value". */
export function labelOf(name: string): string {
  const words = name
    .replace(/([a-z\d])([A-Z])(?![A-Z])/g, (_, a: string, b: string) => `${a} ${b.toLowerCase()}`)
    .replace(/[_-]+/g, " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/** "Insured value" as `insuredValue`, with a number if that is taken. */
export function nameFor(label: string, taken: string[]): string {
  const words = label.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["item"];
  const name = words.map((word, place) => (place ? word.charAt(0).toUpperCase() + word.slice(1) : word)).join("");
  let free = name;
  for (let count = 2; taken.includes(free); count++) free = `${name}${count}`;
  return free;
}
