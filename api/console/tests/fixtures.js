// Four nodes with one register, and browsers that fail the test on an error, a breach of the policy or a request elsewhere.
//
// SCREENSHOTS=folder keeps a picture of each page. CONSOLE=dist takes the console from that folder, not from the binary.

import AxeBuilder from "@axe-core/playwright";
import { test as base, expect } from "@playwright/test";
import { PASSWORD, startNetwork } from "./network.js";

export { expect };

export const test = base.extend({
  network: [
    // eslint-disable-next-line no-empty-pattern
    async ({}, provide) => {
      const { nodes, stop } = await startNetwork(4);
      const admins = await Promise.all(nodes.map((node) => node.signIn()));
      await expect
        .poll(async () => (await admins[0]("/api/peers")).items.filter((peer) => peer.connected).length)
        .toBe(3);
      const register = await admins[0]("/api/registers", {
        name: "Harbour trade",
        validators: nodes.map((node) => node.nodeId),
      });
      for (const admin of admins) await expect.poll(async () => (await admin("/api/registers")).totalCount).toBe(1);
      const addUser = async (place, displayName, role) => {
        const email = `${displayName.toLowerCase().replace(/\W+/g, ".")}@example.org`;
        const { organizationId } = await admins[place]("/api/auth/me");
        await admins[place](`/api/organizations/${organizationId}/users`, {
          email,
          displayName,
          roles: [role],
          password: PASSWORD,
        });
        return { node: nodes[place], email, password: PASSWORD };
      };
      const administrator = (place) => ({
        node: nodes[place],
        email: nodes[place].adminEmail,
        password: nodes[place].adminPassword,
      });
      await provide({ nodes, admins, register, addUser, administrator });
      await stop();
    },
    { scope: "worker", timeout: 120_000 },
  ],

  visit: async ({ browser }, provide) => {
    const [contexts, faults] = [[], []];
    await provide(async ({ node, email, password }, path = "") => {
      const context = await browser.newContext();
      contexts.push(context);
      context.on(
        "request",
        (request) =>
          request
            .url()
            .replace(/^blob:/, "")
            .startsWith(`${node.site}/`) || faults.push(`a request for ${request.url()}`),
      );
      context.on("weberror", (error) => faults.push(error.error().stack));
      context.on(
        "console",
        (line) => line.type() !== "error" || /^Failed to load resource/.test(line.text()) || faults.push(line.text()),
      );
      const page = await context.newPage();
      await page.goto(`${node.site}/console/${path}`);
      await page.getByLabel("E-mail address").fill(email);
      await page.getByLabel("Password").fill(password);
      await press(page, "Sign in");
      const menu = page.getByRole("navigation", { name: "Main" });
      await expect(menu).toBeVisible();
      if (process.env.CONSOLE) await context.route(/\/console\//, fromFolder).then(() => page.reload());
      await expect(menu).toBeVisible();
      return page;
    });
    await Promise.all(contexts.map((context) => context.close()));
    expect(faults).toEqual([]);
  },
});

async function fromFolder(route) {
  const [, asset] = /^\/console\/(assets\/.*)/.exec(new URL(route.request().url()).pathname) ?? [];
  const policy = (await route.fetch().catch(() => undefined))?.headers()["content-security-policy"];
  await route.fulfill({
    path: `${process.env.CONSOLE}/${asset ?? "index.html"}`,
    headers: policy && { "content-security-policy": policy },
  });
}

export const press = (within, name) => within.getByRole("button", { name, exact: true }).click();
export const follow = (within, name) => within.getByRole("link", { name, exact: true }).first().click();
export const goTo = (page, name) => page.getByRole("navigation", { name: "Main" }).getByRole("link", { name }).click();
export const tab = (page, name) => page.getByRole("tab", { name }).click();
export const card = (page, name) => page.getByRole("region", { name, exact: true });

export async function fill(within, values) {
  for (const [label, value] of Object.entries(values)) {
    const input = within.getByLabel(label, { exact: true });
    if (typeof value === "boolean") await input.setChecked(value);
    else if (await input.evaluate((element) => element.tagName === "SELECT"))
      await input.selectOption({ label: value });
    else await input.fill(value);
  }
}

/** Opens a button's form, fills it in and sends it. */
export async function submit(page, name, values = {}, within = page) {
  await press(within, name);
  await fill(page.getByRole("dialog"), values);
  await press(page.getByRole("dialog"), name);
}

export async function downloaded(page, act) {
  const [download] = await Promise.all([page.waitForEvent("download"), act()]);
  return download.path();
}

/** The page has loaded, fits its window, and axe finds nothing serious in it. */
export async function inspect(page, name) {
  await expect(page.getByRole("heading", { level: 1 })).toBeVisible();
  await expect(page.locator("[aria-busy]")).toHaveCount(0);
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });
  expect(
    await page.evaluate(() => document.documentElement.scrollWidth - innerWidth),
    `${name} overflows`,
  ).toBeLessThanOrEqual(0);
  const { violations } = await new AxeBuilder({ page }).setLegacyMode().analyze();
  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  expect
    .soft(serious.map(({ id, nodes }) => `${name}: ${id}: ${nodes[0].html} ${nodes[0].failureSummary}`))
    .toEqual([]);
}
