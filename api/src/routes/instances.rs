//! Starting an instance, and reading it.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::InstanceId;
use docketd_tenant::Permission::{Participate, Read};
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Parameters, Wait};
use crate::model::{Instance, NewInstance, WalletView};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(start_instance))
        .add(Needs(Read), routes!(get_instance))
        .add(Needs(Read), routes!(get_view))
}

impl JsonRequest for NewInstance {}

/// Start an instance of a published blueprint
///
/// The caller must hold one of the wallets that it binds.
#[utoipa::path(post, path = "/api/instances", tag = "Instances", params(Wait), request_body = NewInstance, responses(
    (status = 201, description = "Its start is sealed.", body = Instance),
    (status = 202, description = "Its start is pending.", body = Instance),
))]
async fn start_instance(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    wait: Wait,
    JsonBody(body): JsonBody<NewInstance>,
) -> StatusReply<Instance> {
    let instance = api.node.start(&caller, body, wait.duration()).await?;
    Ok((write_status(instance.status, StatusCode::CREATED), Json(instance)))
}

/// One instance, without its data
#[utoipa::path(
    get, path = "/api/instances/{id}", tag = "Instances",
    params(("id" = String, Path, description = "The instance.")),
    responses((status = 200, description = "The instance.", body = Instance)),
)]
async fn get_instance(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<InstanceId>) -> Reply<Instance> {
    Ok(Json(api.node.instance(&caller, id).await?))
}

/// All that an instance has disclosed to a wallet
///
/// The caller must hold the wallet.
#[utoipa::path(
    get, path = "/api/instances/{id}/state", tag = "Instances",
    params(
        ("id" = String, Path, description = "The instance."),
        ("wallet" = String, Query, description = "The wallet's address."),
    ),
    responses((status = 200, description = "The wallet's view.", body = WalletView)),
)]
async fn get_view(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<InstanceId>,
    query: Parameters,
) -> Reply<WalletView> {
    let wallet = query.required("wallet")?;
    Ok(Json(api.node.view(&caller, id, wallet).await?))
}
