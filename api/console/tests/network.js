// Real nodes on loopback. DOCKETD names the binary.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";

export const PROGRAM = process.env.DOCKETD ?? "docketd";
export const PASSWORD = "a long phrase for the console";

export async function startNetwork(count) {
  const folder = mkdtempSync(join(tmpdir(), "docketd-console-"));
  const options = ["--nodes", count, "--dir", folder, "--base-port", await freePorts(count * 10)];
  execFileSync(PROGRAM, ["testnet", "init", ...options.map(String)], { stdio: "ignore" });
  const nodes = JSON.parse(readFileSync(join(folder, "testnet.json"), "utf8")).nodes.map((entry) => new Node(entry));
  await Promise.all(nodes.map((node) => node.start()));
  const stop = async () => {
    await Promise.all(nodes.map((node) => node.kill()));
    rmSync(folder, { recursive: true });
  };
  return { nodes, stop };
}

async function freePorts(count) {
  const isFree = (port) =>
    new Promise((resolve) => {
      const server = createServer().once("error", () => resolve(false));
      server.listen(port, "127.0.0.1", () => server.close(() => resolve(true)));
    });
  for (let base = 15_000; ; base += count) {
    if ((await Promise.all(Array.from({ length: count }, (_, place) => isFree(base + place)))).every(Boolean))
      return base;
  }
}

class Node {
  constructor(entry) {
    Object.assign(this, entry);
    // Passkeys need a name.
    this.site = entry.api.replace("127.0.0.1", "localhost");
  }

  async start() {
    const log = openSync(join(this.home, "node.log"), "a");
    this.process = spawn(PROGRAM, ["run", "--stop-with-stdin", "--home", this.home], { stdio: ["pipe", log, log] });
    while (!(await fetch(`${this.api}/alive`).catch(() => undefined))?.ok) {
      if (this.process.exitCode !== null) throw new Error(readFileSync(join(this.home, "node.log"), "utf8"));
      await pause(100);
    }
  }

  async kill() {
    if (this.process.kill("SIGKILL")) await once(this.process, "exit");
  }

  /** Gives a function that calls the API as that user. */
  async signIn(email = this.adminEmail, password = this.adminPassword) {
    const call = async (path, body, token) => {
      const reply = await fetch(this.api + path, {
        method: body ? "POST" : "GET",
        body: body?.constructor === Object ? JSON.stringify(body) : body,
        headers: { authorization: `Bearer ${token}` },
      });
      if (!reply.ok) throw new Error(`${path}: ${await reply.text()}`);
      return reply.json();
    };
    const { access_token } = await call("/api/auth/login", { email, password });
    return (path, body) => call(path, body, access_token);
  }
}
