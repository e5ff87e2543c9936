//! Answering what other nodes ask this one to take part in.

use axum::Json;
use axum::extract::State;
use docketd_ledger::Digest;
use docketd_tenant::Permission::Administer;
use utoipa_axum::routes;

use super::Reply;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, Paging, Parameters};
use crate::model::{Invitation, InvitationStatus, Page};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Administer), routes!(list_register_invitations))
        .add_audited(Needs(Administer), "RegisterInvitationAccepted", routes!(accept_register_invitation))
        .add_audited(Needs(Administer), "RegisterInvitationDeclined", routes!(decline_register_invitation))
}

/// Invitations to registers, newest first
///
/// One to a register that the node holds is for the administrators of that register's organisation. Any other is for
/// those of the node's first organisation, and for a SystemAdmin.
#[utoipa::path(
    get, path = "/api/invitations", tag = "Registers",
    params(("status" = Option<String>, Query, description = "`Waiting`, the default, `Accepted` or `Declined`."), Paging),
    responses((status = 200, description = "A page of invitations.", body = Page<Invitation>)),
)]
async fn list_register_invitations(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Invitation>> {
    let status = query.optional("status")?.unwrap_or(InvitationStatus::Waiting);
    Ok(Json(api.node.invitations(&caller, status, paging.request()).await?))
}

/// Accept an invitation to a register
#[utoipa::path(
    post, path = "/api/invitations/{id}/accept", tag = "Registers",
    params(
        ("id" = String, Path, description = "The invitation."),
        ("organizationId" = Option<String>, Query, description = "Whose the register becomes. Only a SystemAdmin can name another than their own."),
    ),
    responses((status = 200, description = "The invitation.", body = Invitation)),
)]
async fn accept_register_invitation(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<Digest>,
    query: Parameters,
) -> Reply<Invitation> {
    Ok(Json(api.node.accept_invitation(&caller, id, query.optional("organizationId")?).await?))
}

/// Decline an invitation to a register
#[utoipa::path(
    post, path = "/api/invitations/{id}/decline", tag = "Registers",
    params(("id" = String, Path, description = "The invitation.")),
    responses((status = 200, description = "The invitation.", body = Invitation)),
)]
async fn decline_register_invitation(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<Digest>,
) -> Reply<Invitation> {
    Ok(Json(api.node.decline_invitation(&caller, id).await?))
}
