import { card, expect, fill, follow, goTo, inspect, press, test } from "./fixtures.js";

const MARKUP = '<img src="http://localhost:1/x" onerror="alert(1)"><b>bold</b>';

test("markup in a title, a field or a file's name shows as text", async ({ network, visit }) => {
  const [admin, registerId] = [network.admins[2], network.register.id];
  const properties = { note: { title: MARKUP }, scan: { format: "file" } };
  const participants = [{ id: "a", name: MARKUP }, { id: "b" }];
  const { id } = await admin("/api/blueprints", {
    title: MARKUP,
    participants,
    actions: [{ id: 1, title: MARKUP, sender: "a", dataSchemas: [{ properties }] }],
  });
  await admin(`/api/blueprints/${id}/publish`, { registerId });
  const [a, b] = await Promise.all(
    ["a", "b"].map(async (name) => (await admin("/api/v1/wallets", { name })).wallet.address),
  );
  await admin("/api/instances", { blueprintId: id, registerId, participantWallets: { a, b } });

  const page = await visit(network.administrator(2));
  await follow(page, MARKUP);
  await fill(page, { [MARKUP]: `${MARKUP}!` });
  await page
    .getByLabel("Scan")
    .setInputFiles({ name: "<img src=x>.html", mimeType: "text/html", buffer: Buffer.from(MARKUP) });
  await expect(page.getByText("<img src=x>.html")).toBeVisible();
  await press(page, "Review");
  await press(page, "Sign and send");
  await expect(page.locator(".step.done")).toContainText(MARKUP);
  await expect(card(page, "What you can see")).toContainText(`${MARKUP}!`);
  await expect(card(page, "What you can see")).toContainText("<img src=x>.html");
  await expect(page.locator("main img, main b")).toHaveCount(0);
});

test("the first page has a strict policy, and under 300 KiB of compressed script", async ({ network, visit }) => {
  const page = await visit(network.administrator(0));
  await expect(page.getByRole("heading", { name: "Inbox" })).toBeVisible();
  const policy = (await fetch(`${network.nodes[0].api}/console/inbox`)).headers.get("content-security-policy");
  const plain = await fetch(`${network.nodes[0].api}/console/`, { headers: { "accept-encoding": "identity" } });
  expect([plain.headers.get("content-encoding"), await plain.text()]).toEqual([
    null,
    expect.stringContaining("<title>docketd"),
  ]);
  expect((await fetch(`${network.nodes[0].api}/console/assets/gone.js`)).status).toBe(404);
  expect(policy).toContain("default-src 'none'");
  expect(policy).not.toMatch(/unsafe|\*|http/);
  const sizes = await page.evaluate(() =>
    performance
      .getEntriesByType("resource")
      .filter(({ name }) => name.endsWith(".js"))
      .map((entry) => entry.encodedBodySize),
  );
  const bytes = sizes.reduce((sum, size) => sum + size);
  console.log(`The first page loads ${Math.round(bytes / 1024)} KiB of script.`);
  expect(bytes).toBeGreaterThan(50 << 10);
  expect(bytes).toBeLessThan(300 << 10);
});

test("a sign-in code that this tab did not ask for is not taken", async ({ network, visit }) => {
  const page = await visit(network.administrator(0));
  const asked = [];
  page.on("request", (request) => asked.push(request.url()));
  await page.goto(`${network.nodes[0].site}/console/?state=1#code=a-strangers`);
  await expect(page.getByRole("heading", { name: "Inbox" })).toBeVisible();
  expect(asked.filter((url) => url.includes("token/exchange"))).toEqual([]);
});

test("every page is accessible in the dark, and fits a phone", async ({ network, visit }) => {
  const page = await visit(network.administrator(0));
  await press(page, "Switch between light and dark");
  const names = await page.getByRole("navigation", { name: "Main" }).locator("a > span:first-of-type").allInnerTexts();
  expect(names).toHaveLength(13);
  for (const name of names) {
    await page.setViewportSize({ width: 1360, height: 900 });
    await goTo(page, name);
    await expect(page.getByRole("heading", { level: 1 })).toHaveText(name === "Designer" ? "New blueprint" : name);
    if (process.env.SCREENSHOTS) await inspect(page, `dark-${name}`);
    await page.setViewportSize({ width: 380, height: 760 });
    await inspect(page, `phone-${name}`);
  }
});

test("signing out in one tab empties the others", async ({ network, visit }) => {
  const page = await visit(network.administrator(0));
  const other = await page.context().newPage();
  await other.goto(`${network.nodes[0].site}/console/account`);
  await expect(other.getByText(network.nodes[0].adminEmail)).toBeVisible();
  await press(page, "Sign out");
  await expect(other).toHaveURL(/auth\/login/);
});
