// An action's form: its `form` where it has one, and an input for every other field of its schemas.

import { useIsMutating } from "@tanstack/react-query";
import { type ReactNode, useEffect, useRef, useState } from "react";
import { type Control, inputsOf, readControl, withoutHidden } from "../../blueprint/controls";
import { type Json, labelOf, objectOf, pointerOf, stepsOf, valueAt, withValue } from "../../blueprint/json";
import { type Action, pick } from "../../blueprint/model";
import { blank, fieldAt, type Shape, shapeOf } from "../../blueprint/shape";
import type { Finding } from "../../client/api";
import { Notice, Tabs } from "../../primitives/layout";
import { Facts } from "../../primitives/text";
import { Value } from "../data-view";
import { FormContext, type FormState, useFormState } from "./state";
import { ValueInput } from "./value-input";

interface FormProps extends Pick<FormState, "known" | "upload"> {
  action: Action;
  /** What the node found, with paths under `/data`. */
  findings: Finding[];
  label: string;
  isBusy: boolean;
  onSubmit: (payload: Json) => void;
  tools?: ReactNode;
}

export function ActionForm({ action, findings, known, upload, label, isBusy, onSubmit, tools }: FormProps): ReactNode {
  const [values, setValues] = useState(() => objectOf(blank(action.shape)));
  const isUploading = useIsMutating({ mutationKey: ["upload"] }) > 0;
  const summary = useRef<HTMLDivElement>(null);
  useEffect(() => void (findings.length && summary.current?.focus()), [findings]);
  const form = readControl(pick(action.raw, "form"), { ...known, ...values });
  const errors = findings.map(({ code, path, message }) => ({
    code,
    path: path.replace(/^\/data/, ""),
    message: /^`[^`]*` is required$/.test(message)
      ? "Fill this in."
      : message.charAt(0).toUpperCase() + message.slice(1),
  }));
  const set: FormState["set"] = (path, value) => setValues((before) => objectOf(withValue(before, path, value)));
  return (
    <FormContext value={{ values, set, errors, known, upload }}>
      <form
        className="stack"
        noValidate
        onSubmit={(event) => {
          event.preventDefault();
          onSubmit(withoutHidden(form, values));
        }}
      >
        <div ref={summary} tabIndex={-1} hidden={!errors.length}>
          <Notice tone="bad">
            {errors.map(({ path, message }, place) => (
              <div key={place}>
                {path && (
                  <strong>
                    {stepsOf(path)
                      .map((step) => (/^\d+$/.test(step) ? `item ${Number(step) + 1}` : labelOf(step)))
                      .join(", ")}
                    :{" "}
                  </strong>
                )}
                {message}
              </div>
            ))}
          </Notice>
        </div>
        <Element control={form} root={action.shape} />
        <Remainder shape={action.shape} path={[]} covered={inputsOf(form).map(({ path }) => pointerOf(path))} />
        <div className="row end">
          {tools}
          <button className="primary" disabled={isBusy || isUploading}>
            {label}
          </button>
        </div>
      </form>
    </FormContext>
  );
}

function Remainder({ shape, path, covered }: { shape: Shape; path: string[]; covered: string[] }): ReactNode {
  return shape.fields().map(([name, field]) => {
    const [inner, pointer] = [[...path, name], pointerOf([...path, name])];
    if (covered.includes(pointer)) return null;
    if (covered.some((one) => one.startsWith(`${pointer}/`)))
      return <Remainder key={name} shape={field} path={inner} covered={covered} />;
    return <ValueInput key={name} shape={field} parent={shape} path={inner} />;
  });
}

function Element({ control, root, isTitled = true }: { control: Control; root: Shape; isTitled?: boolean }): ReactNode {
  const { known } = useFormState();
  const { type, layout, title, path, elements } = control;
  if (!control.isShown) return null;
  if (elements.length) {
    const children = elements.map((element, place) => <Element key={place} control={element} root={root} />);
    const body =
      layout === "categorization" ? (
        <Categories control={control} root={root} />
      ) : (
        <div className={layout === "horizontallayout" ? "columns" : "stack"}>{children}</div>
      );
    if (!title || !isTitled) return body;
    return layout === "group" ? (
      <fieldset className="group">
        <legend>{title}</legend>
        {body}
      </fieldset>
    ) : (
      <div className="stack tight">
        <h3>{title}</h3>
        {body}
      </div>
    );
  }
  const [shape, earlier] = [fieldAt(root, path), path.length ? valueAt(known, path) : undefined];
  if (earlier !== undefined && (type === "label" || !shape))
    return <Facts of={[[title || labelOf(path.join(" ")), <Value of={earlier} />]]} />;
  if (type === "label" || !path.length) return title && <p className="faint">{title}</p>;
  return (
    <fieldset disabled={!control.isEnabled}>
      <ValueInput
        shape={shape ?? shapeOf([])}
        parent={fieldAt(root, path.slice(0, -1))}
        path={path}
        control={control}
      />
    </fieldset>
  );
}

function Categories({ control, root }: { control: Control; root: Shape }): ReactNode {
  const { errors } = useFormState();
  const [chosen, choose] = useState(0);
  const pages = control.elements.filter((page) => page.isShown);
  const isFaulty = (page: Control): boolean =>
    inputsOf(page).some(({ path }) => errors.some((error) => `${error.path}/`.startsWith(`${pointerOf(path)}/`)));
  const shown = Math.min(chosen, pages.length - 1);
  return (
    <div className="stack">
      <Tabs
        names={pages.map((page, place) => `${page.title || `Part ${place + 1}`}${isFaulty(page) ? " (errors)" : ""}`)}
        chosen={shown}
        onChoose={choose}
      />
      {pages.map((page, place) => (
        <div key={place} role="tabpanel" hidden={place !== shown}>
          <Element control={page} root={root} isTitled={false} />
        </div>
      ))}
    </div>
  );
}
