// Files to and from the node and the user's disk.

import { type Model, Problem, send } from "./api";
import { accessToken } from "./session";

export function save(name: string, content: Blob | string): void {
  const link = document.createElement("a");
  // With a type that a browser shows, a user's file could become a page of this origin.
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export async function download(name: string, path: string): Promise<void> {
  save(name, await (await send(new Request(path))).blob());
}

/** UTF-8, UTF-16 or Windows-1252, as the node reads them. */
export async function textOf(file: Blob): Promise<string> {
  if (file.size > 8 << 20) throw new Error("This file is over 8 MiB, and a blueprint is limited to 2 MiB.");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const [first, second] = bytes;
  if (first === 0xff || second === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (first === 0xfe || first === 0) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    // Guessing would garble the UTF-8 around a stray byte.
    if (/[^\0-\x7f\ufffd]/.test(new TextDecoder().decode(bytes)))
      throw new Error("This file mixes UTF-8 with another encoding. Save it as UTF-8.");
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** `fetch` cannot tell how far an upload has come. */
export async function upload(
  wallet: string,
  register: string,
  file: File,
  onProgress: (share: number) => void,
): Promise<string> {
  const request = new XMLHttpRequest();
  request.open("POST", `/api/files/${wallet}/${register}?${new URLSearchParams({ name: file.name })}`);
  request.setRequestHeader("Authorization", `Bearer ${await accessToken()}`);
  request.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 1);
  await new Promise((resolve) => {
    request.onloadend = resolve;
    request.send(file);
  });
  if (request.status !== 201) throw Problem.from(request.status, request.responseText);
  return (JSON.parse(request.responseText) as Model<"UploadedFile">).reference;
}

export interface Attachment {
  id: string;
  name: string;
  size: number;
}

export function attachmentOf(value: unknown): Attachment | undefined {
  const [, id, query] = (typeof value === "string" && /^docket-file:([0-9a-f]{64})\?(.*)$/s.exec(value)) || [];
  const fields = new URLSearchParams(query);
  return id ? { id, name: fields.get("name") ?? "file", size: Number(fields.get("size")) } : undefined;
}
