//! Looking up transactions, and submitting those that a client signed.

use axum::Json;
use axum::extract::{Request, State};
use docketd_ledger::{RegisterId, TransactionId};
use docketd_tenant::Permission::{Participate, Read};
use utoipa_axum::routes;

use super::batches::BatchReply;
use super::{Reply, StatusReply};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{IdempotencyKey, Ids, Limit, Paging, Parameters, Stated, Wait, read_body};
use crate::model::{Page, Transaction, TransactionFilter};
use crate::problem::Problem;
use crate::router::{Api, Routes};

const BATCH_LIMIT: Limit = Limit { bytes: 16 << 20, refusal: "a batch of transactions is limited to 16 MiB" };

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(list_transactions))
        .add(Needs(Read), routes!(get_transaction))
        .add(Needs(Participate), routes!(submit_transactions))
}

/// A register's sealed transactions, without their data
#[utoipa::path(
    get, path = "/api/registers/{id}/transactions", tag = "Transactions",
    params(
        ("id" = String, Path, description = "The register."),
        ("wallet" = Option<String>, Query, description = "Only those that this wallet signed, or that gave it a view."),
        ("blueprintId" = Option<String>, Query, description = "Only those of this blueprint and its instances."),
        ("instanceId" = Option<String>, Query, description = "Only those of this instance."),
        Paging,
    ),
    responses((status = 200, description = "In the order of the chain.", body = Page<Transaction>)),
)]
async fn list_transactions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(register): Ids<RegisterId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Transaction>> {
    let filter = TransactionFilter {
        wallet: query.optional("wallet")?,
        blueprint: query.optional("blueprintId")?,
        instance: query.optional("instanceId")?,
    };
    Ok(Json(api.node.transactions(&caller, register, filter, paging.request()).await?))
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
    post, path = "/api/transactions", tag = "Transactions", params(Wait, IdempotencyKey),
    request_body(description = "A protobuf `TransactionBatch`.", content_type = "application/x-protobuf"),
    responses(
        (status = 200, description = "Each one is sealed or refused.", body = BatchReply),
        (status = 202, description = "At least one is pending.", body = BatchReply),
    ),
)]
async fn submit_transactions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Stated(terms): Stated,
    request: Request,
) -> StatusReply<BatchReply> {
    let batch = read_body(request, BATCH_LIMIT).await?;
    let mut results = api.node.submit(&caller, batch, terms).await?;
    if results.iter().all(Result::is_err)
        && let Some(Err(first)) = results.drain(..).next()
    {
        return Err(first.into());
    }
    Ok(BatchReply::answer(results.into_iter().map(|result| result.map_err(Problem::from))))
}
