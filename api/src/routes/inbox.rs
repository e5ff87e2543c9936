//! A wallet's part in a register: what it can start, what waits for it, and what an action showed it.

use axum::Json;
use axum::extract::State;
use docketd_ledger::{Address, RegisterId, TransactionId};
use docketd_tenant::Permission::Read;
use utoipa_axum::routes;

use super::Reply;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, Paging, Pass};
use crate::model::{ActionDetails, Page, StartableBlueprint, WaitingAction};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(list_starting_actions))
        .add(Needs(Read), routes!(list_waiting_actions))
        .add(Needs(Read), routes!(get_action_details))
}

/// The blueprints in which a wallet can take the first action
///
/// The caller must hold the wallet.
#[utoipa::path(
    get, path = "/api/actions/{wallet}/{register}/blueprints", tag = "Actions",
    params(
        ("wallet" = String, Path, description = "The wallet's address."),
        ("register" = String, Path, description = "The register."),
        Paging,
    ),
    responses((status = 200, description = "Those that pin the wallet come first.", body = Page<StartableBlueprint>)),
)]
async fn list_starting_actions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((wallet, register)): Ids<(Address, RegisterId)>,
    paging: Paging,
) -> Reply<Page<StartableBlueprint>> {
    Ok(Json(api.node.startable(&caller, wallet, register, paging.request()).await?))
}

/// The open actions that wait for a wallet
///
/// The caller must hold the wallet, or show a pass of it whose instance is all zeros.
#[utoipa::path(
    get, path = "/api/actions/{wallet}/{register}", tag = "Actions",
    params(
        ("wallet" = String, Path, description = "The wallet's address."),
        ("register" = String, Path, description = "The register."),
        Paging,
        Pass,
    ),
    responses((status = 200, description = "The oldest come first.", body = Page<WaitingAction>)),
)]
async fn list_waiting_actions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((wallet, register)): Ids<(Address, RegisterId)>,
    paging: Paging,
    pass: Pass,
) -> Reply<Page<WaitingAction>> {
    Ok(Json(api.node.inbox(&caller, pass.for_wallet(wallet), register, paging.request()).await?))
}

/// A sealed action, and what it disclosed to a wallet
///
/// The caller must hold the wallet.
#[utoipa::path(
    get, path = "/api/actions/{wallet}/{register}/{transactionId}", tag = "Actions",
    params(
        ("wallet" = String, Path, description = "The wallet's address."),
        ("register" = String, Path, description = "The register."),
        ("transactionId" = String, Path, description = "A sealed start, action or rejection."),
    ),
    responses((status = 200, description = "The action.", body = ActionDetails)),
)]
async fn get_action_details(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((wallet, register, id)): Ids<(Address, RegisterId, TransactionId)>,
) -> Reply<ActionDetails> {
    Ok(Json(api.node.action_details(&caller, wallet, register, id).await?))
}
