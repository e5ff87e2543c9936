// A real OIDC provider with one client. Its own pages sign anyone in, and it gives the address only as user info.

const { issuer, secret, redirectUri } = JSON.parse(process.argv[2]);

import(require.resolve("oidc-provider")).then(({ default: Provider }) => {
  const provider = new Provider(issuer, {
    clients: [{ client_id: "docketd", client_secret: secret, redirect_uris: [redirectUri], grant_types: ["authorization_code", "client_credentials"] }],
    claims: { email: ["email", "email_verified"], profile: ["name", "groups"] },
    features: { clientCredentials: { enabled: true } },
    pkce: { required: () => true },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@acme.example`, email_verified: true, name: "Ada Byron", groups: ["architects"] }),
    }),
  });
  provider.listen(new URL(issuer).port, "127.0.0.1", () => console.log("listening"));
});
