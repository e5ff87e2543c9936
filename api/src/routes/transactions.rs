//! Looking up a transaction, and submitting those that a client signed.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use docketd_ledger::{RegisterId, TransactionId};
use docketd_tenant::Permission::{Participate, Read};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, Limit, Wait, read_body};
use crate::model::{ActionReply, Transaction, TransactionStatus};
use crate::problem::Problem;
use crate::router::{Api, Routes};

const BATCH_LIMIT: Limit = Limit { bytes: 16 << 20, refusal: "a batch of transactions is limited to 16 MiB" };

pub(super) fn add(routes: Routes) -> Routes {
    routes.add(Needs(Read), routes!(get_transaction)).add(Needs(Participate), routes!(submit_transactions))
}

/// What came of a batch.
#[derive(Serialize, ToSchema)]
struct BatchReply {
    /// One for each transaction, in order.
    results: Vec<BatchResult>,
}

/// A reply, which has `transactionId`, or a problem, which has `code`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum BatchResult {
    Accepted(ActionReply),
    Refused(Problem),
}

/// A transaction that is sealed, or was submitted at this node
#[utoipa::path(
    get, path = "/api/registers/{id}/transactions/{transactionId}", tag = "Transactions",
    params(
        ("id" = String, Path, description = "The register."),
        ("transactionId" = String, Path, description = "The transaction."),
    ),
    responses((status = 200, description = "The transaction's public part.", body = Transaction)),
)]
async fn get_transaction(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((register, id)): Ids<(RegisterId, TransactionId)>,
) -> Reply<Transaction> {
    Ok(Json(api.node.transaction(&caller, register, id).await?))
}

/// Submit transactions that the client signed
///
/// A malformed or forged one refuses them all. If none is accepted, the answer is the problem of the first.
#[utoipa::path(
    post, path = "/api/transactions", tag = "Transactions", params(Wait),
    request_body(description = "A protobuf `TransactionBatch`.", content_type = "application/x-protobuf"),
    responses(
        (status = 200, description = "Each one is sealed or refused.", body = BatchReply),
        (status = 202, description = "At least one is pending.", body = BatchReply),
    ),
)]
async fn submit_transactions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    wait: Wait,
    request: Request,
) -> StatusReply<BatchReply> {
    let batch = read_body(request, BATCH_LIMIT).await?;
    let mut results = api.node.submit(&caller, batch, wait.duration()).await?;
    if results.iter().all(Result::is_err)
        && let Some(Err(first)) = results.drain(..).next()
    {
        return Err(first.into());
    }
    let is_pending = results.iter().flatten().any(|reply| reply.status == TransactionStatus::Pending);
    let results = results
        .into_iter()
        .map(|result| result.map_or_else(|error| BatchResult::Refused(error.into()), BatchResult::Accepted))
        .collect();
    Ok((if is_pending { StatusCode::ACCEPTED } else { StatusCode::OK }, Json(BatchReply { results })))
}
