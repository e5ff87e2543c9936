import type { ReactNode } from "react";
import { api, data } from "../client/api";
import { useWallets, useWorkspace } from "../composites/workspace";
import { Card, Loaded, Notice, Page } from "../primitives/layout";
import { PagedTable, Table } from "../primitives/table";
import { FormButton, TaskButton } from "../primitives/tasks";
import { Badge, Id, Time } from "../primitives/text";

async function make(body: { name: string }): Promise<ReactNode> {
  const { mnemonicWords } = await data(api.POST("/api/v1/wallets", { body }));
  return (
    <>
      <Notice tone="warn">Write these words down. They restore the wallet on any node, and are not shown again.</Notice>
      <ol className="words">
        {mnemonicWords.map((word, place) => (
          <li key={place}>{word}</li>
        ))}
      </ol>
    </>
  );
}

export default function WalletsPage(): ReactNode {
  const { register, me } = useWorkspace();
  const tools = (
    <>
      <FormButton
        label="Recover a wallet"
        fields={[
          { name: "name", label: "Name" },
          { name: "mnemonicWords", label: "Recovery words", type: "lines" },
        ]}
        run={async ({ name, mnemonicWords }) =>
          void (await api.POST("/api/v1/wallets/recover", {
            body: { name, mnemonicWords: mnemonicWords.trim().split(/[\s,]+/) },
          }))
        }
      />
      <FormButton label="Make a wallet" kind="primary" fields={[{ name: "name", label: "Name" }]} run={make} />
    </>
  );
  return (
    <Page
      title="Wallets"
      lead="A wallet signs your steps. Others need its address, or its published name, to include you."
      tools={tools}
    >
      <Card>
        <Loaded query={useWallets()}>
          {(wallets) => (
            <Table
              rows={wallets}
              empty="You have no wallet"
              advice="Make one to take part in a process."
              columns={[
                [
                  "Name",
                  (one) => (
                    <>
                      {one.name} {one.isGranted && <Badge>Shared with you</Badge>}
                    </>
                  ),
                ],
                ["Address", (one) => <Id id={one.address} />],
                ["Made", (one) => <Time at={one.createdAt} />],
                [
                  "",
                  ({ address, name, isGranted }) =>
                    !isGranted && (
                      <>
                        {register && (
                          <FormButton
                            label="Publish a name"
                            note={`Every member of ${register.name} will see it, for good.`}
                            fields={[
                              { name: "name", label: "Name", value: name },
                              { name: "organisation", label: "Organisation", value: me.organizationName },
                            ]}
                            run={async (named) =>
                              void (await api.POST("/api/registers/{id}/participants", {
                                params: { path: { id: register.id } },
                                body: { ...named, wallet: address },
                              }))
                            }
                          />
                        )}
                        <Sharing address={address} />
                      </>
                    ),
                ],
              ]}
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}

function Sharing({ address }: { address: string }): ReactNode {
  const grants = (
    <PagedTable
      name={["grants", address]}
      read={(query) => api.GET("/api/v1/wallets/{address}/access", { params: { path: { address }, query } })}
      empty="Only you hold it"
      advice="A colleague who does can act as you, and see what you see."
      columns={[
        ["Held by", (grant) => grant.email],
        [
          "",
          ({ userId }) => (
            <TaskButton
              label="Take back"
              run={() =>
                api.DELETE("/api/v1/wallets/{address}/access/{userId}", { params: { path: { address, userId } } })
              }
            />
          ),
        ],
      ]}
    />
  );
  return (
    <FormButton
      label="Share"
      note={grants}
      fields={[{ name: "email", label: "A colleague's e-mail address", type: "email" }]}
      run={async (body) =>
        void (await api.POST("/api/v1/wallets/{address}/access", { params: { path: { address } }, body }))
      }
    />
  );
}
