//! Reading and revoking the credentials that actions have issued.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::{Address, RegisterId, TransactionId};
use docketd_tenant::Permission::{Participate, Read};
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{IdempotencyKey, Ids, Paging, Parameters, Stated, Wait};
use crate::model::{Credential, Page, Revocation, WalletCredential};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(list_credentials))
        .add(Needs(Read), routes!(get_credential))
        .add(Needs(Participate), routes!(revoke_credential))
}

/// The credentials that a wallet holds or issued
///
/// The caller must hold the wallet. Claims are shown only where it is the credential's holder.
#[utoipa::path(
    get, path = "/api/v1/wallets/{address}/credentials", tag = "Credentials",
    params(
        ("address" = String, Path, description = "The wallet's address."),
        ("registerId" = Option<String>, Query, description = "Only those in this register."),
        Paging,
    ),
    responses((status = 200, description = "Register by register, the oldest first.", body = Page<WalletCredential>)),
)]
async fn list_credentials(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(wallet): Ids<Address>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<WalletCredential>> {
    Ok(Json(api.node.credentials(&caller, wallet, query.optional("registerId")?, paging.request()).await?))
}

/// A credential's public facts and status
#[utoipa::path(
    get, path = "/api/registers/{id}/credentials/{credentialId}", tag = "Credentials",
    params(
        ("id" = String, Path, description = "The register."),
        ("credentialId" = String, Path, description = "The credential."),
    ),
    responses((status = 200, description = "The credential, without its claims.", body = Credential)),
)]
async fn get_credential(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((register, id)): Ids<(RegisterId, TransactionId)>,
) -> Reply<Credential> {
    Ok(Json(api.node.credential(&caller, register, id).await?))
}

/// Revoke a credential for good
///
/// The caller must hold the wallet that issued it.
#[utoipa::path(
    post, path = "/api/registers/{id}/credentials/{credentialId}/revoke", tag = "Credentials",
    params(
        ("id" = String, Path, description = "The register."),
        ("credentialId" = String, Path, description = "The credential."),
        Wait, IdempotencyKey,
    ),
    responses(
        (status = 200, description = "It is sealed.", body = Revocation),
        (status = 202, description = "It is pending.", body = Revocation),
    ),
)]
async fn revoke_credential(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((register, id)): Ids<(RegisterId, TransactionId)>,
    Stated(terms): Stated,
) -> StatusReply<Revocation> {
    let revocation = api.node.revoke_credential(&caller, register, id, terms).await?;
    Ok((write_status(revocation.status, StatusCode::OK), Json(revocation)))
}
