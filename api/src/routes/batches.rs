//! Many actions in one request.

use std::fmt;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_blueprint::ActionId;
use docketd_ledger::{Address, InstanceId};
use docketd_tenant::Permission::Participate;
use serde::de::{IgnoredAny, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::StatusReply;
use super::actions::{act, explainer, reject};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{IdempotencyKey, JsonBody, JsonRequest, Limit, Stated, Wait, Whole, parse_json};
use crate::model::{ActionReply, Presented, TransactionStatus, TurnRequest};
use crate::problem::Problem;
use crate::router::{Api, Routes};

const MAX_ACTIONS: usize = 1_000;

pub(super) fn add(routes: Routes) -> Routes {
    routes.add(Needs(Participate), routes!(submit_actions))
}

/// Actions to take or reject.
#[derive(Deserialize, ToSchema)]
struct Batch {
    /// Up to 1,000.
    #[serde(deserialize_with = "unread_items")]
    #[schema(value_type = Vec<BatchItem>)]
    actions: Vec<Box<RawValue>>,
}

/// The body of `POST /api/actions` or, if it has a `reason`, of `POST /api/actions/reject`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct BatchItem {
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
    /// Makes it a rejection. It may be empty.
    reason: Option<String>,
}

/// What came of a batch.
#[derive(Serialize, ToSchema)]
pub(super) struct BatchReply {
    /// One for each item, in order.
    results: Vec<BatchResult>,
}

/// A reply, which has `transactionId`, or a problem, which has `code`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum BatchResult {
    Accepted(ActionReply),
    Refused(Problem),
}

impl JsonRequest for Batch {
    const LIMIT: Limit = Limit { bytes: 16 << 20, refusal: "a batch of actions is limited to 16 MiB" };
    const LIMITS_NESTING: bool = false;
}

impl JsonRequest for BatchItem {}

/// Take or reject many actions
///
/// Each succeeds or fails alone. One that follows another of the same instance waits for it to end.
#[utoipa::path(
    post, path = "/api/actions/batch", tag = "Actions", params(Wait, IdempotencyKey), request_body = Batch,
    responses(
        (status = 200, description = "Each one is sealed or refused.", body = BatchReply),
        (status = 202, description = "At least one is pending.", body = BatchReply),
    ),
)]
async fn submit_actions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Stated(terms): Stated,
    JsonBody(batch): JsonBody<Batch>,
) -> StatusReply<BatchReply> {
    if batch.actions.len() > MAX_ACTIONS {
        return Err(Problem::too_large("a batch is limited to 1,000 actions").at("/actions"));
    }
    let (mut turns, mut items) = (Vec::new(), Vec::new());
    for item in batch.actions {
        items.push(read_item(&item).map(|request| {
            let explain = explainer(&request.turn);
            turns.push(request);
            explain
        }));
    }
    let mut replies = api.node.take_turns(&caller, turns, terms).await?.into_iter();
    let results = items.into_iter().filter_map(|item| match item {
        Ok(explain) => Some(replies.next()?.map_err(explain)),
        Err(problem) => Some(Err(problem)),
    });
    Ok(BatchReply::answer(results))
}

impl BatchReply {
    pub(super) fn answer(results: impl Iterator<Item = Result<ActionReply, Problem>>) -> (StatusCode, Json<Self>) {
        let results: Vec<_> =
            results.map(|result| result.map_or_else(BatchResult::Refused, BatchResult::Accepted)).collect();
        let is_pending =
            |result: &_| matches!(result, BatchResult::Accepted(reply) if reply.status == TransactionStatus::Pending);
        (if results.iter().any(is_pending) { StatusCode::ACCEPTED } else { StatusCode::OK }, Json(Self { results }))
    }
}

fn read_item(item: &RawValue) -> Result<TurnRequest, Problem> {
    let item: BatchItem = parse_json(item.get())?;
    let Presented(credentials) = item.credentials.filter(|_| item.reason.is_none()).unwrap_or_default();
    let turn = match (item.payload_data, item.reason) {
        (payload, None) => act(payload)?,
        (None, reason) => reject(reason)?,
        _ => {
            return Err(Problem::invalid_field("/reason", "give `payloadData` to act or `reason` to reject, not both"));
        }
    };
    Ok(TurnRequest {
        instance: item.instance_id,
        action: item.action_id.0,
        wallet: item.sender_wallet,
        credentials,
        turn,
    })
}

/// Keeps each item as text, so that a bad one fails alone. It keeps one more than a batch may have, and skips the rest.
fn unread_items<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Box<RawValue>>, D::Error> {
    struct Items;

    impl<'de> Visitor<'de> for Items {
        type Value = Vec<Box<RawValue>>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a list of actions")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let mut items = Vec::new();
            while items.len() <= MAX_ACTIONS {
                let Some(item) = list.next_element()? else { return Ok(items) };
                items.push(item);
            }
            while list.next_element::<IgnoredAny>()?.is_some() {}
            Ok(items)
        }
    }

    deserializer.deserialize_seq(Items)
}
