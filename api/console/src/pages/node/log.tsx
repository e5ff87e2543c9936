import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { api, data, type Model, queries } from "../../client/api";
import { Tick } from "../../primitives/inputs";
import { Card, Loaded } from "../../primitives/layout";

type Line = Model<"LogLine">;

/** The last line is asked for again: if it has changed, the node has restarted and numbers its lines anew. */
async function more(): Promise<Line[]> {
  const read = async (after: number): Promise<Line[]> =>
    (await data(api.GET("/api/node/log", { params: { query: { after } } }))).lines;
  const earlier = queries.getQueryData<Line[]>(["log"]) ?? [];
  const last = earlier.at(-1);
  const [first, ...rest] = last ? await read(last.number - 1) : [];
  return last && first?.text === last.text ? [...earlier, ...rest].slice(-1000) : read(0);
}

export function Log(): ReactNode {
  const [[isFollowing, follow], [filter, setFilter]] = [useState(true), useState("")];
  const query = useQuery({ queryKey: ["log"], queryFn: more, refetchInterval: 1000, enabled: isFollowing });
  const tools = (
    <div className="joined">
      <input
        type="search"
        aria-label="Filter the log"
        placeholder="Filter"
        value={filter}
        onChange={(event) => setFilter(event.target.value)}
      />
      <Tick label="Follow" isOn={isFollowing} onChange={follow} />
    </div>
  );
  return (
    <Card title="Log" tools={tools}>
      <Loaded query={query}>
        {(lines) => (
          <pre className="log" tabIndex={0}>
            <span>
              {lines
                .filter(({ text }) => text.toLowerCase().includes(filter.toLowerCase()))
                .map(({ number, text }) => (
                  <div
                    key={number}
                    className={/^\S+ +ERROR/.test(text) ? "bad" : /^\S+ +WARN/.test(text) ? "warn" : ""}
                  >
                    {text}
                  </div>
                ))}
            </span>
          </pre>
        )}
      </Loaded>
    </Card>
  );
}
