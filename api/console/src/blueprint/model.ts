// A blueprint, read from a file that may be unfinished or wrong.

import type { Model } from "../client/api";
import { isObject, type Json, labelOf, listOf, objectOf, stepsOf, wordsOf } from "./json";
import { type Shape, shapeOf } from "./shape";

export interface Participant {
  id: string;
  name: string;
}
export interface Route {
  next: number[];
  condition: unknown;
  label: string;
}
export interface Disclosure {
  participant: string;
  pointers: string[];
}
export interface Action {
  id: number;
  /** Its place in the file. */
  place: number;
  title: string;
  sender: string;
  shape: Shape;
  calculations: Json;
  routes: Route[];
  disclosures: Disclosure[];
  raw: Json;
}
export interface Blueprint {
  title: string;
  description: string;
  participants: Participant[];
  actions: Action[];
}
export type Arrow = Model<"Arrow">;

/** Outside schemas and logic, a key matches in any letter case. */
export function keyIn(object: unknown, key: string): string {
  return Object.keys(objectOf(object)).find((name) => name.toLowerCase() === key.toLowerCase()) ?? key;
}
export const pick = (object: unknown, key: string): unknown => objectOf(object)[keyIn(object, key)] ?? undefined;
const words = (object: unknown, key: string): string => wordsOf(pick(object, key));
const list = (object: unknown, key: string): unknown[] => listOf(pick(object, key));

export function readBlueprint(file: unknown): Blueprint {
  return {
    title: words(file, "title"),
    description: words(file, "description"),
    participants: list(file, "participants").map((one) => ({
      id: words(one, "id"),
      name: words(one, "name") || labelOf(words(one, "id")),
    })),
    actions: list(file, "actions").map(readAction),
  };
}

function readAction(raw: unknown, place: number): Action {
  return {
    place,
    id: Number(words(raw, "id")),
    title: words(raw, "title") || `Action ${words(raw, "id")}`,
    sender: words(raw, "sender"),
    shape: shapeOf(list(raw, "dataSchemas"), list(raw, "requiredActionData")),
    calculations: objectOf(pick(raw, "calculations")),
    routes: list(raw, "routes").map((route) => ({
      next: list(route, "nextActionIds").map(Number),
      condition: pick(route, "condition"),
      label: words(route, "description"),
    })),
    disclosures: list(raw, "disclosures").map((one) => ({
      participant: words(one, "participantAddress"),
      pointers: list(one, "dataPointers").map(wordsOf),
    })),
    raw: objectOf(raw),
  };
}

export const nameOf = (blueprint: Blueprint, id: string): string =>
  blueprint.participants.find((one) => one.id === id)?.name ?? id;
export const enteredIn = (action: Action): string[] => action.shape.fields().map(([name]) => name);
export const writtenBy = (action: Action): string[] => [...enteredIn(action), ...Object.keys(action.calculations)];
export const allFields = (blueprint: Blueprint): string[] => [...new Set(blueprint.actions.flatMap(writtenBy))];

export function titleOfField(blueprint: Blueprint, name: string): string {
  const titles = blueprint.actions.flatMap((action) => action.shape.fields()).filter(([field]) => field === name);
  return wordsOf(titles[0]?.[1].keywords.title) || labelOf(name);
}

/** The fields that reach a participant in a credential, whatever the disclosures say. */
export function claimsFor({ raw }: Action, participant: string): string[] {
  const issued = pick(raw, "credentialIssuanceConfig");
  return words(issued, "recipientParticipantId") === participant
    ? list(issued, "claimMappings").map((claim) => words(claim, "sourceField"))
    : [];
}

/** Every field that a step names for anyone, also one that no schema declares. */
export function namedIn(blueprint: Blueprint, action: Action): string[] {
  const named = action.disclosures.flatMap((one) => one.pointers).filter((pointer) => !isWildcard(pointer));
  return [...named, ...blueprint.participants.flatMap(({ id }) => claimsFor(action, id))].flatMap((pointer) =>
    stepsOf(pointer).slice(0, 1),
  );
}

/** How much of a field a step shows to a participant. `entered` are the keys of its payload. */
export function sight(action: Action, entered: string[], participant: string, field: string): "all" | "part" | "none" {
  const pointers = action.disclosures.filter((one) => one.participant === participant).flatMap((one) => one.pointers);
  const isWritten = entered.includes(field) || Object.hasOwn(action.calculations, field);
  const named = [...pointers, ...claimsFor(action, participant)].map(stepsOf).filter(([first]) => first === field);
  if (participant === action.sender && entered.includes(field)) return "all";
  if ((isWritten && pointers.some(isWildcard)) || named.some((steps) => steps.length === 1)) return "all";
  return named.length ? "part" : "none";
}
export const isWildcard = (pointer: string): boolean => stepsOf(pointer).join("/") === "*";

/** The node draws only what has no errors. Until then, the routes are shown as they are written. */
export function writtenArrows({ actions }: Blueprint): Arrow[] {
  const arrow = (from: number | null, to: number | null, label = ""): Arrow => ({
    from,
    to,
    label,
    isRejection: false,
    isComputed: false,
  });
  const isRouted = actions.some((action) => action.routes.length);
  return actions.flatMap((action, place) => [
    ...(place ? [] : [arrow(null, action.id)]),
    ...action.routes.flatMap((route) =>
      (route.next.length ? route.next : [null]).map((to) => arrow(action.id, to, route.label)),
    ),
    ...(action.routes.length ? [] : [arrow(action.id, isRouted ? null : (actions[place + 1]?.id ?? null))]),
  ]);
}

export const isTemplate = (file: unknown): boolean => isObject(pick(file, "template"));
