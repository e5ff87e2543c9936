//! Registers and their dockets.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::RegisterId;
use docketd_tenant::Permission::{Administer, Read};
use utoipa_axum::routes;

use super::{Reply, StatusReply};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters};
use crate::model::{ChainCheck, ChainProgress, Docket, NewRegister, Page, Register};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Administer), "RegisterCreated", routes!(create_register))
        .add(Needs(Read), routes!(list_registers))
        .add(Needs(Read), routes!(get_register))
        .add(Needs(Read), routes!(verify_register, get_verify_progress))
        .add(Needs(Read), routes!(list_dockets))
        .add(Needs(Read), routes!(get_latest_docket))
        .add(Needs(Read), routes!(get_docket))
}

impl JsonRequest for NewRegister {}

/// Found a register, and invite its other validators
#[utoipa::path(post, path = "/api/registers", tag = "Registers", request_body = NewRegister, responses(
    (status = 201, description = "The register.", body = Register),
))]
async fn create_register(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(register): JsonBody<NewRegister>,
) -> StatusReply<Register> {
    Ok((StatusCode::CREATED, Json(api.node.create_register(&caller, register).await?)))
}

/// The organisation's registers
#[utoipa::path(
    get, path = "/api/registers", tag = "Registers",
    params(("archived" = Option<bool>, Query, description = "Whether to list the archived ones instead."), Paging),
    responses((status = 200, description = "A page of registers.", body = Page<Register>)),
)]
async fn list_registers(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Register>> {
    Ok(Json(api.node.registers(&caller, query.flag("archived")?.unwrap_or_default(), paging.request()).await?))
}

/// One register
#[utoipa::path(
    get, path = "/api/registers/{id}", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The register.", body = Register)),
)]
async fn get_register(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<RegisterId>) -> Reply<Register> {
    Ok(Json(api.node.register(&caller, id).await?))
}

/// Check every signature, link and certificate of the chain
#[utoipa::path(
    post, path = "/api/registers/{id}/verify", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The verdict, good or bad.", body = ChainCheck)),
)]
async fn verify_register(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
) -> Reply<ChainCheck> {
    Ok(Json(api.node.verify_register(&caller, id).await?))
}

/// How far the latest check of the chain has come
#[utoipa::path(
    get, path = "/api/registers/{id}/verify", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The progress.", body = ChainProgress)),
)]
async fn get_verify_progress(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
) -> Reply<ChainProgress> {
    Ok(Json(api.node.verify_progress(&caller, id)?))
}

/// The chain, from its genesis
#[utoipa::path(
    get, path = "/api/registers/{id}/dockets", tag = "Registers",
    params(
        ("id" = String, Path, description = "The register."),
        ("cursor" = Option<u64>, Query, description = "The number of the docket to start from, in place of `page`."),
        Paging,
    ),
    responses((status = 200, description = "A page of dockets.", body = Page<Docket>)),
)]
async fn list_dockets(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Docket>> {
    let cursor = query.number("cursor", 0..=u64::MAX)?;
    Ok(Json(api.node.dockets(&caller, id, cursor, paging.request()).await?))
}

/// The latest docket
#[utoipa::path(
    get, path = "/api/registers/{id}/dockets/latest", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The docket.", body = Docket)),
)]
async fn get_latest_docket(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
) -> Reply<Docket> {
    Ok(Json(api.node.docket(&caller, id, None).await?))
}

/// One docket
#[utoipa::path(
    get, path = "/api/registers/{id}/dockets/{number}", tag = "Registers",
    params(
        ("id" = String, Path, description = "The register."),
        ("number" = u64, Path, description = "The docket's number. The genesis is 0."),
    ),
    responses((status = 200, description = "The docket.", body = Docket)),
)]
async fn get_docket(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((id, number)): Ids<(RegisterId, u64)>,
) -> Reply<Docket> {
    Ok(Json(api.node.docket(&caller, id, Some(number)).await?))
}
