import { type ReactNode, useState } from "react";
import { Link, useLocation, useParams } from "wouter";
import { labelOf } from "../../blueprint/json";
import { api, data, type Model, useApi } from "../../client/api";
import { handOver, ROLES } from "../../composites/members";
import { useWorkspace } from "../../composites/workspace";
import { optionsOf, Tick } from "../../primitives/inputs";
import { Card, Empty, Failure, Loaded, Page } from "../../primitives/layout";
import { PagedTable } from "../../primitives/table";
import { FormButton, TaskButton, useTask } from "../../primitives/tasks";
import { Badge, Facts, Time } from "../../primitives/text";

export default function UsersPage(): ReactNode {
  const [{ id }, { me }] = [useParams<{ id?: string }>(), useWorkspace()];
  const path = { orgId: me.organizationId };
  const invite = async ({ email, role }: Record<"email" | "role", string>): Promise<ReactNode> =>
    handOver(
      email,
      (
        await data(
          api.POST("/api/organizations/{orgId}/invitations", {
            params: { path },
            body: { email, role: role as Model<"Role"> },
          }),
        )
      ).link,
    );
  const tools = (
    <FormButton
      label="Invite someone"
      kind="primary"
      fields={[
        { name: "email", label: "E-mail address", type: "email" },
        { name: "role", label: "Role", options: optionsOf(ROLES) },
      ]}
      run={invite}
    />
  );
  return (
    <Page title="Users" lead={me.organizationName} tools={tools}>
      <div className="split">
        <Card>
          <PagedTable
            name={["users"]}
            read={(query) =>
              api.GET("/api/organizations/{orgId}/users", {
                params: { path, query: { ...query, includeInactive: true } },
              })
            }
            empty="No users"
            columns={[
              [
                "Name",
                (user) => (
                  <>
                    <Link href={`/users/${user.id}`} aria-current={user.id === id}>
                      {user.displayName}
                    </Link>
                    <div className="faint">{user.email}</div>
                  </>
                ),
              ],
              ["Roles", (user) => user.roles.join(", ")],
              ["Status", (user) => <Badge>{user.isLocked ? "Locked" : user.status}</Badge>],
            ]}
          />
        </Card>
        {id ? (
          <Details key={id} orgId={me.organizationId} userId={id} />
        ) : (
          <Card>
            <Empty title="Choose a user">Their roles and sign-in show here.</Empty>
          </Card>
        )}
      </div>
      <Card title="Invitations">
        <PagedTable
          name={["user invitations"]}
          read={(query) => api.GET("/api/organizations/{orgId}/invitations", { params: { path, query } })}
          isFromEnd
          empty="No invitations"
          columns={[
            ["To", (one) => one.email],
            ["Role", (one) => one.assignedRole],
            ["Status", (one) => <Badge>{one.status}</Badge>],
            ["Expires", (one) => <Time at={one.expiresAt} />],
            [
              "",
              (one) =>
                one.status === "Pending" && (
                  <TaskButton
                    label="Revoke"
                    run={() =>
                      api.POST("/api/organizations/{orgId}/invitations/{id}/revoke", {
                        params: { path: { ...path, id: one.id } },
                      })
                    }
                  />
                ),
            ],
          ]}
        />
      </Card>
    </Page>
  );
}

function Details(path: { orgId: string; userId: string }): ReactNode {
  const [request, [, go], { me }] = [{ params: { path } }, useLocation(), useWorkspace()];
  const query = useApi("get", "/api/organizations/{orgId}/users/{userId}", request);
  const setRoles = useTask(async (roles: Model<"Role">[]) => {
    await api.PUT("/api/organizations/{orgId}/users/{userId}", { ...request, body: { roles } });
    await query.refetch();
  });
  // A task's own state comes a moment late, in which a ticked box would spring back.
  const [asked, setAsked] = useState<Model<"Role">[]>();
  const ask = (roles: Model<"Role">[]): void => {
    setAsked(roles);
    setRoles.mutate(roles, { onSettled: () => setAsked(undefined) });
  };
  const resetPassword = async (email: string): Promise<ReactNode> =>
    handOver(email, (await data(api.POST("/api/organizations/{orgId}/users/{userId}/reset-password", request))).link);
  return (
    <Loaded query={query}>
      {(user) => {
        const roles = asked ?? user.roles;
        return (
          <Card title={user.displayName}>
            <Facts
              of={[
                ["E-mail", `${user.email}${user.emailVerified ? "" : " (not confirmed)"}`],
                ["Joined by", labelOf(user.provisionedVia)],
                ["Last sign-in", <Time at={user.lastLoginAt} />],
                ["Second factor", user.hasSecondFactor ? "Yes" : "No"],
              ]}
            />
            {user.id !== me.userId && !user.roles.includes("SystemAdmin") && user.status !== "Deleted" && (
              <>
                <fieldset className="row">
                  <legend>Roles</legend>
                  {ROLES.map((role) => (
                    <Tick
                      key={role}
                      label={role}
                      isOn={roles.includes(role)}
                      onChange={(isOn) => ask(isOn ? [...roles, role] : roles.filter((one) => one !== role))}
                    />
                  ))}
                </fieldset>
                <Failure error={setRoles.error} />
                <div className="row">
                  {user.isLocked && (
                    <TaskButton
                      label="Unlock"
                      run={() => api.POST("/api/organizations/{orgId}/users/{userId}/unlock", request)}
                    />
                  )}
                  <FormButton
                    label="Reset password"
                    note="They get a link for choosing a new one."
                    fields={[]}
                    run={() => resetPassword(user.email)}
                  />
                  {user.hasSecondFactor && (
                    <TaskButton
                      label="Reset second factor"
                      question="Be sure that it is they who ask."
                      run={() => api.POST("/api/organizations/{orgId}/users/{userId}/reset-2fa", request)}
                    />
                  )}
                  {user.status === "Suspended" ? (
                    <TaskButton
                      label="Reactivate"
                      run={() => api.POST("/api/organizations/{orgId}/users/{userId}/reactivate", request)}
                    />
                  ) : (
                    <TaskButton
                      label="Suspend"
                      question="They are signed out at once."
                      run={() => api.POST("/api/organizations/{orgId}/users/{userId}/suspend", request)}
                    />
                  )}
                  <TaskButton
                    label="Remove"
                    kind="danger"
                    question="They lose their wallets here, and need an invitation to come back."
                    run={() =>
                      api.DELETE("/api/organizations/{orgId}/users/{userId}", request).then(() => go("/users"))
                    }
                  />
                </div>
              </>
            )}
          </Card>
        );
      }}
    </Loaded>
  );
}
