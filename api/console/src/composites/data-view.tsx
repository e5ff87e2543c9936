// A payload's values, for reading.

import { Paperclip } from "lucide-react";
import type { ReactNode } from "react";
import { isObject, type Json, labelOf } from "../blueprint/json";
import { attachmentOf, type Attachment } from "../client/files";
import { TaskButton } from "../primitives/tasks";
import { Facts, sizeOf } from "../primitives/text";

type Fetch = (file: Attachment) => Promise<void>;

export function Value({ of, fetch }: { of: unknown; fetch?: Fetch }): ReactNode {
  const file = attachmentOf(of);
  if (file) {
    const name = `${file.name} (${sizeOf(file.size)})`;
    return fetch ? (
      <TaskButton label={name} run={() => fetch(file)} />
    ) : (
      <span className="tick">
        <Paperclip />
        {name}
      </span>
    );
  }
  if (isObject(of)) return <DataView data={of} fetch={fetch} />;
  if (Array.isArray(of) && of.length)
    return (
      <ol className="listing">
        {of.map((item: unknown, place) => (
          <li key={place}>
            <Value of={item} fetch={fetch} />
          </li>
        ))}
      </ol>
    );
  if (typeof of === "boolean") return of ? "Yes" : "No";
  return String(of ?? "") || <span className="faint">None</span>;
}

export function DataView({
  data,
  titleOf = labelOf,
  fetch,
}: {
  data: Json;
  titleOf?: (name: string) => string;
  fetch?: Fetch;
}): ReactNode {
  if (!Object.keys(data).length) return <p className="faint">No fields.</p>;
  return (
    <Facts of={Object.entries(data).map(([name, value]) => [titleOf(name), <Value of={value} fetch={fetch} />])} />
  );
}
