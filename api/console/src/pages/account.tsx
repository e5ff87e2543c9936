// The user's own second factors, password and organisations.

import type { ReactNode } from "react";
import { api, data, useApi } from "../client/api";
import { keep } from "../client/session";
import { useWorkspace } from "../composites/workspace";
import { Card, Dialog, Failure, Loaded, Notice, Page } from "../primitives/layout";
import { PagedTable, Table } from "../primitives/table";
import { Form, FormButton, TaskButton, useTask } from "../primitives/tasks";
import { Badge, count, Time } from "../primitives/text";

async function addPasskey({ name }: { name: string }): Promise<void> {
  const { options, transaction_id } = await data(api.POST("/api/passkey/register/options"));
  const publicKey = PublicKeyCredential.parseCreationOptionsFromJSON(
    options as unknown as PublicKeyCredentialCreationOptionsJSON,
  );
  const credential = (await navigator.credentials.create({ publicKey })) as PublicKeyCredential;
  await api.POST("/api/passkey/register/verify", {
    body: { transaction_id, device_name: name, attestation_response: { ...credential.toJSON() } },
  });
}

async function switchTo(organizationId: string): Promise<void> {
  keep(await data(api.POST("/api/auth/switch-org", { body: { organizationId } })));
  location.assign("/console/");
}

export default function AccountPage(): ReactNode {
  const { me } = useWorkspace();
  const password = (
    <FormButton
      label="Change password"
      note="This ends your other sessions, and your API keys."
      fields={[
        { name: "currentPassword", label: "Present password", type: "password" },
        { name: "newPassword", label: "New password", type: "password", hint: "At least 12 characters." },
      ]}
      run={async (body) => void (await api.POST("/api/auth/change-password", { body }))}
    />
  );
  return (
    <Page title="Account" lead={`${me.displayName} · ${me.email}`} tools={password}>
      <Authenticator />
      <Card
        title="Passkeys"
        tools={
          isSecureContext && (
            <FormButton
              label="Add a passkey"
              fields={[{ name: "name", label: "The device's name" }]}
              run={addPasskey}
            />
          )
        }
      >
        <Loaded query={useApi("get", "/api/passkey/credentials")}>
          {({ items }) => (
            <Table
              rows={items}
              empty="No passkeys"
              advice="A passkey signs you in with your device's fingerprint, face or PIN."
              columns={[
                ["Device", (one) => one.deviceName],
                ["Last used", (one) => <Time at={one.lastUsedAt} />],
                [
                  "",
                  ({ id }) => (
                    <TaskButton
                      label="Remove"
                      kind="danger"
                      question="It will no longer sign you in."
                      run={() => api.DELETE("/api/passkey/credentials/{id}", { params: { path: { id } } })}
                    />
                  ),
                ],
              ]}
            />
          )}
        </Loaded>
      </Card>
      <Card title="Your organisations">
        <PagedTable
          name={["affiliations"]}
          read={(query) => api.GET("/api/auth/me/organizations", { params: { query } })}
          empty="None"
          columns={[
            ["Organisation", (one) => one.organizationName],
            ["Roles", (one) => one.roles.join(", ")],
            [
              "",
              (one) =>
                one.isCurrent ? (
                  <Badge tone="info">Present</Badge>
                ) : (
                  <TaskButton label="Switch" run={() => switchTo(one.organizationId)} />
                ),
            ],
          ]}
        />
      </Card>
    </Page>
  );
}

function Authenticator(): ReactNode {
  const status = useApi("get", "/api/totp/status").data;
  const setup = useTask(() => data(api.POST("/api/totp/setup")));
  const tools = status?.isEnabled ? (
    <TaskButton label="Remove" kind="danger" question="Its backup codes go too." run={() => api.DELETE("/api/totp")} />
  ) : (
    <button onClick={() => setup.mutate()}>Set one up</button>
  );
  return (
    <Card title="Authenticator app" tools={tools}>
      <p>
        {status?.isEnabled ? (
          <>
            <Badge>On</Badge> You have {count(status.backupCodesLeft, "backup code")} left.
          </>
        ) : (
          "Have a code from your phone asked for at each sign-in."
        )}
      </p>
      <Failure error={setup.error} />
      {setup.data && (
        <Dialog title="Set an authenticator up" onClose={setup.reset}>
          <img className="qr" src={setup.data.qrCode} alt="A QR code for the app" />
          <p>
            Scan it, or type <code aria-label="Secret">{setup.data.secret}</code>
          </p>
          <Notice tone="warn">Keep these backup codes. Each works once, and they are not shown again.</Notice>
          <ul className="words">
            {setup.data.backupCodes.map((code) => (
              <li key={code}>{code}</li>
            ))}
          </ul>
          <Form
            label="Confirm"
            fields={[{ name: "code", label: "The app's code" }]}
            run={async (body) => void (await api.POST("/api/totp/verify", { body }))}
            onDone={setup.reset}
          />
        </Dialog>
      )}
    </Card>
  );
}
