//! Getting a wallet back without its phrase.

use axum::extract::State;
use docketd_ledger::Address;
use docketd_tenant::Permission::{Administer, Participate, Read};
use docketd_tenant::{Ceremony, NewRecoveryConfig, OrganizationId, RecoveryConfig, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::passkeys::Assertion;
use super::{Reply, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};
use crate::routes::scanned;
use crate::routes::wallets::Wallet;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(get_recovery_config))
        .add(Needs(Administer), routes!(set_recovery_config))
        .add(Needs(Participate), routes!(set_recoverable))
        .add(Needs(Administer), routes!(list_wallets_of_user))
        .add(Needs(Administer), routes!(begin_handover))
        .add(Needs(Administer), routes!(hand_wallet_over))
        .add(Needs(Participate), routes!(begin_passkey_recovery))
        .add(Needs(Participate), routes!(recover_with_passkey))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Recoverability {
    is_recoverable: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Handover {
    #[schema(value_type = String)]
    wallet_address: Address,
    /// Who is to own it.
    user_id: UserId,
}

#[derive(Serialize, ToSchema)]
struct HandoverChallenge {
    /// Sign its bytes with the recovery key, by plain Ed25519, within ten minutes.
    challenge: String,
}

#[derive(Deserialize, ToSchema)]
struct SignedHandover {
    challenge: String,
    /// In Base64 or hexadecimal.
    signature: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RecoveredKey {
    /// The wallet's Ed25519 seed, in hexadecimal.
    secret_key: String,
}

impl JsonRequest for NewRecoveryConfig {}
impl JsonRequest for Recoverability {}
impl JsonRequest for Handover {}
impl JsonRequest for SignedHandover {}

/// An organisation's recovery key
#[utoipa::path(get, path = "/api/organizations/{orgId}/recovery-config", tag = "Wallet recovery", responses((status = 200, description = "The key.", body = RecoveryConfig)))]
async fn get_recovery_config(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<RecoveryConfig> {
    ok(api.tenant.recovery_config(&caller, id))
}

/// Set the recovery key under which new wallets come
///
/// Existing wallets stay under the key that they have, until their owners move them.
#[utoipa::path(post, path = "/api/organizations/{orgId}/recovery-config", tag = "Wallet recovery", request_body = NewRecoveryConfig,
    responses((status = 200, description = "The key.", body = RecoveryConfig)))]
async fn set_recovery_config(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NewRecoveryConfig>,
) -> Reply<RecoveryConfig> {
    ok(api.tenant.set_recovery_config(&caller, id, body).await)
}

/// Put a wallet that the caller owns under the organisation's present key, or take it out
#[utoipa::path(put, path = "/api/v1/wallets/{address}/recovery", tag = "Wallet recovery", request_body = Recoverability,
    responses((status = 200, description = "The wallet.", body = Wallet)))]
async fn set_recoverable(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
    JsonBody(body): JsonBody<Recoverability>,
) -> Reply<Wallet> {
    ok(api
        .tenant
        .set_recoverable(&caller, address, body.is_recoverable)
        .await
        .map(|wallet| Wallet::shown_to(&caller, wallet)))
}

/// The wallets of a user or a service of the caller's organisation, also of one that was removed
#[utoipa::path(get, path = "/api/v1/wallets/recover/org/{userId}", tag = "Wallet recovery", params(Paging),
    responses((status = 200, description = "A page of wallets.", body = Page<Wallet>)))]
async fn list_wallets_of_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(user): Ids<UserId>,
    paging: Paging,
) -> Reply<Page<Wallet>> {
    scanned(move || paging.request().cut(api.tenant.wallets_of(&caller, user)?.map(|wallet| wallet.map(Wallet::owned))))
        .await
}

/// Begin to give a wallet to a user, by the recovery key
#[utoipa::path(post, path = "/api/v1/wallets/recover/org/options", tag = "Wallet recovery", request_body = Handover,
    responses((status = 200, description = "What the key must sign.", body = HandoverChallenge)))]
async fn begin_handover(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Handover>,
) -> Reply<HandoverChallenge> {
    ok(api
        .tenant
        .begin_handover(&caller, body.wallet_address, body.user_id)
        .map(|challenge| HandoverChallenge { challenge }))
}

/// Give a wallet to a user, by the recovery key
#[utoipa::path(post, path = "/api/v1/wallets/recover/org", tag = "Wallet recovery", request_body = SignedHandover,
    responses((status = 200, description = "The wallet. Its earlier owner and their grantees no longer hold it.", body = Wallet)))]
async fn hand_wallet_over(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<SignedHandover>,
) -> Reply<Wallet> {
    ok(api.tenant.hand_over(&caller, &body.challenge, &body.signature).await.map(Wallet::owned))
}

/// Begin to recover a wallet's key by its owner's passkey
#[utoipa::path(post, path = "/api/v1/wallets/{address}/recovery/passkey/options", tag = "Wallet recovery",
    responses((status = 200, description = "For the browser.", body = Ceremony)))]
async fn begin_passkey_recovery(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
) -> Reply<Ceremony> {
    ok(api.tenant.begin_passkey_recovery(&caller, &address))
}

/// Recover a wallet's key by its owner's passkey
///
/// The passkey must be older than the wallet, or a day old.
#[utoipa::path(post, path = "/api/v1/wallets/{address}/recovery/passkey", tag = "Wallet recovery", request_body = Assertion,
    responses((status = 200, description = "The key. The grants that the owner gave have ended.", body = RecoveredKey)))]
async fn recover_with_passkey(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
    JsonBody(body): JsonBody<Assertion>,
) -> Reply<RecoveredKey> {
    let seed =
        api.tenant.recover_with_passkey(&caller, address, &body.transaction_id, body.assertion_response.get()).await;
    ok(seed.map(|seed| RecoveredKey { secret_key: hex::encode(&*seed) }))
}
