// Buttons and forms that ask the node to do something.

import { useMutation, type UseMutationResult } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { useForm } from "react-hook-form";
import { Problem, queries } from "../client/api";
import { Field, type Option, Options } from "./inputs";
import { Dialog, Failure } from "./layout";

/** Afterwards, everything on the screen is read again. */
export function useTask<Result, Input = void>(
  run: (input: Input) => Promise<Result> | Result,
): UseMutationResult<Result, Error, Input> {
  return useMutation({
    mutationFn: async (input: Input) => run(input),
    onSuccess: () => void queries.invalidateQueries(),
  });
}

interface TaskProps {
  label: string;
  kind?: "primary" | "danger";
  question?: string;
  run: () => unknown;
}

/** With a `question`, it asks first. */
export function TaskButton({ label, kind, question, run }: TaskProps): ReactNode {
  const task = useTask(run);
  if (question)
    return <FormButton label={label} kind={kind} note={question} fields={[]} run={async () => void (await run())} />;
  return (
    <>
      <button type="button" className={kind} disabled={task.isPending} onClick={() => task.mutate()}>
        {label}
      </button>
      {task.error && (
        <Dialog title={label} onClose={task.reset}>
          <Failure error={task.error} />
        </Dialog>
      )}
    </>
  );
}

export interface FieldSpec<Name extends string> {
  name: Name;
  label: string;
  hint?: string;
  value?: string;
  type?: "email" | "password" | "lines";
  options?: Option[];
  suggestions?: Option[];
  isOptional?: boolean;
  /** Where a problem with it points, if that is not its name. */
  path?: string;
}

interface FormProps<Name extends string> {
  label: string;
  note?: ReactNode;
  fields: FieldSpec<Name>[];
  /** What it gives is shown to the user. */
  run: (values: Record<Name, string>) => unknown;
  onDone?: (result: ReactNode) => void;
}

export function Form<Name extends string>({ label, note, fields, run, onDone }: FormProps<Name>): ReactNode {
  const form = useForm<Record<string, string>>({
    defaultValues: Object.fromEntries(
      fields.map((field) => [field.name, field.value ?? field.options?.[0]?.[0] ?? ""]),
    ),
  });
  const task = useTask(
    async (values: Record<string, string>) => (await run(values as Record<Name, string>)) as ReactNode,
  );
  const findings = task.error instanceof Problem ? task.error.errors : [];
  const fault = ({ name, path }: FieldSpec<Name>): string | undefined =>
    form.formState.errors[name]?.message ??
    findings.find((one) => `${one.path}/`.startsWith(`${path ?? `/${name}`}/`))?.message;
  return (
    <form
      className="stack"
      noValidate
      onSubmit={(event) => {
        event.stopPropagation();
        void form.handleSubmit((values) => task.mutate(values, { onSuccess: onDone }))(event);
      }}
    >
      {note && <div>{note}</div>}
      {fields.map((field) => (
        <Field
          key={field.name}
          label={field.label}
          hint={field.hint}
          error={fault(field)}
          isRequired={!field.isOptional}
        >
          {(input) => {
            const bound = {
              ...input,
              ...form.register(field.name as string, { required: !field.isOptional && "Fill this in." }),
            };
            if (field.options)
              return (
                <select {...bound}>
                  <Options of={field.options} />
                </select>
              );
            if (field.type === "lines") return <textarea {...bound} rows={4} />;
            return (
              <>
                <input {...bound} type={field.type} autoComplete="off" list={field.suggestions && `${input.id}-list`} />
                {field.suggestions && (
                  <datalist id={`${input.id}-list`}>
                    <Options of={field.suggestions} />
                  </datalist>
                )}
              </>
            );
          }}
        </Field>
      ))}
      {!fields.some(fault) && <Failure error={task.error} />}
      {!onDone && task.data}
      <div className="row end">
        <button className="primary" disabled={task.isPending}>
          {label}
        </button>
      </div>
    </form>
  );
}

/** A button that opens a form. */
export function FormButton<Name extends string>({
  kind,
  ...form
}: FormProps<Name> & Pick<TaskProps, "kind">): ReactNode {
  const [shown, show] = useState<{ result?: ReactNode }>();
  return (
    <>
      <button type="button" className={kind} onClick={() => show({})}>
        {form.label}
      </button>
      {shown && (
        <Dialog title={form.label} onClose={() => show(undefined)}>
          {shown.result ?? <Form {...form} onDone={(result) => show(result ? { result } : undefined)} />}
        </Dialog>
      )}
    </>
  );
}
