// Plays one story in Chromium, and prints what it ends with. SCREENSHOTS=folder keeps a picture of each page.

const assert = require("node:assert");
const { execSync } = require("node:child_process");
const crypto = require("node:crypto");
const { chromium } = require("playwright-core");

const given = JSON.parse(process.argv[2]);
const BACK = "/alive";

async function api(path, body, token) {
  const options = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers: token ? { authorization: `Bearer ${token}` } : {} };
  return (await fetch(given.site.replace("localhost", "127.0.0.1") + path, options)).json();
}

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const sees = (page, text) => page.getByText(text).first().waitFor();
const picture = (page, name) => process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true });

// Takes the session that the pages hand to an application, and checks that the code is then spent.
async function comeBack(page) {
  await page.waitForURL(/#code=/);
  const code = page.url().split("#code=")[1];
  const { access_token } = await api("/api/auth/token/exchange", { code });
  assert.equal((await api("/api/auth/token/exchange", { code })).code, "invalid-token");
  return { token: access_token, ...(await api("/api/auth/me", undefined, access_token)) };
}

async function signIn(page, email, query = "") {
  await page.goto(`${given.site}/auth/login${query}`);
  await page.getByLabel("E-mail address").fill(email);
  await page.getByLabel("Password").fill(given.password);
  await press(page, "Sign in");
}

function totp(secret) {
  const bits = [...secret].map((sign) => "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(sign).toString(2).padStart(5, "0")).join("");
  const step = Buffer.from(Math.floor(Date.now() / 30000).toString(16).padStart(16, "0"), "hex");
  const tag = crypto.createHmac("sha1", Buffer.from(bits.match(/.{8}/g).map((byte) => parseInt(byte, 2)))).update(step).digest();
  return String((tag.readUInt32BE(tag[19] & 15) & 0x7fffffff) % 1e6).padStart(6, "0");
}

const stories = {
  async provider(page) {
    const callbacks = [];
    page.on("request", (request) => request.url().includes("/api/auth/callback/") && callbacks.push(new URL(request.url())));
    await page.goto(`${given.site}/org/ACME?returnUrl=${BACK}`);
    await picture(page, "login");
    await press(page, "Continue with Acme <ID>");
    await page.fill("[name=login]", "ada");
    await page.fill("[name=password]", "any");
    await press(page, "Sign-in");
    await press(page, "Continue");
    const me = await comeBack(page);

    await page.goto(callbacks[0].href);
    await sees(page, "This sign-in has been used");
    const { state } = await api("/api/auth/oidc/initiate", { orgSubdomain: "acme" });
    assert.match((await api(`/api/auth/callback/acme?state=${state}&code=${callbacks[0].searchParams.get("code")}`)).detail, /invalid_grant/);

    // A sign-in that another browser began does not finish in this one.
    const csrf = "b".repeat(64);
    const form = { method: "POST", redirect: "manual", headers: { cookie: `docketd_browser=${csrf}` }, body: `csrf=${csrf}&org=acme` };
    await page.goto((await fetch(`${given.site}/auth/provider`, form)).headers.get("location"));
    await page.getByRole("button", { name: "Continue" }).or(page.getByText("began in another browser")).waitFor();
    if (page.url().includes("/interaction/")) await press(page, "Continue");
    await sees(page, "began in another browser");

    // One that an application began through the API needs the user's word.
    await page.goto((await api("/api/auth/oidc/initiate", { orgSubdomain: "acme", redirectUrl: BACK })).authorizationUrl);
    await press(page, "That is me");
    assert.equal((await comeBack(page)).userId, me.userId);
    return me;
  },

  async passkeys(page) {
    const devtools = await page.context().newCDPSession(page);
    await devtools.send("WebAuthn.enable");
    const options = { protocol: "ctap2", transport: "internal", hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
    const { authenticatorId } = await devtools.send("WebAuthn.addVirtualAuthenticator", { options });
    const assertion = async ({ transaction_id, options }) => ({
      transaction_id,
      assertion_response: await page.evaluate(
        async (options) => (await navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(options) })).toJSON(),
        options,
      ),
    });

    // A stranger signs up with the address of an account, and gets nothing of that account.
    await page.goto(`${given.site}/auth/signup?returnUrl=${BACK}`);
    await picture(page, "signup");
    await page.getByLabel("Name").fill("Stranger");
    await page.getByLabel("E-mail address").fill(given.email);
    await press(page, "Use a passkey instead of a password");
    const stranger = await comeBack(page);
    assert.deepEqual([stranger.organizationName, stranger.emailVerified], ["Public", false]);
    const { items } = await api("/api/passkey/credentials", undefined, stranger.token);
    const removal = await fetch(`${given.site}/api/passkey/credentials/${items[0].id}`, { method: "DELETE", headers: { authorization: `Bearer ${stranger.token}` } });
    assert.equal((await removal.json()).code, "last-method");
    await devtools.send("WebAuthn.clearCredentials", { authenticatorId });

    const earlier = (await api("/api/auth/login", given)).access_token;
    const older = (await api("/api/v1/wallets", { name: "Older" }, earlier)).wallet.address;
    await signIn(page, given.email);
    await press(page, "Add a passkey");
    await sees(page, "Passkey, added");
    await picture(page, "account");
    await page.getByRole("link", { name: "Sign out" }).click();
    await press(page, "Sign out");
    await sees(page, "You are signed out");

    await signIn(page, given.email, `?returnUrl=${BACK}`);
    await press(page, "Use my passkey");
    assert.equal((await comeBack(page)).organizationName, "acme");
    await page.goto(`${given.site}/auth/login?returnUrl=${BACK}`);
    await press(page, "Use a passkey");
    const { token, userId } = await comeBack(page);
    assert.notEqual(userId, stranger.userId);

    await page.goto(`${given.site}/auth/login`);
    const begin = () => api("/api/auth/passkey/assertion/options", {});
    const finish = (answer) => api("/api/auth/passkey/assertion/verify", answer);
    const answer = await assertion(await begin());
    assert.ok((await finish(answer)).access_token);
    assert.equal((await finish(answer)).code, "passkey-refused");
    assert.equal((await finish({ ...answer, transaction_id: (await begin()).transaction_id })).code, "passkey-refused");

    const wallet = (await api("/api/v1/wallets", { name: "Newer" }, token)).wallet.address;
    const recover = async (address) => {
      const path = `/api/v1/wallets/${address}/recovery/passkey`;
      return api(path, await assertion(await api(`${path}/options`, {}, token)), token);
    };
    assert.equal((await recover(older)).code, "passkey-too-new");
    return { wallet, ...(await recover(wallet)) };
  },

  async invitation(page, outside) {
    await page.goto(`${given.site}/auth/invitation?token=${given.token}&returnUrl=${BACK}`);
    assert.equal(await page.locator("h1").textContent(), `Join ${given.name}`);
    assert.equal(await page.locator("button").evaluate((button) => getComputedStyle(button).backgroundColor), "rgb(122, 46, 92)");
    await page.getByLabel("Name").fill("<script>alert(2)</script>");
    await page.getByLabel("Password").fill(given.password);
    await press(page, "Accept");
    await sees(page, "requires a second factor");
    await sees(page, "<script>alert(2)</script>");
    await press(page, "Set up an app");
    await page.locator(".qr").evaluate((image) => image.decode());
    await picture(page, "authenticator");
    const backup = await page.locator(".codes code").first().textContent();
    await page.getByLabel("Code from your app").fill(totp(await page.locator("#secret").textContent()));
    await press(page, "Turn it on");
    await page.getByRole("link", { name: "Continue" }).click();
    await comeBack(page);

    await signIn(page, "ada@example.org", `?returnUrl=${BACK}`);
    for (const code of ["12345", backup]) {
      await page.getByLabel("Code from your app, or a backup code").fill(code);
      await press(page, "Confirm");
      if (code !== backup) await sees(page, "The code is wrong").then(() => picture(page, "second-factor"));
    }
    const me = await comeBack(page);

    await page.goto(`${given.site}/scalar/v1`);
    await sees(page, "Run a process across organisations");
    await picture(page, "reference");
    assert.deepEqual(outside, []);
    return me;
  },
};

async function play() {
  const executablePath = execSync("command -v chromium || command -v chromium-browser || command -v google-chrome").toString().trim();
  const args = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath, args });
  const [page, outside] = [await browser.newPage({ viewport: { width: 900, height: 700 } }), []];
  page.setDefaultTimeout(90_000);
  page.on("dialog", (dialog) => assert.fail(`a script ran: ${dialog.message()}`));
  page.on("request", (request) => /^(https?:\/\/(localhost|127\.0\.0\.1):|data:|blob:)/.test(request.url()) || outside.push(request.url()));
  try {
    console.log(JSON.stringify(await stories[given.story](page, outside)));
  } catch (error) {
    console.error(page.url(), await page.locator("body").innerText());
    throw error;
  } finally {
    await browser.close();
  }
}

play();
