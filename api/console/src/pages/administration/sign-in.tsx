// How an organisation lets people in: its policy, its provider, and the rules that give roles.

import type { ReactNode } from "react";
import { labelOf } from "../../blueprint/json";
import { api, data, type Model, Problem, useApi } from "../../client/api";
import { ROLES } from "../../composites/members";
import { useWorkspace } from "../../composites/workspace";
import { type Option, optionsOf } from "../../primitives/inputs";
import { Card, Empty, Failure, Loaded, Notice, Page } from "../../primitives/layout";
import { Table } from "../../primitives/table";
import { Form, FormButton, TaskButton, useTask } from "../../primitives/tasks";
import { Badge, Facts } from "../../primitives/text";

type Scoped = { params: { path: { orgId: string } } };

const PRESETS: Option[] = [
  ["GenericOidc", "Any OpenID Connect provider"],
  ["MicrosoftEntra", "Microsoft Entra"],
  ["Google", "Google"],
  ["Okta", "Okta"],
  ["AmazonCognito", "Amazon Cognito"],
  ["Apple", "Apple"],
];

export default function SignInPage(): ReactNode {
  const request = { params: { path: { orgId: useWorkspace().me.organizationId } } };
  return (
    <Page title="Sign-in rules" lead="Who gets into your organisation, and with which role.">
      <div className="split">
        <div className="stack">
          <Provider {...request} />
          <Rules {...request} />
        </div>
        <Policy {...request} />
      </div>
    </Page>
  );
}

function Policy(request: Scoped): ReactNode {
  const save = async ({
    mfa,
    signUp,
    allowedDomains,
  }: Record<"mfa" | "signUp" | "allowedDomains", string>): Promise<ReactNode> => {
    const body = {
      mfaRequired: mfa === "true",
      selfRegistrationEnabled: signUp === "true",
      allowedDomains: allowedDomains.match(/[^\s,;]+/g) ?? [],
    };
    await api.PUT("/api/organizations/{orgId}/settings", { ...request, body });
    return <Notice tone="good">Saved.</Notice>;
  };
  return (
    <Card title="Policy">
      <Loaded query={useApi("get", "/api/organizations/{orgId}/settings", request, { gcTime: 0 })}>
        {(settings) => (
          <Form
            label="Save"
            run={save}
            fields={[
              {
                name: "mfa",
                label: "Second factor",
                value: String(settings.mfaRequired),
                options: [
                  ["false", "Optional"],
                  ["true", "Required, also of you"],
                ],
              },
              {
                name: "signUp",
                label: "Signing up",
                value: String(settings.selfRegistrationEnabled),
                options: [
                  ["false", "By invitation"],
                  ["true", "Open"],
                ],
              },
              {
                name: "allowedDomains",
                label: "Allowed domains",
                type: "lines",
                isOptional: true,
                value: settings.allowedDomains.join("\n"),
                hint: "With none, anyone whom the provider signs in becomes a member.",
              },
            ]}
          />
        )}
      </Loaded>
    </Card>
  );
}

function Provider(request: Scoped): ReactNode {
  const query = useApi("get", "/api/organizations/{orgId}/idp", request);
  const isAbsent = query.error instanceof Problem && query.error.status === 404;
  const provider = isAbsent ? undefined : query.data;
  const test = useTask(() => data(api.POST("/api/organizations/{orgId}/idp/test", request)));
  const tools = (
    <>
      {provider && (
        <button disabled={test.isPending} onClick={() => test.mutate()}>
          Test
        </button>
      )}
      {provider && (
        <TaskButton
          label={provider.isEnabled ? "Turn off" : "Turn on"}
          question={provider.isEnabled ? "This ends the sessions that came through it." : undefined}
          run={() =>
            api.POST("/api/organizations/{orgId}/idp/toggle", { ...request, body: { isEnabled: !provider.isEnabled } })
          }
        />
      )}
      <FormButton
        label={provider ? "Change the provider" : "Set a provider up"}
        fields={[
          { name: "providerPreset", label: "Provider", options: PRESETS, value: provider?.providerPreset },
          {
            name: "issuerUrl",
            label: "Issuer's URL",
            isOptional: true,
            value: provider?.issuerUrl,
            hint: "Google and Apple need none.",
          },
          { name: "clientId", label: "Client id", value: provider?.clientId },
          {
            name: "clientSecret",
            label: "Client secret",
            type: "lines",
            isOptional: Boolean(provider),
            hint: "For Apple, the private key.",
          },
          { name: "displayName", label: "The button's text", isOptional: true, value: provider?.displayName },
          { name: "teamId", label: "Team id, for Apple", isOptional: true, value: provider?.teamId ?? "" },
          { name: "keyId", label: "Key id, for Apple", isOptional: true, value: provider?.keyId ?? "" },
        ]}
        run={async (values) => {
          const given = Object.fromEntries(
            Object.entries(values)
              .filter(([, value]) => value)
              .map(([name, value]) => [name, value.trim()]),
          );
          await api.PUT("/api/organizations/{orgId}/idp", {
            ...request,
            body: { clientId: "", scopes: provider?.scopes, ...given },
          });
        }}
      />
    </>
  );
  return (
    <Card title="Identity provider" tools={tools}>
      {isAbsent ? (
        <Empty title="No provider">Let people sign in with the account that they have at work.</Empty>
      ) : (
        <Loaded query={query}>
          {(one) => (
            <Facts
              of={[
                [
                  "Name",
                  <>
                    {one.displayName} <Badge>{one.isEnabled ? "On" : "Off"}</Badge>
                  </>,
                ],
                ["Issuer", one.issuerUrl],
                ["Client id", one.clientId],
                ["Redirect URI", <code>{one.redirectUri}</code>],
              ]}
            />
          )}
        </Loaded>
      )}
      {test.data && <Notice tone={test.data.success ? "good" : "bad"}>{test.data.message}</Notice>}
      <Failure error={test.error} />
    </Card>
  );
}

function Rules(request: Scoped): ReactNode {
  const path = "/api/organizations/{orgId}/idp/claim-mappings";
  const query = useApi("get", path, request);
  const rules = query.data?.items ?? [];
  const words = (rule: Model<"ClaimRule">): string =>
    `${rule.claim} ${rule.matchType === "regex" ? "matches" : rule.matchType} ${rule.matchValue}`;
  const trial = async ({ claims }: { claims: string }): Promise<ReactNode> => {
    const { role, matchedRule } = await data(
      api.POST(`${path}/test`, { ...request, body: { claims: JSON.parse(claims) as Record<string, unknown> } }),
    );
    return (
      <Notice tone="info">
        The role is {role}, as {matchedRule ? words(matchedRule) : "no rule matches"}.
      </Notice>
    );
  };
  const tools = (
    <FormButton
      label="Add a rule"
      fields={[
        { name: "claim", label: "Claim", hint: "Such as groups." },
        {
          name: "matchType",
          label: "Test",
          options: ["equals", "contains", "regex"].map((name) => [name, labelOf(name)]),
        },
        { name: "matchValue", label: "Value" },
        { name: "role", label: "Role", options: optionsOf(ROLES) },
      ]}
      run={async (rule) =>
        void (await api.POST(path, {
          ...request,
          body: { ...(rule as Model<"ClaimRule">), priority: (rules.at(-1)?.priority ?? 0) + 1 },
        }))
      }
    />
  );
  return (
    <Card title="Roles from claims" tools={tools}>
      <Loaded query={query}>
        {() => (
          <Table
            rows={rules}
            empty="No rules"
            advice="Everyone from the provider is a Member."
            columns={[
              ["The first that matches", words],
              ["Gives", (rule) => rule.role],
              [
                "",
                (rule) => (
                  <TaskButton
                    label="Remove"
                    run={() => api.PUT(path, { ...request, body: { items: rules.filter((one) => one !== rule) } })}
                  />
                ),
              ],
            ]}
          />
        )}
      </Loaded>
      <Form
        label="Try the rules"
        fields={[
          { name: "claims", label: "A user's claims", type: "lines", value: '{ "groups": ["process-owners"] }' },
        ]}
        run={trial}
      />
    </Card>
  );
}
