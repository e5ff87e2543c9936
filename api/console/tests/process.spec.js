import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { card, downloaded, expect, fill, follow, goTo, inspect, press, submit, tab, test } from "./fixtures.js";
import { PROGRAM } from "./network.js";

async function design(page) {
  const step = (title) => page.locator(".react-flow__node", { hasText: title });
  const addAction = async (title, sender, fields) => {
    await submit(page, "Add an action", { Title: title, "Taken by": sender });
    for (const [Label, Kind] of Object.entries(fields)) await submit(page, "Add a field", { Label, Kind });
  };
  await fill(page, { Title: "Cargo claim" });
  for (const Name of ["Shipper", "Surveyor", "Insurer"]) await submit(page, "Add a participant", { Name });

  await addAction("Report the damage", "Shipper", { Cargo: "Text", "Insured value": "Number", Photo: "File" });
  await tab(page, "Disclosures");
  await fill(page, {
    "Surveyor sees Cargo": true,
    "Surveyor sees Photo": true,
    "Insurer sees Cargo": true,
    "Insurer sees Insured value": true,
  });
  await press(page, "All actions");
  await addAction("Inspect the cargo", "Surveyor", { "Share lost": "Number" });
  await tab(page, "Calculations");
  await submit(page, "Add a calculation", {
    Name: "Payout",
    Field: "insuredValue",
    Operator: "times",
    Value: "shareLost",
  });
  await press(page, "All actions");
  await addAction("Pay the claim", "Insurer", { "Payment reference": "Text" });
  await tab(page, "Disclosures");
  await fill(page, { "Shipper sees Payment reference": true });

  await expect(page.getByText("No errors")).toBeVisible();
  await step("Inspect").locator(".source").dragTo(step("Pay the claim").locator(".target"));
  await tab(page, "Routes");
  await submit(page, "Set a condition", { Field: "payout", Operator: "is over", Value: "1000" });
  await fill(page.getByRole("group", { name: "Route 1" }), { Description: "Over the excess" });
  await expect(card(page, "Findings")).toContainText("route");
  await submit(page, "Add a route", { "Leads to": "The end" });
  await fill(page, { "Rejecting it": "Goes back to Report the damage" });
  await tab(page, "Disclosures");
  await fill(page, { "Insurer sees Share lost": true, "Insurer sees Payout": true, "Shipper sees Payout": true });
  await expect(page.getByText("No errors")).toBeVisible();
  await expect(card(page, "Findings")).toBeHidden();
  await inspect(page, "designer");

  await tab(page, "Try it");
  await fill(page, { "Share lost": "0.35" });
  await press(page, "Dry run");
  await expect(card(page, "Insurer sees")).toContainText("0.35");
  await submit(page, "Publish");
  await expect(card(page, "Versions").getByRole("row", { name: /^1 Harbour trade/ })).toBeVisible();
}

async function introduce(page, name) {
  await goTo(page, "Wallets");
  await submit(page, "Make a wallet", { Name: name });
  await expect(page.getByRole("dialog").getByRole("listitem")).toHaveCount(24);
  await press(page, "Close");
  await submit(page, "Publish a name");
  await expect(page.getByRole("dialog")).toBeHidden();
  await goTo(page, "Inbox");
  await expect(page.getByText("Nothing waits for you")).toBeVisible();
  await page.evaluate(() => (window.wasNotReloaded = true));
}

async function send(page) {
  await press(page, "Review");
  await press(page, "Sign and send");
  await expect(card(page, "Timeline")).toBeVisible();
}

test("a designer builds a process, three parties on three nodes complete it, and a receipt proves one field", async ({
  network,
  visit,
}) => {
  const designer = await visit(await network.addUser(3, "Process designer", "Designer"), "designer");
  await design(designer);

  const parties = { Shipper: "Santos Coffee", Surveyor: "Quay Surveys", Insurer: "North Marine" };
  const pages = [];
  for (const [place, [role, name]] of Object.entries(parties).entries()) {
    pages.push(await visit(await network.addUser(place, `${role} desk`, "Member")));
    await introduce(pages[place], name);
  }
  const [shipper, surveyor, insurer] = pages;
  await press(shipper, "Start a process");
  await fill(shipper.getByRole("dialog"), parties);
  await press(shipper, "Start");
  await follow(shipper, "Take this action");

  const photo = { name: "hold 2.png", mimeType: "image/png", buffer: Buffer.alloc(300_000, "wet sacks") };
  const report = async (Cargo, value) => {
    await fill(shipper, { Cargo, "Insured value": value });
    await shipper.getByLabel("Photo").setInputFiles(photo);
    await expect(shipper.getByRole("button", { name: "Remove" })).toBeVisible();
  };
  await report("Coffee", "a lot");
  await press(shipper, "Review");
  await expect(shipper.getByLabel("Insured value")).toHaveAccessibleDescription(/number/);
  await inspect(shipper, "form-with-an-error");
  await fill(shipper, { "Insured value": "240000.10" });
  await press(shipper, "Review");
  await expect(shipper.getByRole("row", { name: /Insured value/ }).getByRole("cell")).toHaveText([
    "Sees it",
    "Hidden",
    "Sees it",
  ]);
  await inspect(shipper, "review");
  await press(shipper, "Sign and send");
  await expect(card(shipper, "What you can see")).toContainText("240000.10");
  await goTo(shipper, "Inbox");

  await expect(surveyor.getByRole("link", { name: "Inspect the cargo" })).toBeVisible();
  await inspect(surveyor, "inbox");
  await follow(surveyor, "Inspect the cargo");
  await submit(surveyor, "Reject", { Reason: "Name the shipment" });
  await expect(card(surveyor, "Timeline")).toContainText("Rejected");
  await goTo(surveyor, "Inbox");
  await follow(shipper, "Report the damage");
  await expect(card(shipper, "What you can see")).toContainText("Name the shipment");
  await report("Green coffee, SHP-20417", "240000");
  await send(shipper);

  await follow(surveyor, "Inspect the cargo");
  await expect(card(surveyor, "What you can see")).toContainText("SHP-20417");
  await expect(card(surveyor, "What you can see")).not.toContainText("240000");
  const fetched = await downloaded(surveyor, () => surveyor.getByRole("button", { name: /hold 2\.png/ }).click());
  expect(readFileSync(fetched).equals(photo.buffer)).toBe(true);
  await fill(surveyor, { "Share lost": "0.35" });
  await send(surveyor);
  await expect(card(shipper, "What you can see")).toContainText("84000");
  await inspect(shipper, "instance");

  await follow(insurer, "Pay the claim");
  await fill(insurer, { "Payment reference": "PAY-88310" });
  await send(insurer);
  await expect(shipper.getByText("Completed", { exact: true })).toBeVisible();
  await expect(shipper.locator(".react-flow__edge.taken")).toHaveCount(5);
  for (const page of pages) expect(await page.evaluate(() => window.wasNotReloaded)).toBe(true);

  await press(insurer, "Receipt for Inspect the cargo");
  await fill(insurer.getByRole("dialog"), { Payout: true });
  const receipt = await downloaded(insurer, () => press(insurer, "Download"));
  const proven = JSON.parse(
    execFileSync(PROGRAM, ["receipt", "verify", receipt, "--register", network.register.id, "--json"]),
  );
  expect(proven.fields).toEqual({ "/payout": 84000 });
  await goTo(designer, "Check a receipt");
  const drop = (buffer) =>
    designer.getByLabel("Drop a receipt").setInputFiles({ name: "receipt.json", mimeType: "application/json", buffer });
  await drop(readFileSync(receipt));
  await expect(card(designer, "receipt.json")).toContainText(/The receipt holds.*84000/);
  await inspect(designer, "receipt");
  await drop(Buffer.from(readFileSync(receipt, "utf8").replace(":84000", ":94000")));
  await expect(card(designer, "receipt.json")).toContainText("proves nothing");

  await follow(insurer, `Docket ${proven.docketNumber}`);
  await expect(insurer.getByText(proven.docketHash)).toBeVisible();
  expect(await insurer.getByRole("list", { name: "Signers" }).getByRole("listitem").count()).toBeGreaterThan(2);
  await press(insurer, "Verify chain");
  await expect(insurer.getByText("Every signature, link and certificate holds")).toBeVisible();
  await inspect(insurer, "docket");
  await insurer.getByRole("table").getByRole("link").click();
  await expect(insurer.getByText(proven.transactionId)).toBeVisible();

  await goTo(designer, "Blueprints");
  await follow(designer, "Cargo claim");
  await fill(designer, { Description: "Sea freight only" });
  await submit(designer, "Publish");
  await press(designer, "Changes");
  await expect(designer.getByRole("dialog").locator(".good").last()).toContainText("Sea freight only");
});
