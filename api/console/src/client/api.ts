// The API, typed from the node's OpenAPI document. A refusal is thrown as a `Problem`.

import { QueryClient } from "@tanstack/react-query";
import createClient from "openapi-fetch";
import createHooks from "openapi-react-query";
import type { components, paths } from "../../schema";
import { accessToken, signIn } from "./session";

export type Model<Name extends keyof components["schemas"]> = components["schemas"][Name];
export type Finding = Model<"Finding">;

export class Problem extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly errors: Finding[] = [],
  ) {
    super(message.charAt(0).toUpperCase() + message.slice(1));
  }

  static from(status: number, text: string): Problem {
    try {
      const { detail, errors } = JSON.parse(text) as Model<"Problem">;
      return new Problem(status, detail, errors);
    } catch {
      return new Problem(status, status ? `The node answered with status ${status}.` : "The node does not answer.");
    }
  }
}

export async function send(request: Request): Promise<Response> {
  const unreachable = (error: unknown): never => {
    throw request.signal.aborted ? error : Problem.from(0, "");
  };
  request.headers.set("Authorization", `Bearer ${await accessToken().catch(unreachable)}`);
  const reply = await fetch(request).catch(unreachable);
  if (reply.ok) return reply;
  const text = await reply.text();
  if (reply.status === 401 && text.includes('"invalid-token"')) return signIn();
  throw Problem.from(reply.status, text);
}

export const api = createClient<paths>({ fetch: send });
export const useApi = createHooks(api).useQuery;

export const queries = new QueryClient({
  defaultOptions: {
    queries: {
      networkMode: "always",
      retry: (count, error) => count < 2 && error instanceof Problem && error.status === 429,
    },
    mutations: { networkMode: "always" },
  },
});

export async function data<T>(call: Promise<{ data?: T }>): Promise<T> {
  return (await call).data as T;
}

/** The options that send a file as it was saved. */
export function asSaved(file: string | Blob): { body: Record<string, never>; bodySerializer: () => string | Blob } {
  return { body: {}, bodySerializer: () => file };
}
