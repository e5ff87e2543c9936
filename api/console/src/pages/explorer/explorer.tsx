import { type ReactNode, useState } from "react";
import { Link, useLocation, useParams } from "wouter";
import { api, data, type Model, useApi } from "../../client/api";
import { useShownRegister, useWorkspace } from "../../composites/workspace";
import { Card, Failure, Loaded, Notice, Page, Sections } from "../../primitives/layout";
import { Table } from "../../primitives/table";
import { FormButton, useTask } from "../../primitives/tasks";
import { Badge, count, Dot, Id, Time } from "../../primitives/text";
import { colourOf } from "../../tokens/appearance";
import { Docket, Dockets, Transaction, Transactions } from "./chain";
import { Invitations, Proposals, Roster } from "./governance";

export default function ExplorerPage(): ReactNode {
  const { register } = useParams<{ register?: string }>();
  return register ? <OneRegister key={register} id={register} /> : <Registers />;
}

function Registers(): ReactNode {
  const [{ registers, may }, [, go]] = [useWorkspace(), useLocation()];
  const found = async ({ name, validators }: Record<"name" | "validators", string>): Promise<void> => {
    const others = validators.match(/\w+/g) ?? [];
    const all = [...new Set([(await data(api.GET("/api/node"))).nodeId, ...others])];
    go(`/explorer/${(await data(api.POST("/api/registers", { body: { name, validators: all } }))).id}`);
  };
  const tools = may("administer") && (
    <FormButton
      label="Found a register"
      kind="primary"
      run={found}
      fields={[
        { name: "name", label: "Name" },
        {
          name: "validators",
          label: "Other validators",
          type: "lines",
          isOptional: true,
          hint: "Their node ids. Each can read all of the data. Four in all survive one failure.",
        },
      ]}
    />
  );
  return (
    <Page title="Explorer" lead="The registers of your organisation." tools={tools}>
      <Card>
        <Table
          rows={registers}
          empty="No registers"
          advice="An administrator founds one, or accepts another node's invitation."
          columns={[
            [
              "Register",
              ({ id, name }) => (
                <span className="tick">
                  <Dot colour={colourOf(id)} />
                  <Link href={`/explorer/${id}`}>{name}</Link>
                </span>
              ),
            ],
            ["Id", ({ id }) => <Id id={id} />],
            ["Height", ({ height }) => height.toLocaleString()],
            ["Validators", ({ validators }) => validators.length],
            ["State", ({ sync }) => <Badge>{sync.state}</Badge>],
            ["Founded", ({ createdAt }) => <Time at={createdAt} />],
          ]}
        />
      </Card>
      {may("administer") && <Invitations />}
    </Page>
  );
}

function OneRegister({ id }: { id: string }): ReactNode {
  const { section = "dockets", item } = useParams<{ section?: string; item?: string }>();
  const query = useApi("get", "/api/registers/{id}", { params: { path: { id } } });
  const figures = useApi("get", "/api/registers/{id}/statistics", { params: { path: { id } } }).data;
  const [isVerifying, setVerifying] = useState(false);
  const verify = useTask(() => {
    setVerifying(true);
    return data(api.POST("/api/registers/{id}/verify", { params: { path: { id } } })).finally(() =>
      setVerifying(false),
    );
  });
  const progress = useApi(
    "get",
    "/api/registers/{id}/verify",
    { params: { path: { id } } },
    { enabled: isVerifying, refetchInterval: 400 },
  ).data;
  useShownRegister(query.data?.id);
  const body = (register: Model<"Register">): ReactNode => {
    if (section === "transactions")
      return item ? <Transaction id={id} transactionId={item} /> : <Transactions id={id} />;
    if (section === "roster") return <Roster register={register} />;
    if (section === "proposals") return <Proposals register={register} />;
    return item ? <Docket register={register} number={Number(item)} /> : <Dockets id={id} />;
  };
  return (
    <Loaded query={query}>
      {(register) => (
        <Page
          title={register.name}
          lead={
            <>
              <Badge>{register.sync.state}</Badge>
              <Id id={id} />
              {figures &&
                `${count(figures.dockets, "docket")} · ${count(figures.transactions, "transaction")} · ${count(figures.instances.active, "active instance")}`}
            </>
          }
          tools={
            <button disabled={isVerifying} onClick={() => verify.mutate()}>
              Verify chain
            </button>
          }
        >
          {isVerifying && (
            <Notice>
              Checking docket {(progress?.checked ?? 0).toLocaleString()} of {register.height.toLocaleString()}
              <progress aria-label="Verifying" value={progress?.checked} max={register.height} />
            </Notice>
          )}
          {verify.data && (
            <Notice tone={verify.data.isValid ? "good" : "bad"}>
              {verify.data.error ??
                `Every signature, link and certificate holds, from the genesis to docket ${verify.data.height.toLocaleString()}.`}
            </Notice>
          )}
          <Failure error={verify.error} />
          <Card>
            <Sections
              links={["Dockets", "Transactions", "Roster", "Proposals"].map((name) => [
                name,
                `/explorer/${id}/${name.toLowerCase()}`,
              ])}
            />
            {body(register)}
          </Card>
        </Page>
      )}
    </Loaded>
  );
}
