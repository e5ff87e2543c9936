// Times the explorer on one node that holds many transactions: `npm run bench`, with DOCKETD set.

import { chromium } from "@playwright/test";
import config from "../playwright.config.js";
import { startNetwork } from "./network.js";

const [INSTANCES, ROUNDS, RUNS] = [500, 200, 5];
const {
  nodes: [node],
  stop,
} = await startNetwork(1);
const browser = await chromium.launch(config.use.launchOptions);
try {
  const call = await node.signIn();
  const registerId = (await call("/api/registers", { name: "Busy" })).id;
  const actions = [{ id: 1, sender: "a", routes: [{ nextActionIds: [1] }] }];
  const blueprintId = (await call("/api/blueprints", { participants: [{ id: "a" }, { id: "b" }], actions })).id;
  await call(`/api/blueprints/${blueprintId}/publish`, { registerId });
  const [a, b] = await Promise.all(
    ["a", "b"].map(async (name) => (await call("/api/v1/wallets", { name })).wallet.address),
  );
  const batch = [];
  while (batch.length < INSTANCES) {
    const { id } = await call("/api/instances", { blueprintId, registerId, participantWallets: { a, b } });
    batch.push({ instanceId: id, actionId: 1, senderWallet: a });
  }
  for (let round = 0; round < ROUNDS; round++) await call("/api/actions/batch", { actions: batch });
  console.log(await call(`/api/registers/${registerId}/statistics`));

  const page = await browser.newPage();
  const explorer = `${node.site}/console/explorer/${registerId}`;
  await page.goto(explorer);
  await page.getByLabel("E-mail address").fill(node.adminEmail);
  await page.getByLabel("Password").fill(node.adminPassword);
  await page.getByRole("button", { name: "Sign in", exact: true }).click();
  await page.getByRole("table").waitFor();
  const times = {};
  const time = async (name, act, text) => {
    const begun = performance.now();
    await act();
    await page.waitForFunction((wanted) => document.body.textContent.includes(wanted), text, { timeout: 120_000 });
    (times[name] ??= []).push(Math.round(performance.now() - begun));
  };
  for (let run = 0; run < RUNS; run++) {
    await time("Loading the newest dockets", () => page.goto(explorer), "Previous hash");
    await time("Opening a docket", () => page.getByRole("table").getByRole("link").first().click(), "Merkle root");
    await time("The newest transactions", () => page.getByRole("link", { name: "Transactions" }).click(), "Signer");
    await time("The oldest transactions", () => page.getByRole("button", { name: "Last page" }).click(), "Publish");
  }
  for (const [name, all] of Object.entries(times)) console.log(`${name}: ${all.sort((x, y) => x - y).join(", ")} ms`);
  await time("Verifying", () => page.getByRole("button", { name: "Verify chain" }).click(), "Every signature");
  console.log(`Verifying the chain: ${times.Verifying} ms`);
} finally {
  await browser.close();
  await stop();
}
