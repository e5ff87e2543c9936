// Labelled inputs.

import { type ReactNode, useId } from "react";

export interface Labelled {
  label: string;
  hint?: string;
  error?: string;
  isRequired?: boolean;
}
export interface InputProps {
  id: string;
  "aria-invalid": boolean;
  "aria-required"?: boolean;
  "aria-describedby": string;
}

export function Field({
  label,
  hint,
  error,
  isRequired,
  children,
}: Labelled & { children: (input: InputProps) => ReactNode }): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id} className={isRequired ? "needed" : ""}>
        {label}
      </label>
      {children({ id, "aria-invalid": Boolean(error), "aria-required": isRequired, "aria-describedby": `${id}-note` })}
      <div id={`${id}-note`} hidden={!error && !hint}>
        {error ? (
          <span className="error" role="alert">
            {error}
          </span>
        ) : (
          <small>{hint}</small>
        )}
      </div>
    </div>
  );
}

interface Bound extends Labelled {
  value: string;
  onChange: (value: string) => void;
}
export type Option = [value: string, name: string];

export const optionsOf = (names: readonly string[]): Option[] => names.map((name) => [name, name]);

export function Options({ of }: { of: Option[] }): ReactNode {
  return of.map(([value, name], place) => (
    <option key={place} value={value}>
      {name}
    </option>
  ));
}

export function Text({ value, onChange, ...field }: Bound): ReactNode {
  return (
    <Field {...field}>
      {(input) => <input {...input} value={value} onChange={(event) => onChange(event.target.value)} />}
    </Field>
  );
}

export function Select({ value, onChange, options, ...field }: Bound & { options: Option[] }): ReactNode {
  const all: Option[] = options.some(([known]) => known === value)
    ? options
    : [[value, value || "Choose…"], ...options];
  return (
    <Field {...field}>
      {(input) => (
        <select {...input} value={value} onChange={(event) => onChange(event.target.value)}>
          <Options of={all} />
        </select>
      )}
    </Field>
  );
}

export function Tick({
  label,
  isOn,
  onChange,
}: {
  label: string;
  isOn: boolean;
  onChange: (isOn: boolean) => void;
}): ReactNode {
  return (
    <label className="tick">
      <input type="checkbox" checked={isOn} onChange={(event) => onChange(event.target.checked)} />
      {label}
    </label>
  );
}

/** The browser's own file input covers it, and so takes a click, a key or a dropped file. */
export function FilePicker({
  children,
  isLarge,
  onPick,
}: {
  children: ReactNode;
  isLarge?: boolean;
  onPick: (file: File) => void;
}): ReactNode {
  return (
    <label className={isLarge ? "drop" : "button picker"}>
      {children}
      <input
        type="file"
        onChange={({ target }) => {
          const file = target.files?.[0];
          target.value = "";
          if (file) onPick(file);
        }}
      />
    </label>
  );
}
