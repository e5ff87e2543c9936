import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { card, downloaded, expect, fill, inspect, press, submit, tab, test } from "./fixtures.js";

const ROOT = resolve(import.meta.dirname, "../../..");
const load = (page, buffer) =>
  page.getByLabel("Import", { exact: true }).setInputFiles({ name: "file.json", mimeType: "application/json", buffer });
const exported = async (page) =>
  readFileSync(await downloaded(page, () => page.getByRole("button", { name: "Export" }).first().click()), "utf8");

const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

for (const folder of ["examples", "../shared/cases/blueprints"]) {
  test(`every blueprint in ${folder} opens as a graph, exports with its meaning, and shows each form`, async ({
    network,
    visit,
  }) => {
    test.skip(!existsSync(resolve(ROOT, folder)), "the outside test set is absent");
    const page = await visit(network.administrator(0), "designer");
    const files = readdirSync(resolve(ROOT, folder)).filter((name) => /(?<!\.scenario)\.json$/.test(name));
    expect(files.length).toBeGreaterThan(2);
    for (const name of files) {
      const bytes = readFileSync(resolve(ROOT, folder, name));
      const meaning = (text) => network.admins[0]("/api/blueprints/preview", text);
      const expected = await meaning(bytes);
      await load(page, bytes);
      await expect(page.getByRole("heading", { level: 1 })).toHaveText(expected.blueprint.title);
      await expect(page.getByText("No errors")).toBeVisible();
      await expect(page.locator(".step:not(.pill) strong")).toHaveText(
        expected.blueprint.actions.map((action) => action.title),
      );
      await expect(page.locator(".react-flow__edge")).toHaveCount(expected.arrows.length);
      const boxes = await page
        .locator(".step")
        .evaluateAll((steps) => steps.map((step) => step.getBoundingClientRect().toJSON()));
      expect(
        boxes.some((a) => boxes.some((b) => overlap(a, b))),
        `${name} has steps that overlap`,
      ).toBe(false);
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/graph-${basename(name, ".json")}.png` });
      expect(await meaning(await exported(page))).toEqual(expected);

      for (const [place, action] of expected.blueprint.actions.entries()) {
        await card(page, "Actions")
          .getByRole("button", { name: /^Open / })
          .nth(place)
          .click();
        await tab(page, "Try it");
        await expect(page.getByRole("button", { name: "Dry run" })).toBeVisible();
        // Each field that is required has an input, or a list to add to.
        const required = new Set((action.dataSchemas ?? []).flatMap((schema) => schema.required ?? []));
        expect(
          await page.locator("form :is(input, select, textarea, [aria-label^='Add to'])").count(),
          `${name}: ${action.title}`,
        ).toBeGreaterThanOrEqual(required.size);
        await press(page, "All actions");
      }
    }
  });
}

test("the graph and the JSON stay in step, and an edit keeps comments, digits and unknown keys", async ({
  network,
  visit,
}) => {
  const page = await visit(network.administrator(0), "designer");
  const file = `{\r\n  // Agreed at the café\r\n  "Title": "Rent", "x-rate": 1.10, "participants": [{ "id": "a" }, { "id": "b" }],\r\n  "actions": [{ "id": 1, "title": "Ask", "sender": "nobody" },],\r\n}`;
  for (const bytes of [Buffer.from(`\ufeff${file}`, "utf16le"), Buffer.from(file, "latin1")]) {
    await load(page, Buffer.from('{"title": "Other"}'));
    await expect(page.getByRole("heading", { name: "Other" })).toBeVisible();
    await load(page, bytes);
    await expect(page.locator(".step.faulty")).toContainText("Ask");
    expect(await exported(page)).toBe(file);
  }
  await fill(page, { Title: "Lease" });
  expect(await exported(page)).toMatch(/café\s+"Title": "Lease",\s+"x-rate": 1\.10,/);

  await tab(page, "JSON");
  await expect(page.locator(".cm-lintRange-error")).toHaveText('"nobody"');
  await inspect(page, "designer-json");
  await page.locator(".cm-lintRange-error").dblclick();
  await page.keyboard.type("b");
  await expect(card(page, "Actions")).toContainText("Ask · B");
  await expect(page.getByText("No errors")).toBeVisible();
  page.on("dialog", (dialog) => dialog.accept());
  await page.reload();
  await expect(card(page, "Actions")).toContainText("Ask · B");
});

test("a form has every control and layout, and follows its rules", async ({ network, visit }) => {
  const rule = (effect) => ({ effect, condition: { scope: "/urgent", schema: { const: true } } });
  const control = (type, name, more) => ({ type, title: name, scope: `/${name}`, ...more });
  const layout = (name, title, ...elements) => ({ type: "Layout", layout: name, title, elements });
  const text = { type: "string" };
  const properties = {
    urgent: { type: "boolean" },
    shown: text,
    hidden: text,
    enabled: text,
    disabled: text,
    size: { enum: ["S", "L"] },
    count: { type: "integer" },
    day: { type: "string", format: "date" },
    postcode: text,
    lines: { type: "array", items: { required: ["sku"], properties: { sku: text } } },
  };
  const form = layout(
    "Categorization",
    "",
    layout(
      "Group",
      "First",
      { type: "Label", title: "Read this" },
      control("Checkbox", "urgent"),
      control("TextLine", "shown", { rule: rule("SHOW") }),
      control("TextArea", "hidden", { rule: rule("HIDE") }),
      layout(
        "HorizontalLayout",
        "",
        control("TextLine", "enabled", { rule: rule("ENABLE") }),
        control("TextLine", "disabled", { rule: rule("DISABLE") }),
      ),
    ),
    layout(
      "VerticalLayout",
      "Second",
      control("Choice", "size"),
      control("Numeric", "count"),
      control("DateTime", "day"),
    ),
  );
  const blueprint = {
    title: "Controls",
    participants: [{ id: "a" }, { id: "b" }],
    actions: [{ id: 1, title: "Ask", sender: "a", dataSchemas: [{ properties }], form }],
  };
  const page = await visit(network.administrator(0), "designer");
  await load(page, Buffer.from(JSON.stringify(blueprint)));
  await expect(page.getByText("No errors")).toBeVisible();
  await press(page, "Open Ask");
  await tab(page, "Try it");
  await expect(page.getByText("Read this")).toBeVisible();
  await fill(page, { hidden: "must not be sent" });
  for (const urgent of [false, true]) {
    await fill(page, { urgent });
    await expect(page.getByLabel("shown")).toBeVisible({ visible: urgent });
    await expect(page.getByLabel("hidden")).toBeVisible({ visible: !urgent });
    await expect(page.getByLabel("enabled")).toBeEnabled({ enabled: urgent });
    await expect(page.getByLabel("disabled")).toBeEnabled({ enabled: !urgent });
  }
  await tab(page, "Second");
  await fill(page, { L: true, count: "007", day: "2027-03-01", Postcode: "EH1 1AA" });
  await press(page, "Look up");
  await expect(page.getByText("It cannot be looked up now")).toBeVisible();
  await press(page, "Add to Lines");
  await press(page, "Dry run");
  await expect(page.getByLabel("Sku")).toHaveAttribute("aria-invalid", "true");
  await inspect(page, "controls");
  await fill(page, { Sku: "A-1" });
  const [request] = await Promise.all([page.waitForRequest(/execution\/disclose/), press(page, "Dry run")]);
  expect(request.postDataJSON().data).toEqual({
    urgent: true,
    size: "L",
    count: 7,
    day: "2027-03-01",
    postcode: "EH1 1AA",
    lines: [{ sku: "A-1" }],
  });
});

test("a template's parameters make a draft", async ({ network, visit }) => {
  const template = {
    title: { $eval: "name" },
    participants: [{ id: "a" }, { id: "b" }],
    actions: [{ id: 1, sender: "a" }],
  };
  const file = {
    title: "Simple approval",
    parameterSchema: { properties: { name: { type: "string" } } },
    defaultParameters: { name: "Approval" },
    template,
  };
  const page = await visit(network.administrator(1), "blueprints/templates");
  await page
    .getByLabel("Add a template")
    .setInputFiles({ name: "t.json", mimeType: "application/json", buffer: Buffer.from(JSON.stringify(file)) });
  await press(page, "Use");
  await expect(page.getByLabel("Name")).toHaveValue("Approval");
  await fill(page, { Name: "Leave request" });
  await press(page, "Make a draft");
  await expect(page.getByRole("heading", { name: "Leave request" })).toBeVisible();
  await submit(page, "Add a participant", { Name: "Payroll" });
  await press(page, "Save");
  await expect(page.getByText("Not saved")).toBeHidden();
  await page.reload();
  await expect(card(page, "Participants")).toContainText("Payroll");
});
