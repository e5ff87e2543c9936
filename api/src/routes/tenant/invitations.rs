//! Invitations to join an organisation.

use axum::extract::State;
use axum::http::HeaderMap;
use docketd_tenant::Permission::{Administer, Audit};
use docketd_tenant::{InvitationAnswer, InvitationState, NewUserInvitation, OrganizationId, RecordId, UserInvitation};
use utoipa_axum::routes;

use super::{Reply, SignInReply, StatusReply, created, ok};
use crate::access::Access::{Needs, Stranger};
use crate::access::{Client, SignedIn, caller_if_any};
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters};
use crate::model::Page;
use crate::router::{Api, Routes};
use crate::routes::scanned;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Administer), routes!(invite_user))
        .add(Needs(Audit), routes!(list_user_invitations))
        .add(Needs(Administer), routes!(revoke_user_invitation))
        .add(Stranger, routes!(accept_user_invitation))
}

impl JsonRequest for NewUserInvitation {}
impl JsonRequest for InvitationAnswer {}

/// Invite an address to an organisation
#[utoipa::path(post, path = "/api/organizations/{orgId}/invitations", tag = "Users", request_body = NewUserInvitation,
    responses((status = 201, description = "The invitation, with its link if the node sends no mail.", body = UserInvitation)))]
async fn invite_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NewUserInvitation>,
) -> StatusReply<UserInvitation> {
    created(api.tenant.invite(&caller, id, body).await)
}

/// An organisation's invitations
#[utoipa::path(get, path = "/api/organizations/{orgId}/invitations", tag = "Users",
    params(("status" = Option<String>, Query, description = "Pending, Accepted, Revoked or Expired."), Paging),
    responses((status = 200, description = "Oldest first.", body = Page<UserInvitation>)))]
async fn list_user_invitations(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<UserInvitation>> {
    let wanted: Option<InvitationState> = query.variant("status")?;
    scanned(move || {
        let all = api.tenant.invitations(&caller, id)?;
        paging.request().cut(
            all.filter(|found| found.as_ref().map_or(true, |found| wanted.is_none_or(|status| status == found.status))),
        )
    })
    .await
}

/// Take a pending invitation back
#[utoipa::path(post, path = "/api/organizations/{orgId}/invitations/{id}/revoke", tag = "Users",
    responses((status = 200, description = "The invitation.", body = UserInvitation)))]
async fn revoke_user_invitation(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Ids<(OrganizationId, RecordId)>,
) -> Reply<UserInvitation> {
    ok(api.tenant.revoke_invitation(&caller, organization, id).await)
}

/// Accept an invitation
///
/// If the address has an account, send that account's token too. If an administrator or a provider has had a way into it,
/// it needs a new password, and loses its passkeys, social links, sessions and API keys.
#[utoipa::path(post, path = "/api/auth/accept-invitation", tag = "Accounts", request_body = InvitationAnswer,
    responses((status = 200, description = "Tokens for the organisation that invited.", body = SignInReply)))]
async fn accept_user_invitation(
    State(api): State<Api>,
    Client(client): Client,
    headers: HeaderMap,
    JsonBody(body): JsonBody<InvitationAnswer>,
) -> Reply<SignInReply> {
    ok(api.tenant.accept_invitation(caller_if_any(&api.tenant, &headers, client)?.as_ref(), body, client).await)
}
