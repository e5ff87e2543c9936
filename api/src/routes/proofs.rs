//! Receipts, and what a client that keeps its own key needs beside them.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::{RegisterId, Subject, TransactionId};
use docketd_tenant::Permission::Read;
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{FileBody, Ids, Paging, Parameters, Pass};
use crate::model::{ActionReply, Evidence, Lineage, Page, ReceiptRequest};
use crate::problem::Problem;
use crate::router::{Api, Routes};

const MAX_FIELDS: usize = 200;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(get_receipt))
        .add(Needs(Read), routes!(check_receipt))
        .add(Needs(Read), routes!(get_result))
        .add(Needs(Read), routes!(get_roster))
        .add(Needs(Read), routes!(list_evidence))
}

/// A receipt for fields that one step disclosed to a wallet
///
/// The caller must hold the wallet, or show its pass. Anyone who has the register's id can check the receipt.
#[utoipa::path(
    get, path = "/api/registers/{id}/transactions/{transactionId}/receipt", tag = "Receipts",
    params(
        ("id" = String, Path, description = "The register."),
        ("transactionId" = String, Path, description = "A sealed action or rejection."),
        ("wallet" = String, Query, description = "The wallet's address."),
        ("fields" = Option<String>, Query, description = "Up to 200 names or JSON Pointers, between commas. In a \
            pointer, `~2` is a comma. The default is all."),
        ("subject" = Option<String>, Query, description = "`view`, the default, or `credential` for the claims of the \
            credential that the step issued to the wallet."),
        Pass,
    ),
    responses((status = 200, description = "The receipt, with the proven values in `fields`.", body = Object)),
)]
async fn get_receipt(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((register, transaction)): Ids<(RegisterId, TransactionId)>,
    query: Parameters,
    pass: Pass,
) -> Reply<Box<RawValue>> {
    let subject = match query.optional::<String>("subject")?.map(|subject| subject.to_ascii_lowercase()).as_deref() {
        None | Some("view") => Subject::View,
        Some("credential") => Subject::Credential,
        Some(_) => return Err(Problem::invalid_field("/subject", "`subject` must be view or credential")),
    };
    let fields = query.optional::<String>("fields")?.as_deref().map(pointers).transpose()?.unwrap_or_default();
    let asker = pass.for_wallet(query.required("wallet")?);
    Ok(Json(api.node.receipt(&caller, ReceiptRequest { register, transaction, asker, subject, fields }).await?))
}

/// Check a receipt of up to 4 MiB, of any register
///
/// The answer is this node's word. `docketd receipt verify` gives the same one with no node.
#[utoipa::path(
    post, path = "/api/receipts/verify", tag = "Receipts",
    params(("registerId" = String, Query, description = "From a source that you trust, and not from the receipt.")),
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 200, description = "`isValid`, and either `error` or what it proves.", body = Object)),
)]
async fn check_receipt(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    query: Parameters,
    FileBody(file): FileBody,
) -> Reply<Value> {
    Ok(Json(api.node.check_receipt(&caller, query.required("registerId")?, file).await?))
}

/// A list with nothing in it is refused, since taking it for "all" would show more than was meant.
fn pointers(list: &str) -> Result<Vec<String>, Problem> {
    let pointer = |field: &str| match field.starts_with('/') {
        true => field.replace("~2", ","),
        false => format!("/{}", field.replace('~', "~0").replace('/', "~1")),
    };
    let pointers: Vec<_> = list.split(',').map(str::trim).filter(|field| !field.is_empty()).map(pointer).collect();
    match pointers.len() {
        0 => Err(Problem::invalid_field("/fields", "`fields` names no field")),
        1..=MAX_FIELDS => Ok(pointers),
        _ => Err(Problem::too_large(format_args!("`fields` is limited to {MAX_FIELDS} names")).at("/fields")),
    }
}

/// What came of a start, action or rejection, for its signer
///
/// The caller must hold the signer's wallet, or show its pass. A refusal is answered with its problem.
#[utoipa::path(
    get, path = "/api/registers/{id}/transactions/{transactionId}/result", tag = "Transactions",
    params(
        ("id" = String, Path, description = "The register."),
        ("transactionId" = String, Path, description = "A transaction that was submitted at this node."),
        ("wallet" = String, Query, description = "The signer's address."),
        Pass,
    ),
    responses(
        (status = 200, description = "It is sealed.", body = ActionReply),
        (status = 202, description = "It is pending.", body = ActionReply),
    ),
)]
async fn get_result(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((register, id)): Ids<(RegisterId, TransactionId)>,
    query: Parameters,
    pass: Pass,
) -> StatusReply<ActionReply> {
    let reply = api.node.result(&caller, register, id, pass.for_wallet(query.required("wallet")?)).await?;
    Ok((write_status(reply.status, StatusCode::OK), Json(reply)))
}

/// A register's genesis and certified roster changes
///
/// A client checks them against the register's id, and so learns the data key without taking this node's word.
#[utoipa::path(
    get, path = "/api/registers/{id}/roster", tag = "Registers",
    params(("id" = String, Path, description = "The register.")),
    responses((status = 200, description = "The way to the roster in force.", body = Lineage)),
)]
async fn get_roster(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<RegisterId>) -> Reply<Lineage> {
    Ok(Json(api.node.lineage(&caller, id).await?))
}

/// The proofs that this node has of validators that signed twice
#[utoipa::path(
    get, path = "/api/registers/{id}/evidence", tag = "Registers",
    params(("id" = String, Path, description = "The register."), Paging),
    responses((status = 200, description = "A page of proofs, by validator and docket.", body = Page<Evidence>)),
)]
async fn list_evidence(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    paging: Paging,
) -> Reply<Page<Evidence>> {
    Ok(Json(api.node.evidence(&caller, id, paging.request()).await?))
}
