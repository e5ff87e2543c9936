// Checking a receipt that someone handed over.

import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { Json } from "../blueprint/json";
import { api, asSaved, data } from "../client/api";
import { parseExactly } from "../client/digits";
import { DataView } from "../composites/data-view";
import { useWorkspace } from "../composites/workspace";
import { FilePicker, Text } from "../primitives/inputs";
import { Card, Loaded, Notice, Page } from "../primitives/layout";
import { Facts, Id, Time } from "../primitives/text";

type Verdict =
  | { isValid: false; error: string }
  | {
      isValid: true;
      registerName: string;
      docketNumber: number;
      timestamp: string;
      instanceId: string;
      actionId: number;
      isRejection: boolean;
      signer: string;
      wallet: string;
      participantWallets: Json;
      credential: { type: string } | null;
      fields: Json;
    };

export default function ReceiptPage(): ReactNode {
  const { register } = useWorkspace();
  const [typed, setTyped] = useState<string>();
  const [dropped, drop] = useState<{ file: File; at: number }>();
  const registerId = (typed ?? register?.id ?? "").trim();
  const verdict = useQuery({
    queryKey: ["receipt", registerId, dropped?.at],
    enabled: Boolean(dropped),
    queryFn: async () =>
      parseExactly(
        await data(
          api.POST("/api/receipts/verify", {
            params: { query: { registerId } },
            ...asSaved(dropped?.file ?? ""),
            parseAs: "text",
          }),
        ),
      ) as Verdict,
  });
  return (
    <Page
      title="Check a receipt"
      lead={
        <span>
          This node checks it. To trust no node, run <code>docketd receipt verify</code>.
        </span>
      }
    >
      <div className="bench">
        <Card>
          <Text
            label="The register's id"
            hint="Take it from a source that you trust, never from the receipt."
            value={typed ?? registerId}
            onChange={setTyped}
          />
          <FilePicker isLarge onPick={(file) => drop({ file, at: Date.now() })}>
            Drop a receipt here, or choose a file
          </FilePicker>
        </Card>
        {dropped && (
          <Card title={dropped.file.name}>
            <Loaded query={verdict}>{(found) => <Proof verdict={found} />}</Loaded>
          </Card>
        )}
      </div>
    </Page>
  );
}

function Proof({ verdict }: { verdict: Verdict }): ReactNode {
  if (!verdict.isValid)
    return (
      <Notice tone="bad">
        <strong>This receipt proves nothing:</strong> {verdict.error}
      </Notice>
    );
  const party = (wallet: string): ReactNode => (
    <>
      {Object.keys(verdict.participantWallets)
        .filter((id) => verdict.participantWallets[id] === wallet)
        .join(", ")}{" "}
      <Id id={wallet} />
    </>
  );
  return (
    <>
      <Notice tone="good">
        <strong>The receipt holds.</strong> The validators sealed these values. That does not make them true.
      </Notice>
      <div className="inset">
        <DataView data={verdict.fields} titleOf={String} />
      </div>
      <Facts
        of={[
          ["Register", verdict.registerName],
          [
            "Sealed",
            <>
              In docket {verdict.docketNumber}, <Time at={verdict.timestamp} />
            </>,
          ],
          ["Instance", <Id id={verdict.instanceId} />],
          ["Action", `${verdict.actionId}, ${verdict.isRejection ? "rejected" : "taken"}`],
          ["Signed by", party(verdict.signer)],
          ["Disclosed to", party(verdict.wallet)],
          [
            "Credential",
            verdict.credential && `${verdict.credential.type}. Only the register can tell whether it has been revoked.`,
          ],
        ]}
      />
    </>
  );
}
