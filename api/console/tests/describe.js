// Writes schema.d.ts, the API's types, from the OpenAPI document of a node.

import { writeFileSync } from "node:fs";
import generate, { astToString } from "openapi-typescript";
import { startNetwork } from "./network.js";

const { nodes, stop } = await startNetwork(1);
try {
  const document = await (await fetch(`${nodes[0].api}/openapi/v1.json`)).json();
  writeFileSync(
    new URL("../schema.d.ts", import.meta.url),
    astToString(await generate(document, { emptyObjectsUnknown: true, defaultNonNullable: false })),
  );
} finally {
  await stop();
}
