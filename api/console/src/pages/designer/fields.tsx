// The fields of an action's schemas.

import { Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import type { Change } from "../../blueprint/edit";
import { type Json, labelOf, listOf, nameFor, objectOf, wordsOf } from "../../blueprint/json";
import { allFields, pick } from "../../blueprint/model";
import { useApi } from "../../client/api";
import { type Option, optionsOf } from "../../primitives/inputs";
import { Table } from "../../primitives/table";
import { FormButton } from "../../primitives/tasks";
import type { ActionProps } from "./action-panel";

const KINDS: Record<string, Json> = {
  Text: { type: "string" },
  "Long text": { type: "string", maxLength: 10_000 },
  Number: { type: "number" },
  "Whole number": { type: "integer" },
  "Yes or no": { type: "boolean" },
  Date: { type: "string", format: "date" },
  "Date and time": { type: "string", format: "date-time" },
  "E-mail address": { type: "string", format: "email" },
  File: { type: "string", format: "file" },
};

function kindOf(schema: Json): string {
  if (schema.$ref) return labelOf(wordsOf(schema.$ref).split("/").at(-1) ?? "");
  if (schema.enum) return "Choice";
  return (
    Object.entries(KINDS).findLast(([, kind]) =>
      Object.entries(kind).every(([key, value]) => schema[key] === value),
    )?.[0] ?? labelOf(wordsOf(schema.type))
  );
}

export function Fields({ blueprint, action, edit }: ActionProps): ReactNode {
  const library = useApi("get", "/api/v1/schemas", { params: { query: { pageSize: 200 } } }).data?.items ?? [];
  const schemas = listOf(pick(action.raw, "dataSchemas")).map(objectOf);
  const at = ["actions", action.place, "dataSchemas"];
  const home = (name: string): number =>
    schemas.findIndex((schema) => Object.hasOwn(objectOf(schema.properties), name));
  const require = (name: string, isRequired: boolean): Change => {
    const others = listOf(schemas[home(name)]?.required).filter((one) => one !== name);
    return [[...at, home(name), "required"], isRequired ? [...others, name] : others];
  };
  const add = ({ title, kind, choices }: Record<"title" | "kind" | "choices", string>): void => {
    const [name, listed] = [
      nameFor(title, allFields(blueprint)),
      choices
        .split("\n")
        .map((choice) => choice.trim())
        .filter(Boolean),
    ];
    const schema = { title, ...(listed.length ? { type: "string", enum: listed } : (KINDS[kind] ?? { $ref: kind })) };
    if (!schemas.length) edit?.([at, [{ type: "object", required: [name], properties: { [name]: schema } }]]);
    else edit?.([[...at, 0, "properties", name], schema], [[...at, 0, "required", -1], name]);
  };
  const kinds = [
    ...optionsOf(Object.keys(KINDS)),
    ...library.map((one): Option => [one.references[0] ?? "", `${one.title || one.name} (library)`]),
  ];
  return (
    <>
      <Table
        rows={action.shape.fields()}
        empty="This action asks for nothing yet"
        columns={[
          [
            "Field",
            ([name, { keywords }]) => (
              <>
                {wordsOf(keywords.title) || labelOf(name)} <code className="faint">{name}</code>
              </>
            ),
          ],
          ["Kind", ([, { keywords }]) => kindOf(keywords)],
          [
            "Required",
            ([name]) => (
              <input
                type="checkbox"
                aria-label={`${name} is required`}
                disabled={home(name) < 0}
                checked={action.shape.required.includes(name)}
                onChange={(event) => edit?.(require(name, event.target.checked))}
              />
            ),
          ],
          [
            "",
            ([name]) =>
              home(name) >= 0 && (
                <button
                  className="quiet"
                  aria-label={`Remove ${name}`}
                  onClick={() => edit?.(require(name, false), [[...at, home(name), "properties", name], undefined])}
                >
                  <Trash2 />
                </button>
              ),
          ],
        ]}
      />
      <div>
        <FormButton
          label="Add a field"
          run={add}
          fields={[
            { name: "title", label: "Label" },
            { name: "kind", label: "Kind", options: kinds },
            {
              name: "choices",
              label: "Choices",
              type: "lines",
              isOptional: true,
              hint: "One on each line, if it may only be one of them.",
            },
          ]}
        />
      </div>
    </>
  );
}
