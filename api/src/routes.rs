//! The handlers, by subject. Each module's `add` lists its routes with who may call them.

mod actions;
mod administration;
mod batches;
mod blueprints;
mod credentials;
mod events;
mod execution;
mod files;
mod governance;
mod grants;
mod inbox;
mod instances;
mod invitations;
mod linked_data;
mod node;
mod participants;
mod peers;
mod proofs;
mod registers;
mod schemas;
mod templates;
mod tenant;
mod transactions;
mod wallet_keys;
mod wallets;

use axum::Json;
use axum::http::StatusCode;
use docketd_tenant::TenantError;
use tokio::sync::Semaphore;

use crate::model::TransactionStatus;
use crate::problem::Problem;
use crate::router::Routes;

/// A 200 with a JSON body, or a problem.
type Reply<T> = Result<Json<T>, Problem>;
/// A [`Reply`] with a status of its own.
type StatusReply<T> = Result<(StatusCode, Json<T>), Problem>;

pub(crate) fn add_all(routes: Routes) -> Routes {
    let subjects = [
        node::add,
        peers::add,
        tenant::add,
        wallets::add,
        wallet_keys::add,
        grants::add,
        registers::add,
        administration::add,
        invitations::add,
        governance::add,
        transactions::add,
        proofs::add,
        blueprints::add,
        templates::add,
        schemas::add,
        execution::add,
        instances::add,
        actions::add,
        batches::add,
        inbox::add,
        participants::add,
        credentials::add,
        files::add,
        events::add,
    ];
    subjects.into_iter().fold(routes, |routes, add| add(routes))
}

/// The HTTP status of a write to a register: 202 while it is pending, or else `sealed`.
fn write_status(status: TransactionStatus, sealed: StatusCode) -> StatusCode {
    if status == TransactionStatus::Pending { StatusCode::ACCEPTED } else { sealed }
}

/// Reads from the tenant service on a blocking thread, for work that goes through a whole list.
async fn scanned<T: Send + 'static>(scan: impl FnOnce() -> Result<T, TenantError> + Send + 'static) -> Reply<T> {
    static PLACES: Semaphore = Semaphore::const_new(4);
    let place = PLACES.acquire().await.map_err(|error| Problem::internal(&error))?;
    Ok(Json(tokio::task::spawn_blocking(move || (scan(), place).0).await.map_err(|error| Problem::internal(&error))??))
}
