//! Starting instances, and reading them.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_blueprint::ActionId;
use docketd_ledger::InstanceId;
use docketd_tenant::Permission::{Participate, Read};
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{IdempotencyKey, Ids, JsonBody, JsonRequest, Paging, Parameters, Pass, Stated, Wait};
use crate::model::{
    HistoryEntry, Instance, InstanceAction, InstanceFilter, InstanceState, NewInstance, Page, WalletView,
};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(start_instance))
        .add(Needs(Read), routes!(get_instance))
        .add(Needs(Read), routes!(list_instances))
        .add(Needs(Read), routes!(get_history))
        .add(Needs(Read), routes!(get_action))
        .add(Needs(Read), routes!(get_view))
}

impl JsonRequest for NewInstance {}

/// Start an instance of a published blueprint
///
/// The caller must hold one of the wallets that it binds.
#[utoipa::path(
    post, path = "/api/instances", tag = "Instances", params(Wait, IdempotencyKey), request_body = NewInstance,
    responses(
        (status = 201, description = "Its start is sealed.", body = Instance),
        (status = 202, description = "Its start is pending.", body = Instance),
    ),
)]
async fn start_instance(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Stated(terms): Stated,
    JsonBody(body): JsonBody<NewInstance>,
) -> StatusReply<Instance> {
    let instance = api.node.start(&caller, body, terms).await?;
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

/// The instances in the organisation's registers, without their data
#[utoipa::path(
    get, path = "/api/instances", tag = "Instances",
    params(
        ("registerId" = Option<String>, Query, description = "Only those in this register."),
        ("blueprintId" = Option<String>, Query, description = "Only those of this blueprint."),
        ("wallet" = Option<String>, Query, description = "Only those that bind this wallet."),
        ("state" = Option<InstanceState>, Query, description = "Only those in this state."),
        Paging,
    ),
    responses((status = 200, description = "Register by register, the oldest first.", body = Page<Instance>)),
)]
async fn list_instances(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Instance>> {
    let filter = InstanceFilter {
        register: query.optional("registerId")?,
        blueprint: query.optional("blueprintId")?,
        wallet: query.optional("wallet")?,
        state: query.optional::<InstanceState>("state")?,
    };
    Ok(Json(api.node.instances(&caller, filter, paging.request()).await?))
}

/// An instance's sealed transactions, without their data
#[utoipa::path(
    get, path = "/api/instances/{id}/history", tag = "Instances",
    params(("id" = String, Path, description = "The instance."), Paging),
    responses((status = 200, description = "From its start on.", body = Page<HistoryEntry>)),
)]
async fn get_history(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<InstanceId>,
    paging: Paging,
) -> Reply<Page<HistoryEntry>> {
    Ok(Json(api.node.history(&caller, id, paging.request()).await?))
}

/// The definition of one of an instance's actions, and whether it is open
#[utoipa::path(
    get, path = "/api/instances/{id}/actions/{actionId}", tag = "Actions",
    params(
        ("id" = String, Path, description = "The instance."),
        ("actionId" = i64, Path, description = "The action's id in the blueprint."),
    ),
    responses((status = 200, description = "The action.", body = InstanceAction)),
)]
async fn get_action(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((instance, action)): Ids<(InstanceId, ActionId)>,
) -> Reply<InstanceAction> {
    Ok(Json(api.node.action(&caller, instance, action).await?))
}

/// All that an instance has disclosed to a wallet
///
/// The caller must hold the wallet, or show its pass.
#[utoipa::path(
    get, path = "/api/instances/{id}/state", tag = "Instances",
    params(
        ("id" = String, Path, description = "The instance."),
        ("wallet" = String, Query, description = "The wallet's address."),
        Pass,
    ),
    responses((status = 200, description = "The wallet's view.", body = WalletView)),
)]
async fn get_view(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<InstanceId>,
    query: Parameters,
    pass: Pass,
) -> Reply<WalletView> {
    let asker = pass.for_wallet(query.required("wallet")?);
    Ok(Json(api.node.view(&caller, id, asker).await?))
}
