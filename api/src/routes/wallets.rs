//! Custodial wallets.

use std::fmt;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::Address;
use docketd_tenant::Permission::{Participate, Read};
use docketd_tenant::{Caller, UserId};
use jiff::Timestamp;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;
use zeroize::Zeroizing;

use super::{Reply, StatusReply, scanned};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

/// Several times what 24 words need.
const MAX_PHRASE_BYTES: usize = 2048;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(create_wallet))
        .add(Needs(Participate), routes!(recover_wallet))
        .add(Needs(Read), routes!(list_wallets))
        .add(Needs(Read), routes!(get_wallet))
}

/// A wallet to make.
#[derive(Deserialize, ToSchema)]
struct NewWallet {
    /// Up to 200 characters.
    name: String,
}

/// A wallet to recover.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Recovery {
    /// Its BIP-39 phrase, as a list of words or as one string, in any letter case and spacing.
    #[schema(value_type = Vec<String>)]
    mnemonic_words: Phrase,
    /// Up to 200 characters. The default is "Recovered wallet".
    name: Option<String>,
}

/// The text of a recovery phrase, which is wiped when dropped.
struct Phrase(Zeroizing<String>);

impl JsonRequest for NewWallet {}

impl JsonRequest for Recovery {}

/// An Ed25519 key that the node keeps for a user.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Wallet {
    /// The public key, in Bech32m.
    #[schema(value_type = String)]
    address: Address,
    name: String,
    /// The user who made or recovered it.
    #[schema(value_type = String, format = "uuid")]
    owner: UserId,
    /// Whether the caller holds it by its owner's grant.
    is_granted: bool,
    #[schema(value_type = String, format = DateTime)]
    created_at: Timestamp,
    /// The organisation's key that can give it to another user, in Base64.
    recovery_key: Option<String>,
}

/// A wallet that was just made.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct CreatedWallet {
    wallet: Wallet,
    /// Its BIP-39 phrase. The node does not keep it, so it is shown only here.
    mnemonic_words: Vec<&'static str>,
}

/// A wallet that the caller now owns.
#[derive(Serialize, ToSchema)]
struct RecoveredWallet {
    wallet: Wallet,
}

impl Wallet {
    pub(super) fn shown_to(caller: &Caller, wallet: docketd_tenant::Wallet) -> Self {
        Self { is_granted: wallet.owner != caller.user, ..Self::owned(wallet) }
    }

    pub(super) fn owned(wallet: docketd_tenant::Wallet) -> Self {
        let docketd_tenant::Wallet { address, name, owner, created_at, recovery_key } = wallet;
        Self { address, name, owner, is_granted: false, created_at, recovery_key }
    }
}

impl<'de> Deserialize<'de> for Phrase {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // With its full capacity from the start, the buffer never moves and leaves no copy behind.
        deserializer.deserialize_any(Self(Zeroizing::new(String::with_capacity(MAX_PHRASE_BYTES))))
    }
}

impl<'de> Visitor<'de> for Phrase {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of words, or a string of them")
    }

    fn visit_str<E: Error>(mut self, words: &str) -> Result<Self, E> {
        for word in words.split_whitespace() {
            if self.0.len() + word.len() >= MAX_PHRASE_BYTES {
                return Err(E::custom("this is far longer than a recovery phrase, which has up to 24 words"));
            }
            self.0.push_str(word);
            self.0.push(' ');
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(word) = list.next_element::<String>()? {
            self = self.visit_str(&Zeroizing::new(word))?;
        }
        Ok(self)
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
    let wallet = Wallet::shown_to(&caller, wallet);
    Ok((StatusCode::CREATED, Json(CreatedWallet { wallet, mnemonic_words: phrase.words().collect() })))
}

/// Recover a wallet from its phrase
///
/// The caller becomes an owner of it. Whoever else holds it keeps it.
#[utoipa::path(post, path = "/api/v1/wallets/recover", tag = "Wallets", request_body = Recovery, responses(
    (status = 201, description = "The wallet.", body = RecoveredWallet),
    (status = 200, description = "The caller owned it already, and nothing has changed.", body = RecoveredWallet),
))]
async fn recover_wallet(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Recovery>,
) -> StatusReply<RecoveredWallet> {
    let name = body.name.as_deref().unwrap_or("Recovered wallet");
    let (wallet, is_new) = api.tenant.recover_wallet(&caller, name, &body.mnemonic_words.0).await?;
    let status = if is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, Json(RecoveredWallet { wallet: Wallet::shown_to(&caller, wallet) })))
}

/// The wallets that the caller owns, and then those that were granted
#[utoipa::path(get, path = "/api/v1/wallets", tag = "Wallets", params(Paging), responses(
    (status = 200, description = "A page of wallets.", body = Page<Wallet>),
))]
async fn list_wallets(State(api): State<Api>, SignedIn(caller): SignedIn, paging: Paging) -> Reply<Page<Wallet>> {
    scanned(move || {
        paging.request().cut(api.tenant.wallets(&caller)?.map(|wallet| Ok(Wallet::shown_to(&caller, wallet?))))
    })
    .await
}

/// One wallet that the caller holds
#[utoipa::path(
    get, path = "/api/v1/wallets/{address}", tag = "Wallets",
    params(("address" = String, Path, description = "The wallet's address.")),
    responses((status = 200, description = "The wallet.", body = Wallet)),
)]
async fn get_wallet(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(address): Ids<Address>) -> Reply<Wallet> {
    Ok(Json(Wallet::shown_to(&caller, api.tenant.wallet(&caller, &address)?)))
}
