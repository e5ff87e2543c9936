// What a JSON Schema asks for, as far as a form needs to know. The node does the checking.

import { isObject, type Json, listOf, objectOf, stepsOf, valueAt, wordsOf } from "./json";

export interface Shape {
  keywords: Json;
  type: string;
  required: string[];
  choices: unknown[];
  /** These are lazy, as a schema may refer to itself. */
  fields: () => [string, Shape][];
  items: () => Shape;
}

/** A schema, with the resource that `#` stands for in it, and the entry of `dataSchemas` that holds both. */
interface Part {
  schema: Json;
  base: Json;
  root: Json;
  isCertain: boolean;
}

const MOST_PARTS = 200;

function resolve({ base, root }: Part, reference: string): Pick<Part, "schema" | "base"> {
  const [uri, fragment = ""] = reference.split("#");
  const copies = Object.entries({ ...objectOf(root.definitions), ...objectOf(root.$defs) });
  const found = uri ? objectOf(copies.find(([name, copy]) => name === uri || objectOf(copy).$id === uri)?.[1]) : base;
  return { schema: objectOf(valueAt(found, stepsOf(fragment))), base: found };
}

/** With the schemas that apply to the same value. Those of `anyOf`, `then` and their like may not. */
function expand(given: Part[]): Part[] {
  const parts = [...given];
  for (const part of parts) {
    if (parts.length > MOST_PARTS) break;
    const { $ref, allOf, anyOf, oneOf, then, dependentSchemas } = part.schema;
    const possible = [
      ...listOf(anyOf),
      ...listOf(oneOf),
      then,
      part.schema.else,
      ...Object.values(objectOf(dependentSchemas)),
    ];
    if (typeof $ref === "string") parts.push({ ...part, ...resolve(part, $ref) });
    parts.push(
      ...listOf(allOf)
        .filter(isObject)
        .map((schema) => ({ ...part, schema })),
    );
    parts.push(...possible.filter(isObject).map((schema) => ({ ...part, schema, isCertain: false })));
  }
  return parts;
}

function merge(given: Part[]): Shape {
  const parts = expand(given);
  const certain = parts.filter((part) => part.isCertain).map((part) => part.schema);
  const keywords = Object.assign({}, ...parts.map((part) => part.schema).reverse()) as Json;
  const required = certain.flatMap((schema) => listOf(schema.required).map(wordsOf));
  const constants = parts.flatMap(({ schema }) => ("const" in schema ? [schema.const] : []));
  const inner = (path: string[]): Shape =>
    merge(
      parts.flatMap((part) =>
        [valueAt(part.schema, path)].filter(isObject).map((schema) => ({ ...part, schema, isCertain: true })),
      ),
    );
  const names = new Set([...parts.flatMap((part) => Object.keys(objectOf(part.schema.properties))), ...required]);
  const named = [keywords.type]
    .flat()
    .map(wordsOf)
    .find((type) => type && type !== "null");
  return {
    keywords,
    required,
    type:
      named ??
      (names.size
        ? "object"
        : keywords.items
          ? "array"
          : "minimum" in keywords || "maximum" in keywords
            ? "number"
            : ""),
    choices: Array.isArray(keywords.enum) ? keywords.enum : constants,
    fields: () => [...names].map((name) => [name, inner(["properties", name])]),
    items: () => inner(["items"]),
  };
}

export function shapeOf(dataSchemas: unknown[], required: unknown[] = []): Shape {
  return merge(
    [...dataSchemas, { required }]
      .filter(isObject)
      .map((schema) => ({ schema, base: schema, root: schema, isCertain: true })),
  );
}

export function fieldAt(shape: Shape | undefined, [step, ...rest]: string[]): Shape | undefined {
  if (!shape || step === undefined) return shape;
  return fieldAt(shape.type === "array" ? shape.items() : shape.fields().find(([name]) => name === step)?.[1], rest);
}

/** What a form begins with: defaults, and "no" for a box that must be answered. */
export function blank(shape: Shape, depth = 0): unknown {
  if ("default" in shape.keywords) return shape.keywords.default;
  if (shape.type === "boolean") return false;
  if (shape.type === "array") return [];
  if (shape.type !== "object" || depth > 4) return undefined;
  const wanted = shape.fields().filter(([name, field]) => shape.required.includes(name) || "default" in field.keywords);
  return Object.fromEntries(
    wanted.map(([name, field]) => [name, blank(field, depth + 1)]).filter(([, value]) => value !== undefined),
  );
}
