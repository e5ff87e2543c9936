import type { ReactNode } from "react";
import { Link, useParams } from "wouter";
import { api, data, type Model, useApi } from "../../client/api";
import { handOver } from "../../composites/members";
import { Card, Empty, Loaded, Page } from "../../primitives/layout";
import { PagedTable } from "../../primitives/table";
import { FormButton, TaskButton } from "../../primitives/tasks";
import { Badge, Time } from "../../primitives/text";

export default function OrganisationsPage(): ReactNode {
  const { id } = useParams<{ id?: string }>();
  const tools = (
    <FormButton
      label="Add an organisation"
      kind="primary"
      fields={[
        { name: "name", label: "Name" },
        { name: "subdomain", label: "Subdomain" },
        { name: "adminEmail", label: "Its administrator's e-mail address", type: "email" },
      ]}
      run={async (body) =>
        handOver(body.adminEmail, (await data(api.POST("/api/platform/organizations", { body }))).invitation.link)
      }
    />
  );
  return (
    <Page
      title="Organisations"
      lead="All that this node hosts. Each has its own users, registers and blueprints."
      tools={tools}
    >
      <div className="bench">
        <Card>
          <PagedTable
            name={["organisations"]}
            read={(query) => api.GET("/api/platform/organizations", { params: { query } })}
            empty="No organisations"
            columns={[
              [
                "Name",
                (one) => (
                  <Link href={`/organisations/${one.id}`} aria-current={one.id === id}>
                    {one.name}
                  </Link>
                ),
              ],
              ["Subdomain", (one) => <code>{one.subdomain}</code>],
              ["Status", (one) => <Badge>{one.status}</Badge>],
              ["Added", (one) => <Time at={one.createdAt} />],
            ]}
          />
        </Card>
        {id ? (
          <Details orgId={id} />
        ) : (
          <Card>
            <Empty title="Choose an organisation">Its users show here.</Empty>
          </Card>
        )}
      </div>
    </Page>
  );
}

function Details(path: { orgId: string }): ReactNode {
  const set = (status: Model<"OrganizationStatus">): Promise<unknown> =>
    api.PUT("/api/platform/organizations/{orgId}/status", { params: { path }, body: { status } });
  return (
    <Loaded query={useApi("get", "/api/organizations/{orgId}", { params: { path } })}>
      {({ name, status }) => (
        <Card
          title={name}
          tools={
            status === "Active" ? (
              <TaskButton
                label="Suspend"
                kind="danger"
                question="Its users are shut out at once."
                run={() => set("Suspended")}
              />
            ) : (
              <TaskButton label="Reactivate" run={() => set("Active")} />
            )
          }
        >
          <PagedTable
            name={["members", path.orgId]}
            read={(query) => api.GET("/api/platform/organizations/{orgId}/users", { params: { path, query } })}
            empty="No users"
            columns={[
              [
                "User",
                (user) => (
                  <>
                    {user.displayName}
                    <div className="faint">{user.email}</div>
                  </>
                ),
              ],
              ["Roles", (user) => user.roles.join(", ")],
              ["Status", (user) => <Badge>{user.status}</Badge>],
            ]}
          />
        </Card>
      )}
    </Loaded>
  );
}
