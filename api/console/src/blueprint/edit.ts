// The file's text is the only copy. A change rewrites one place in it, so comments, digits and unknown keys stay.

import { applyEdits, findNodeAtLocation, format, modify, parse, type ParseError, parseTree } from "jsonc-parser";
import { listOf, type Path, pointerOf, stepsOf, valueAt } from "./json";
import { type Action, type Blueprint, isWildcard, keyIn, pick, writtenBy } from "./model";

/** A place, and its new value. `undefined` removes it, and the place -1 adds to a list. */
export type Change = [Path, unknown];

const formattingOptions = { insertSpaces: true, tabSize: 2 };
const LENIENT = { allowTrailingComma: true };

export const tidy = (text: string): string => applyEdits(text, format(text, undefined, formattingOptions));

/** Undefined while the text is not JSON. */
export function parseFile(text: string): unknown {
  const errors: ParseError[] = [];
  const file: unknown = parse(text, errors, LENIENT);
  return errors.length ? undefined : file;
}

/** The path with its keys as the file spells them. */
function spelled(file: unknown, path: Path): Path {
  const found: Path = [];
  for (const step of path) {
    const [parent, isExact] = [
      valueAt(file, found),
      found.some((key) => /^(dataSchemas|calculations)$/i.test(String(key))),
    ];
    found.push(Array.isArray(parent) ? Number(step) : isExact || typeof step === "number" ? step : keyIn(parent, step));
  }
  return found;
}

export function applyChanges(text: string, changes: Change[]): string {
  return changes.reduce((before, [given, value]) => {
    const file = parseFile(before);
    const path = spelled(file, given);
    if (value === undefined && valueAt(file, path) === undefined) return before;
    // A null counts as absent, and nothing can be put inside one.
    const nulled = path.findIndex((_, depth) => valueAt(file, path.slice(0, depth)) === null);
    const cleared = nulled > 0 ? applyEdits(before, modify(before, path.slice(0, nulled), undefined, {})) : before;
    return applyEdits(cleared, modify(cleared, path, value, { formattingOptions }));
  }, text);
}

/** Where a finding belongs: at what it names, or the nearest thing around that. */
export function rangeOf(text: string, pointer: string): { from: number; to: number } {
  const [tree, path] = [parseTree(text, [], LENIENT), spelled(parseFile(text), stepsOf(pointer))];
  for (let depth = path.length; tree && depth > 0; depth--) {
    const node = findNodeAtLocation(tree, path.slice(0, depth));
    if (node) return { from: node.offset, to: node.offset + (node.children ? 1 : node.length) };
  }
  return { from: 0, to: Math.min(1, text.length) };
}

/** The first route ends the file's order as a rule, so every other action then gets the route that it implied. */
export function addRoute({ actions }: Blueprint, from: Action, to: number | undefined): Change[] {
  const route = (action: Action, next: number | undefined): Change => [
    ["actions", action.place, "routes", -1],
    { nextActionIds: next === undefined ? [] : [next] },
  ];
  const follows = (action: Action): boolean =>
    [undefined, true, "true"].includes(pick(action.raw, "condition") as string) &&
    !listOf(pick(action.raw, "participants")).length;
  const implied = actions.some((action) => action.routes.length)
    ? []
    : actions.slice(0, -1).filter((action) => action !== from && follows(action));
  return [...implied.map((action) => route(action, actions[action.place + 1]?.id)), route(from, to)];
}

export function removeAction({ actions }: Blueprint, gone: Action): Change[] {
  const routes = actions.flatMap((action) =>
    action.routes.flatMap(({ next }, place): Change[] =>
      next.includes(gone.id)
        ? [[["actions", action.place, "routes", place, "nextActionIds"], next.filter((id) => id !== gone.id)]]
        : [],
    ),
  );
  return [...routes, [["actions", gone.place], undefined]];
}

/**
 * Shows or hides one field. Hiding one that `/*` covers names the others instead. A name also shows what an earlier action
 * wrote, so an optional field that another action has too is left out.
 */
export function disclose(
  { actions }: Blueprint,
  action: Action,
  participant: string,
  field: string,
  isShown: boolean,
): Change[] {
  const places = action.disclosures.flatMap((one, place) => (one.participant === participant ? [place] : []));
  const at = (place: number): Path => ["actions", action.place, "disclosures", place];
  if (isShown) {
    const pointer = pointerOf([field]);
    return [
      places[0] === undefined
        ? [at(-1), { participantAddress: participant, dataPointers: [pointer] }]
        : [[...at(places[0]), "dataPointers", -1], pointer],
    ];
  }
  const isSafe = (name: string): boolean =>
    action.shape.required.includes(name) ||
    !actions.some((other) => other.id !== action.id && writtenBy(other).includes(name));
  return places.reverse().map((place) => {
    const named = (action.disclosures[place]?.pointers ?? []).flatMap((pointer) =>
      isWildcard(pointer) && writtenBy(action).includes(field)
        ? writtenBy(action)
            .filter(isSafe)
            .map((name) => pointerOf([name]))
        : [pointer],
    );
    const left = named.filter((pointer) => stepsOf(pointer)[0] !== field);
    return left.length ? [[...at(place), "dataPointers"], left] : [at(place), undefined];
  });
}
