// An action's form as its sender will see it, and what the node would make of the answers.

import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { type Json, objectOf } from "../../blueprint/json";
import { type Action, type Blueprint, nameOf, titleOfField } from "../../blueprint/model";
import { api, data, type Finding } from "../../client/api";
import { DataView } from "../../composites/data-view";
import { ActionForm } from "../../composites/form/action-form";
import { Failure, Notice } from "../../primitives/layout";

const NO_FINDINGS: Finding[] = [];

export function DryRun({ text, blueprint, action }: { text: string; blueprint: Blueprint; action: Action }): ReactNode {
  const run = useMutation({
    mutationFn: async (payload: Json) => {
      // The field takes a file's text too, which keeps its digits.
      const request = { body: { blueprint: text as unknown as Json, actionId: action.id, data: payload } };
      const { errors } = await data(api.POST("/api/execution/validate", request));
      if (errors.length) return { errors };
      const [{ calculations, warnings }, { nextActions }, { views }] = await Promise.all([
        data(api.POST("/api/execution/calculate", request)),
        data(api.POST("/api/execution/route", request)),
        data(api.POST("/api/execution/disclose", request)),
      ]);
      return { errors, result: { calculations, warnings, nextActions, views } };
    },
  });
  const result = run.data?.result;
  const show = (title: string, fields: unknown): ReactNode => (
    <section key={title} className="stack tight inset" aria-label={title}>
      <h3>{title}</h3>
      <DataView data={objectOf(fields)} titleOf={(name) => titleOfField(blueprint, name)} />
    </section>
  );
  return (
    <>
      <ActionForm
        action={action}
        findings={run.data?.errors ?? NO_FINDINGS}
        known={{}}
        label="Dry run"
        isBusy={run.isPending}
        onSubmit={run.mutate}
      />
      <Failure error={run.error} />
      {result && (
        <>
          <Notice tone="good">
            {result.nextActions.length
              ? `Next: ${result.nextActions.map((next) => next.title || next.actionId).join(", ")}.`
              : "The process ends here."}{" "}
            Nothing was stored, and earlier actions' fields counted as absent.
          </Notice>
          {result.warnings.map(({ message }, place) => (
            <Notice key={place} tone="warn">
              {message}
            </Notice>
          ))}
          {Object.keys(result.calculations).length > 0 && show("Results", result.calculations)}
          {Object.entries(result.views).map(([participant, view]) =>
            show(`${nameOf(blueprint, participant)} sees`, view),
          )}
        </>
      )}
    </>
  );
}
