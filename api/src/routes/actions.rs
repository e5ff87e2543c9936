//! Taking and rejecting actions. Each has a route that names the action in its path, and one that does in its body.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use bytes::Bytes;
use docketd_blueprint::{ActionId, MAX_PAYLOAD_BYTES};
use docketd_ledger::{Address, InstanceId};
use docketd_tenant::Caller;
use docketd_tenant::Permission::Participate;
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{StatusReply, write_status};
use crate::NodeError;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{IdempotencyKey, Ids, JsonBody, JsonRequest, Limit, Stated, Wait, Whole};
use crate::model::{ActionReply, Presented, Terms, Turn, TurnRequest};
use crate::problem::Problem;
use crate::router::{Api, Routes};

/// Room for the largest payload in UTF-16, and the fields around it.
const TURN_LIMIT: Limit =
    Limit { bytes: 4 << 20, refusal: "a payload or reason is limited to 1 MiB, and its request to 4 MiB" };

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(execute_action))
        .add(Needs(Participate), routes!(reject_action))
        .add(Needs(Participate), routes!(submit_action))
        .add(Needs(Participate), routes!(submit_rejection))
}

/// The data for an action that the path names.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Execution {
    /// The wallet bound to the action's sender. The caller must hold it.
    #[schema(value_type = String)]
    sender_wallet: Address,
    /// Up to 1 MiB, sealed exactly as it was typed. The default is `{}`.
    #[schema(value_type = Option<Object>)]
    payload_data: Option<Box<RawValue>>,
    /// Up to 16 credentials to present: each an id, or an object with `id` or `credentialId`.
    #[schema(value_type = Option<Vec<String>>)]
    credentials: Option<Presented>,
}

/// The reason to reject an action that the path names.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Rejection {
    /// The wallet bound to the action's sender. The caller must hold it.
    #[schema(value_type = String)]
    sender_wallet: Address,
    /// Why. The blueprint may require it.
    reason: Option<String>,
}

/// An action and its data.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NamedExecution {
    #[schema(value_type = String)]
    instance_id: InstanceId,
    /// A string of digits is taken too.
    #[schema(value_type = i64)]
    action_id: Whole<ActionId>,
    /// The wallet bound to the action's sender. The caller must hold it.
    #[schema(value_type = String)]
    sender_wallet: Address,
    /// Up to 1 MiB, sealed exactly as it was typed. The default is `{}`.
    #[schema(value_type = Option<Object>)]
    payload_data: Option<Box<RawValue>>,
    /// Up to 16 credentials to present: each an id, or an object with `id` or `credentialId`.
    #[schema(value_type = Option<Vec<String>>)]
    credentials: Option<Presented>,
}

/// An action and the reason to reject it.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NamedRejection {
    #[schema(value_type = String)]
    instance_id: InstanceId,
    /// A string of digits is taken too.
    #[schema(value_type = i64)]
    action_id: Whole<ActionId>,
    /// The wallet bound to the action's sender. The caller must hold it.
    #[schema(value_type = String)]
    sender_wallet: Address,
    /// Why. The blueprint may require it.
    reason: Option<String>,
}

impl JsonRequest for Execution {
    const LIMIT: Limit = TURN_LIMIT;
}

impl JsonRequest for Rejection {
    const LIMIT: Limit = TURN_LIMIT;
}

impl JsonRequest for NamedExecution {
    const LIMIT: Limit = TURN_LIMIT;
}

impl JsonRequest for NamedRejection {
    const LIMIT: Limit = TURN_LIMIT;
}

/// Take an open action
#[utoipa::path(
    post, path = "/api/instances/{id}/actions/{actionId}/execute", tag = "Actions", request_body = Execution,
    params(
        ("id" = String, Path, description = "The instance."),
        ("actionId" = i64, Path, description = "The action's id in the blueprint."),
        Wait, IdempotencyKey,
    ),
    responses(
        (status = 200, description = "It is sealed.", body = ActionReply),
        (status = 202, description = "It is pending.", body = ActionReply),
    ),
)]
async fn execute_action(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((instance, action)): Ids<(InstanceId, ActionId)>,
    Stated(terms): Stated,
    JsonBody(body): JsonBody<Execution>,
) -> StatusReply<ActionReply> {
    let (turn, Presented(credentials)) = (act(body.payload_data)?, body.credentials.unwrap_or_default());
    take_turn(&api, &caller, TurnRequest { instance, action, wallet: body.sender_wallet, credentials, turn }, terms)
        .await
}

/// Reject an open action
#[utoipa::path(
    post, path = "/api/instances/{id}/actions/{actionId}/reject", tag = "Actions", request_body = Rejection,
    params(
        ("id" = String, Path, description = "The instance."),
        ("actionId" = i64, Path, description = "The action's id in the blueprint."),
        Wait, IdempotencyKey,
    ),
    responses(
        (status = 200, description = "It is sealed.", body = ActionReply),
        (status = 202, description = "It is pending.", body = ActionReply),
    ),
)]
async fn reject_action(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((instance, action)): Ids<(InstanceId, ActionId)>,
    Stated(terms): Stated,
    JsonBody(body): JsonBody<Rejection>,
) -> StatusReply<ActionReply> {
    let (turn, credentials) = (reject(body.reason)?, Vec::new());
    take_turn(&api, &caller, TurnRequest { instance, action, wallet: body.sender_wallet, credentials, turn }, terms)
        .await
}

/// Take an open action that the body names
#[utoipa::path(
    post, path = "/api/actions", tag = "Actions", params(Wait, IdempotencyKey), request_body = NamedExecution,
    responses(
        (status = 200, description = "It is sealed.", body = ActionReply),
        (status = 202, description = "It is pending.", body = ActionReply),
    ),
)]
async fn submit_action(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Stated(terms): Stated,
    JsonBody(body): JsonBody<NamedExecution>,
) -> StatusReply<ActionReply> {
    let NamedExecution { instance_id: instance, action_id: Whole(action), sender_wallet: wallet, .. } = body;
    let (turn, Presented(credentials)) = (act(body.payload_data)?, body.credentials.unwrap_or_default());
    take_turn(&api, &caller, TurnRequest { instance, action, wallet, credentials, turn }, terms).await
}

/// Reject an open action that the body names
#[utoipa::path(
    post, path = "/api/actions/reject", tag = "Actions", params(Wait, IdempotencyKey), request_body = NamedRejection,
    responses(
        (status = 200, description = "It is sealed.", body = ActionReply),
        (status = 202, description = "It is pending.", body = ActionReply),
    ),
)]
async fn submit_rejection(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Stated(terms): Stated,
    JsonBody(body): JsonBody<NamedRejection>,
) -> StatusReply<ActionReply> {
    let NamedRejection { instance_id: instance, action_id: Whole(action), sender_wallet: wallet, reason } = body;
    let (turn, credentials) = (reject(reason)?, Vec::new());
    take_turn(&api, &caller, TurnRequest { instance, action, wallet, credentials, turn }, terms).await
}

async fn take_turn(api: &Api, caller: &Caller, request: TurnRequest, terms: Terms) -> StatusReply<ActionReply> {
    let explain = explainer(&request.turn);
    let reply = api.node.take_turn(caller, request, terms).await.map_err(explain)?;
    Ok((write_status(reply.status, StatusCode::OK), Json(reply)))
}

/// What turns a failure into a problem that points at the right field.
pub(super) fn explainer(turn: &Turn) -> fn(NodeError) -> Problem {
    match turn {
        Turn::Act(_) => Problem::from,
        Turn::Reject(_) => Problem::of_rejection,
    }
}

pub(super) fn act(payload: Option<Box<RawValue>>) -> Result<Turn, Problem> {
    let text = payload.map_or_else(|| "{}".into(), Box::<str>::from);
    check_size("/payloadData", "payload", &text)?;
    Ok(Turn::Act(Bytes::from(text.into_string())))
}

pub(super) fn reject(reason: Option<String>) -> Result<Turn, Problem> {
    let reason = reason.unwrap_or_default();
    check_size("/reason", "reason", &reason)?;
    Ok(Turn::Reject(reason))
}

fn check_size(path: &str, what: &str, text: &str) -> Result<(), Problem> {
    if text.len() <= MAX_PAYLOAD_BYTES {
        return Ok(());
    }
    let (limit_mib, size) = (MAX_PAYLOAD_BYTES >> 20, text.len());
    let detail = format!("a {what} is limited to {limit_mib} MiB ({MAX_PAYLOAD_BYTES} bytes), and this one has {size}");
    Err(Problem::too_large(detail).at(path))
}
