//! Custodial wallets.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::Address;
use docketd_tenant::Permission::{Participate, Read};
use docketd_tenant::UserId;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply, scanned};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(create_wallet))
        .add(Needs(Read), routes!(list_wallets))
        .add(Needs(Read), routes!(get_wallet))
}

/// A wallet to make.
#[derive(Deserialize, ToSchema)]
struct NewWallet {
    /// Up to 200 characters.
    name: String,
}

impl JsonRequest for NewWallet {}

/// An Ed25519 key that the node keeps for a user.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Wallet {
    /// The public key, in Bech32m.
    #[schema(value_type = String)]
    address: Address,
    name: String,
    /// The user who made it.
    #[schema(value_type = String, format = "uuid")]
    owner: UserId,
    #[schema(value_type = String, format = DateTime)]
    created_at: Timestamp,
}

/// A wallet that was just made.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct CreatedWallet {
    wallet: Wallet,
    /// Its BIP-39 phrase. The node does not keep it, so it is shown only here.
    mnemonic_words: Vec<&'static str>,
}

impl From<docketd_tenant::Wallet> for Wallet {
    fn from(docketd_tenant::Wallet { address, name, owner, created_at }: docketd_tenant::Wallet) -> Self {
        Self { address, name, owner, created_at }
    }
}

/// Make a wallet that only the caller holds
#[utoipa::path(post, path = "/api/v1/wallets", tag = "Wallets", request_body = NewWallet, responses(
    (status = 201, description = "The wallet and its phrase.", body = CreatedWallet),
))]
async fn create_wallet(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewWallet>,
) -> StatusReply<CreatedWallet> {
    let (wallet, phrase) = api.tenant.create_wallet(&caller, &body.name).await?;
    Ok((StatusCode::CREATED, Json(CreatedWallet { wallet: wallet.into(), mnemonic_words: phrase.words().collect() })))
}

/// The wallets that the caller holds
#[utoipa::path(get, path = "/api/v1/wallets", tag = "Wallets", params(Paging), responses(
    (status = 200, description = "A page of wallets.", body = Page<Wallet>),
))]
async fn list_wallets(State(api): State<Api>, SignedIn(caller): SignedIn, paging: Paging) -> Reply<Page<Wallet>> {
    scanned(move || paging.request().cut(api.tenant.wallets(&caller)?.map(|item| item.map(Into::into)))).await
}

/// One wallet that the caller holds
#[utoipa::path(
    get, path = "/api/v1/wallets/{address}", tag = "Wallets",
    params(("address" = String, Path, description = "The wallet's address.")),
    responses((status = 200, description = "The wallet.", body = Wallet)),
)]
async fn get_wallet(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(address): Ids<Address>) -> Reply<Wallet> {
    Ok(Json(api.tenant.wallet(&caller, &address)?.into()))
}
