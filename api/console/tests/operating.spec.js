import { card, expect, fill, follow, goTo, inspect, press, submit, test } from "./fixtures.js";
import { PASSWORD } from "./network.js";

test("a node that is killed shows as down, here and at its peers, and both recover when it returns", async ({
  network,
  visit,
}) => {
  const [watcher, own] = [await visit(network.administrator(0), "node"), await visit(network.administrator(3), "node")];
  const victim = network.nodes[3];
  const row = card(watcher, "Peers").getByRole("row", { name: victim.nodeId.slice(-6) });
  await expect(row).toContainText("Connected");
  await expect(card(own, "Log")).toContainText("joined a register");

  await victim.kill();
  await expect(own.getByRole("alert")).toContainText("This node is down");
  await expect(row).toContainText("Down", { timeout: 90_000 });
  await inspect(watcher, "node");
  await victim.start();
  await expect(row).toContainText("Connected", { timeout: 90_000 });
  await expect(own.getByText("This node is down")).toBeHidden();
  await expect(card(own, "Log")).not.toContainText("joined a register");

  await own.goto(`${victim.site}/console/explorer/${network.register.id}`);
  await expect(own.getByRole("link", { name: /^Docket/ }).first()).toBeVisible();
  await victim.kill();
  await victim.start();
  const { wallet } = await network.admins[0]("/api/v1/wallets", { name: "Late" });
  const { docketNumber } = await network.admins[0](`/api/registers/${network.register.id}/participants`, {
    name: "Late",
    wallet: wallet.address,
  });
  await expect(own.getByRole("link", { name: `Docket ${docketNumber}`, exact: true })).toBeVisible();
});

test("a validator's administrator approves a proposal", async ({ network, visit }) => {
  const [first, second] = [
    await visit(network.administrator(0), `explorer/${network.register.id}/proposals`),
    await visit(network.administrator(1), `explorer/${network.register.id}/proposals`),
  ];
  await submit(first, "Propose a change", { Change: "Remove reader", "The node's id": network.nodes[2].nodeId });
  await expect(second.getByRole("row", { name: "Remove reader" })).toContainText("1 of 3");
  await submit(second, "Approve");
  await expect(first.getByRole("row", { name: "Remove reader" })).toContainText("2 of 3");
  await inspect(first, "proposals");
});

test("an administrator invites, changes roles, tries claim rules and checks the audit log", async ({
  network,
  visit,
}) => {
  const member = await visit(await network.addUser(1, "Dock clerk", "Member"));
  const names = member.getByRole("navigation", { name: "Main" }).getByRole("link");
  await expect(names).toHaveText([
    "Inbox",
    "Instances",
    "Blueprints",
    "Explorer",
    "Check a receipt",
    "Node",
    "Wallets",
    "Account",
  ]);
  await member.goto(member.url().replace(/console.*/, "console/users"));
  await expect(member.getByText("your role does not allow it")).toBeVisible();

  const page = await visit(network.administrator(1), "users");
  await submit(page, "Invite someone", { "E-mail address": "nobody" });
  await expect(page.getByLabel("E-mail address")).toHaveAttribute("aria-invalid", "true");
  await fill(page.getByRole("dialog"), { "E-mail address": "night.shift@example.org" });
  await press(page.getByRole("dialog"), "Invite someone");
  await expect(page.getByLabel("Link")).toHaveValue(/auth\/invitation/);
  await press(page, "Close");
  await follow(page, "Dock clerk");
  await fill(page, { Auditor: true });
  await expect(page.getByRole("row", { name: "Dock clerk" })).toContainText("Auditor");
  await inspect(page, "users");
  await member.reload();
  await goTo(member, "Audit log");
  await press(member, "Verify the log");
  await expect(member.getByText(/The chain of \d+ events holds/)).toBeVisible();
  await expect(member.getByRole("table")).toContainText("night.shift@example.org");
  await inspect(member, "audit");
  await submit(page, "Suspend");
  await expect(member).toHaveURL(/auth\/login/);

  await goTo(page, "Sign-in rules");
  await submit(page, "Add a rule", { Claim: "groups", Value: "process-owners", Role: "Designer" });
  await expect(page.getByRole("dialog")).toBeHidden();
  await press(page, "Try the rules");
  await expect(page.getByText("The role is Designer")).toBeVisible();
  await inspect(page, "sign-in-rules");
});

test("a user adds a passkey, and the palette runs the page's own commands", async ({ network, visit }) => {
  const page = await visit(await network.addUser(2, "Gate keeper", "Member"));
  const browser = await page.context().newCDPSession(page);
  await browser.send("WebAuthn.enable");
  await browser.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  const command = async (words) => {
    await page.keyboard.press("Control+k");
    await page.getByRole("dialog").getByRole("combobox").fill(words);
    await expect(page.getByRole("dialog").getByRole("option", { selected: true })).toHaveText(words);
    await page.keyboard.press("Enter");
  };
  await command("Account");
  await expect(page.getByText("No passkeys")).toBeVisible();
  await command("Add a passkey");
  await fill(page, { "The device's name": "Laptop" });
  await page.keyboard.press("Enter");
  await expect(card(page, "Passkeys").getByRole("table")).toContainText("Laptop");
  await press(page, "Set one up");
  await fill(page, { "The app's code": "no code" });
  await press(page, "Confirm");
  await expect(page.getByRole("dialog").getByRole("alert")).toContainText("code is wrong");
  await inspect(page, "account");
});

test("a SystemAdmin adds an organisation, whose invited administrator gets into the console", async ({
  network,
  visit,
}) => {
  const page = await visit(network.administrator(2), "organisations");
  await submit(page, "Add an organisation", {
    Name: "Port authority",
    Subdomain: "port",
    "Its administrator's e-mail address": "master@port.example",
  });
  const link = await page.getByLabel("Link").inputValue();
  await press(page, "Close");
  await press(page, "Sign out");
  await expect(page).toHaveURL(/auth\/login/);
  await page.goto(link);
  await page.getByLabel(/name/i).fill("Harbour master");
  await page.getByLabel(/password/i).fill(PASSWORD);
  await page.keyboard.press("Enter");
  await follow(page, "Console");
  await expect(page.getByRole("navigation", { name: "Main" })).toContainText("Port authority");
  await goTo(page, "Explorer");
  await expect(page.getByText("No registers")).toBeVisible();
  await submit(page, "Found a register", { Name: "Berths" });
  await expect(page.getByRole("heading", { name: "Berths" })).toBeVisible();
});
