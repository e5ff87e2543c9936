//! A register's settings and figures on this node.

use axum::Json;
use axum::extract::State;
use docketd_ledger::RegisterId;
use docketd_tenant::Permission::{Administer, Read};
use utoipa_axum::routes;

use super::Reply;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest};
use crate::model::{Register, RegisterName, RegisterStatistics};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Administer), "RegisterRenamed", routes!(rename_register))
        .add_audited(Needs(Administer), "RegisterArchived", routes!(archive_register))
        .add_audited(Needs(Administer), "RegisterRestored", routes!(restore_register))
        .add(Needs(Read), routes!(get_register_statistics))
}

impl JsonRequest for RegisterName {}

/// Rename a register, on this node only
#[utoipa::path(
    post, path = "/api/registers/{id}/rename", tag = "Registers",
    params(("id" = String, Path, description = "The register.")), request_body = RegisterName,
    responses((status = 200, description = "The register.", body = Register)),
)]
async fn rename_register(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    JsonBody(body): JsonBody<RegisterName>,
) -> Reply<Register> {
    Ok(Json(api.node.rename_register(&caller, id, body.name).await?))
}

/// Archive a register
///
/// It leaves the default list, and takes no writes from this node's clients. The node still votes, endorses and serves.
#[utoipa::path(
    post, path = "/api/registers/{id}/archive", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The register.", body = Register)),
)]
async fn archive_register(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
) -> Reply<Register> {
    Ok(Json(api.node.set_archived(&caller, id, true).await?))
}

/// Restore an archived register
#[utoipa::path(
    post, path = "/api/registers/{id}/restore", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The register.", body = Register)),
)]
async fn restore_register(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
) -> Reply<Register> {
    Ok(Json(api.node.set_archived(&caller, id, false).await?))
}

/// How much a register holds
#[utoipa::path(
    get, path = "/api/registers/{id}/statistics", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "Its counters.", body = RegisterStatistics)),
)]
async fn get_register_statistics(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
) -> Reply<RegisterStatistics> {
    Ok(Json(api.node.statistics(&caller, id).await?))
}
