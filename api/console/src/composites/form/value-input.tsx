// The input for one value of a payload: as its control asks, or else as its schema suggests.

import { Plus, Trash2 } from "lucide-react";
import { type ReactNode, useId, useState } from "react";
import type { Control } from "../../blueprint/controls";
import { isObject, labelOf, listOf, type Path, pointerOf, valueAt, wordsOf } from "../../blueprint/json";
import { blank, type Shape } from "../../blueprint/shape";
import { Digits, parseExactly } from "../../client/digits";
import { Field, type InputProps, Options } from "../../primitives/inputs";
import { FileInput, PostcodeLookup } from "./lookups";
import { useFormState } from "./state";

interface ValueProps {
  shape: Shape;
  parent?: Shape;
  path: Path;
  control?: Control;
  title?: string;
}
type Choice = [value: unknown, name: string];

/** Deeper objects open on request, as a schema may hold itself. */
const OPEN_DEPTH = 3;
const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

function choicesOf(shape: Shape, control?: Control): Choice[] {
  const offered = listOf(
    isObject(control?.options) ? (control.options.choices ?? control.options.enum) : control?.options,
  );
  const named = (value: unknown): Choice => [
    value,
    typeof value === "boolean" ? (value ? "Yes" : "No") : wordsOf(value) || JSON.stringify(value),
  ];
  if (offered.length)
    return offered.map((one) =>
      isObject(one) && "value" in one ? [one.value, wordsOf(one.label ?? one.title ?? one.value)] : named(one),
    );
  return (
    shape.type === "boolean" && ["choice", "selection"].includes(control?.type ?? "") ? [true, false] : shape.choices
  ).map(named);
}

export function ValueInput(props: ValueProps): ReactNode {
  const { shape, parent, path, control, title } = props;
  const { values, set, errors } = useFormState();
  const [name, value, group] = [String(path.at(-1)), valueAt(values, path), useId()];
  const field = {
    label: control?.title || title || wordsOf(shape.keywords.title) || labelOf(name),
    hint: wordsOf(shape.keywords.description),
    error: errors
      .filter((error) => error.path === pointerOf(path))
      .map((error) => error.message)
      .join(" "),
    isRequired: parent?.required.includes(name),
  };
  const framed = (children: ReactNode, className = ""): ReactNode => (
    <fieldset className={`field ${className}`}>
      <legend>{field.label}</legend>
      {children}
      {field.error ? (
        <span className="error" role="alert">
          {field.error}
        </span>
      ) : (
        field.hint && <small>{field.hint}</small>
      )}
    </fieldset>
  );
  const isList = shape.type === "array";
  const choices = choicesOf(isList ? shape.items() : shape, control);
  if (choices.length && (isList || control?.type === "choice")) {
    const pick = (choice: unknown, isOn: boolean): unknown =>
      !isList ? choice : isOn ? [...listOf(value), choice] : listOf(value).filter((one) => !same(one, choice));
    return framed(
      <div className="row">
        {choices.map(([choice, words], place) => (
          <label key={place} className="tick">
            <input
              type={isList ? "checkbox" : "radio"}
              name={group}
              checked={(isList ? listOf(value) : [value]).some((one) => same(one, choice))}
              onChange={(event) => set(path, pick(choice, event.target.checked))}
            />
            {words}
          </label>
        ))}
      </div>,
    );
  }
  if (isList) return framed(<Items {...props} title={field.label} />, "group");
  if (shape.type === "object" && shape.fields().length) {
    if (path.length > OPEN_DEPTH && value === undefined)
      return framed(
        <button type="button" onClick={() => set(path, {})}>
          <Plus />
          Fill in
        </button>,
      );
    return framed(
      <div className="stack">
        {shape.fields().map(([key, inner]) => (
          <ValueInput key={key} shape={inner} parent={shape} path={[...path, key]} />
        ))}
      </div>,
      "group",
    );
  }
  if (control?.type === "checkbox" || (shape.type === "boolean" && !choices.length)) {
    return (
      <div className="field">
        <label className="tick">
          <input
            type="checkbox"
            aria-invalid={Boolean(field.error)}
            checked={value === true}
            onChange={(event) => set(path, event.target.checked)}
          />
          {field.label}
        </label>
        {field.error ? (
          <span className="error" role="alert">
            {field.error}
          </span>
        ) : (
          field.hint && <small>{field.hint}</small>
        )}
      </div>
    );
  }
  return <Field {...field}>{(input) => <Scalar {...props} input={input} choices={choices} />}</Field>;
}

function Items({ shape, path, control, title }: ValueProps): ReactNode {
  const { values, set } = useFormState();
  const items = listOf(valueAt(values, path));
  return (
    <div className="stack tight">
      {items.map((_, place) => (
        <div key={`${place} of ${items.length}`} className="joined">
          <ValueInput
            shape={shape.items()}
            path={[...path, place]}
            title={`Item ${place + 1}`}
            control={control?.type === "file" ? { ...control, title: "" } : undefined}
          />
          <button
            type="button"
            className="quiet"
            aria-label={`Remove item ${place + 1} of ${title}`}
            onClick={() => set(path, items.toSpliced(place, 1))}
          >
            <Trash2 />
          </button>
        </div>
      ))}
      <div>
        <button
          type="button"
          aria-label={`Add to ${title}`}
          onClick={() => set(path, [...items, blank(shape.items())])}
        >
          <Plus />
          Add
        </button>
      </div>
    </div>
  );
}

function Scalar({
  shape,
  parent,
  path,
  control,
  input,
  choices,
}: ValueProps & { input: InputProps; choices: Choice[] }): ReactNode {
  const { values, set } = useFormState();
  const [value, kind, format] = [valueAt(values, path), control?.type, wordsOf(shape.keywords.format)];
  const bind = (read: (text: string) => unknown = String, shown = String(value ?? "")) => ({
    ...input,
    value: shown,
    onChange: ({ target }: { target: { value: string } }) =>
      set(path, target.value === "" ? undefined : read(target.value)),
  });
  if (choices.length) {
    const place = choices.findIndex(([choice]) => same(choice, value));
    return (
      <select {...bind((text) => choices[Number(text)]?.[0], place < 0 ? "" : String(place))}>
        <Options of={[["", "Choose…"], ...choices.map(([, words], at): [string, string] => [String(at), words])]} />
      </select>
    );
  }
  if (kind === "file" || ["file", "binary"].includes(format)) return <FileInput input={input} path={path} />;
  if (shape.type === "object") return <FreeObject input={input} path={path} />;
  if (["number", "integer"].includes(shape.type) || (kind === "numeric" && !shape.type))
    return <input inputMode="decimal" {...bind((text) => new Digits(text))} />;
  if (format === "date") return <input type="date" {...bind()} />;
  if (format === "date-time" || (kind === "datetime" && !format)) {
    const time = new Date(wordsOf(value));
    const local = isNaN(time.getTime())
      ? ""
      : new Date(time.getTime() - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
    return (
      <input type="datetime-local" max="9999-12-31T23:59" {...bind((text) => new Date(text).toISOString(), local)} />
    );
  }
  if (kind === "textarea" || (!kind && Number(shape.keywords.maxLength) > 300))
    return <textarea rows={3} {...bind()} />;
  const line = <input type={{ email: "email", uri: "url" }[format] ?? "text"} {...bind()} />;
  if (!/post(al)?_?code$/i.test(String(path.at(-1)))) return line;
  return (
    <PostcodeLookup path={path} siblings={parent?.fields().map(([name]) => name) ?? []}>
      {line}
    </PostcodeLookup>
  );
}

/** An object whose schema names no fields can only be typed as JSON. */
function FreeObject({ input, path }: { input: InputProps; path: Path }): ReactNode {
  const { values, set } = useFormState();
  const [text, setText] = useState(JSON.stringify(valueAt(values, path)) ?? "");
  const change = (typed: string): void => {
    setText(typed);
    try {
      set(path, parseExactly(typed));
    } catch {
      set(path, typed || undefined);
    }
  };
  return (
    <textarea
      {...input}
      rows={3}
      placeholder='{ "name": "value" }'
      value={text}
      onChange={(event) => change(event.target.value)}
    />
  );
}
