// Verifies access tokens against a node's JWKS, and prints each one's claims or its error's code.

const { keys, issuer, tokens } = JSON.parse(process.argv[2]);

import(require.resolve("jose")).then(async ({ createRemoteJWKSet, jwtVerify }) => {
  const keySet = createRemoteJWKSet(new URL(keys));
  const verify = (token) => jwtVerify(token, keySet, { issuer, audience: "docketd", algorithms: ["RS256"] }).catch((error) => error.code);
  console.log(JSON.stringify(await Promise.all(tokens.map(verify))));
});
