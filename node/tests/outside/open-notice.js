// Checks a webhook or opens a push, as their receivers would, and prints the event. With no input, it makes a browser's keys.

const assert = require("node:assert");
const crypto = require("node:crypto");

const given = JSON.parse(process.argv[2]);
const ecdh = crypto.createECDH("prime256v1");

async function open() {
  if (!given) {
    return { p256dh: ecdh.generateKeys("base64url"), auth: crypto.randomBytes(16).toString("base64url"), private: ecdh.getPrivateKey("base64url") };
  }
  const body = Buffer.from(given.body, "hex");
  if (given.secret) {
    const { Webhook } = require("standardwebhooks");
    return new Webhook(given.secret).verify(body.toString(), given.headers);
  }
  const { importJWK, jwtVerify } = await import(require.resolve("jose"));
  const [, token, key] = given.headers.authorization.match(/^vapid t=(.+), k=(.+)$/);
  assert.equal(key, given.serverKey);
  assert.equal(given.headers["content-encoding"], "aes128gcm");
  const [x, y] = [1, 33].map((start) => Buffer.from(key, "base64url").subarray(start, start + 32).toString("base64url"));
  await jwtVerify(token, await importJWK({ kty: "EC", crv: "P-256", x, y }, "ES256"), { audience: given.origin });
  ecdh.setPrivateKey(given.browser.private, "base64url");
  return JSON.parse(require("http_ece").decrypt(body, { version: "aes128gcm", privateKey: ecdh, authSecret: given.browser.auth }));
}

open().then((result) => console.log(JSON.stringify(result)));
