// The inputs that talk to the node: a file, and a postcode.

import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { type Path, valueAt, wordsOf } from "../../blueprint/json";
import { api, data } from "../../client/api";
import { type InputProps, Select } from "../../primitives/inputs";
import { Failure } from "../../primitives/layout";
import { Value } from "../data-view";
import { useFormState } from "./state";

export function FileInput({ input, path }: { input: InputProps; path: Path }): ReactNode {
  const { values, set, upload } = useFormState();
  const [share, setShare] = useState(0);
  const task = useMutation({
    mutationKey: ["upload"],
    mutationFn: async (file: File) => set(path, await upload?.(file, setShare)),
  });
  const value = valueAt(values, path);
  if (value)
    return (
      <div className="joined">
        <Value of={value} />
        <button type="button" onClick={() => set(path, undefined)}>
          Remove
        </button>
      </div>
    );
  return (
    <>
      <input
        {...input}
        type="file"
        disabled={!upload || task.isPending}
        onChange={({ target }) => target.files?.[0] && task.mutate(target.files[0])}
      />
      {task.isPending && <progress aria-label="Upload" value={share} />}
      <Failure error={task.error} />
    </>
  );
}

const PARTS = {
  line1: /^(street|(address)?line1|address1?)$/i,
  line2: /^(extra|(address)?line2|address2)$/i,
  town: /^(city|town)$/i,
  region: /^(region|county)$/i,
};

/** Fills in the fields beside the postcode. Whatever comes of it, they can be typed. */
export function PostcodeLookup({
  path,
  siblings,
  children,
}: {
  path: Path;
  siblings: string[];
  children: ReactNode;
}): ReactNode {
  const { values, set } = useFormState();
  const [chosen, choose] = useState("");
  const fill = (address: Partial<Record<keyof typeof PARTS, string | null>>, isOverwriting: boolean): void => {
    for (const [part, pattern] of Object.entries(PARTS)) {
      const [name, text] = [siblings.find((sibling) => pattern.test(sibling)), address[part as keyof typeof PARTS]];
      const place = [...path.slice(0, -1), name ?? ""];
      if (name && text && (isOverwriting || !valueAt(values, place))) set(place, text);
    }
  };
  const postcode = wordsOf(valueAt(values, path));
  const lookup = useMutation({
    mutationFn: () => data(api.POST("/api/address-lookup/postcode", { body: { postcode } })),
    onSuccess: (found) => {
      choose("");
      fill(found.metadata ?? {}, false);
    },
  });
  const candidates = lookup.data?.candidates ?? [];
  const verdict = lookup.data?.isValid
    ? "This postcode exists."
    : lookup.data?.isValid === false
      ? "This postcode is not known."
      : "It cannot be looked up now. Type the address.";
  return (
    <>
      <div className="joined">
        {children}
        <button type="button" disabled={!postcode || lookup.isPending} onClick={() => lookup.mutate()}>
          Look up
        </button>
      </div>
      {candidates.length ? (
        <Select
          label="Address"
          value={chosen}
          options={candidates.map((one, place) => [String(place), one.displayLabel ?? one.line1])}
          onChange={(place) => {
            choose(place);
            fill(candidates[Number(place)] ?? {}, true);
          }}
        />
      ) : (
        (lookup.data ?? lookup.error) && <small role="status">{lookup.error?.message ?? verdict}</small>
      )}
    </>
  );
}
