//! The names that wallets publish in a register.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::{Address, RegisterId};
use docketd_tenant::Permission::{Participate, Read};
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{IdempotencyKey, Ids, JsonBody, JsonRequest, Paging, Searching, Stated, Wait};
use crate::model::{Introduction, Page, Participant};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(publish_participant))
        .add(Needs(Read), routes!(list_participants))
        .add(Needs(Read), routes!(get_participant))
}

impl JsonRequest for Participant {}

/// Publish a name for a wallet that the caller holds
///
/// It replaces the wallet's earlier name. Every member of the register can read it, and it stays in the chain.
#[utoipa::path(
    post, path = "/api/registers/{id}/participants", tag = "Participants", request_body = Participant,
    params(("id" = String, Path, description = "The register."), Wait, IdempotencyKey),
    responses(
        (status = 201, description = "It is sealed.", body = Introduction),
        (status = 202, description = "It is pending.", body = Introduction),
    ),
)]
async fn publish_participant(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(register): Ids<RegisterId>,
    Stated(terms): Stated,
    JsonBody(body): JsonBody<Participant>,
) -> StatusReply<Introduction> {
    let introduction = api.node.introduce(&caller, register, body, terms).await?;
    Ok((write_status(introduction.status, StatusCode::CREATED), Json(introduction)))
}

/// The wallets that have published a name in a register
#[utoipa::path(
    get, path = "/api/registers/{id}/participants", tag = "Participants",
    params(
        ("id" = String, Path, description = "The register."),
        ("search" = Option<String>, Query, description = "Words that are each in the name or organisation, or begin the address."),
        Paging,
    ),
    responses((status = 200, description = "In the order of their public keys.", body = Page<Participant>)),
)]
async fn list_participants(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(register): Ids<RegisterId>,
    searching: Searching,
    paging: Paging,
) -> Reply<Page<Participant>> {
    Ok(Json(api.node.participants(&caller, register, searching.request().words, paging.request()).await?))
}

/// The name that one wallet has published in a register
#[utoipa::path(
    get, path = "/api/registers/{id}/participants/{address}", tag = "Participants",
    params(
        ("id" = String, Path, description = "The register."),
        ("address" = String, Path, description = "The wallet's address."),
    ),
    responses((status = 200, description = "The participant.", body = Participant)),
)]
async fn get_participant(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((register, wallet)): Ids<(RegisterId, Address)>,
) -> Reply<Participant> {
    Ok(Json(api.node.participant(&caller, register, wallet).await?))
}
