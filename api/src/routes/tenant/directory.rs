//! An organisation's participants, and the wallets that they have proven.

use axum::extract::State;
use docketd_ledger::Address;
use docketd_tenant::Permission::{Administer, Participate, Read};
use docketd_tenant::{OrganizationId, ParticipantChange, ParticipantProfile, UserId, WalletChallenge, WalletLink};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Emptied, Reply, StatusReply, created, emptied, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, MaybeJson, Paging, Parameters};
use crate::model::Page;
use crate::router::{Api, Routes};
use crate::routes::scanned;

type Place = Ids<(OrganizationId, UserId)>;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(create_profile))
        .add(Needs(Read), routes!(list_profiles))
        .add(Needs(Read), routes!(get_profile))
        .add(Needs(Read), routes!(get_profile_by_wallet))
        .add(Needs(Participate), routes!(update_profile))
        .add(Needs(Administer), routes!(delete_profile))
        .add(Needs(Participate), routes!(begin_wallet_link))
        .add(Needs(Participate), routes!(link_wallet))
        .add(Needs(Participate), routes!(unlink_wallet))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewParticipantProfile {
    /// The default is the caller. Only an administrator can name another.
    user_id: Option<UserId>,
    /// The default is the user's.
    display_name: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct WalletToLink {
    #[schema(value_type = String)]
    wallet_address: Address,
}

#[derive(Deserialize, ToSchema)]
struct LinkSignature {
    /// The wallet's signature on the challenge, in Base64 or hexadecimal.
    signature: String,
}

impl JsonRequest for NewParticipantProfile {}
impl JsonRequest for ParticipantChange {}
impl JsonRequest for WalletToLink {}
impl JsonRequest for LinkSignature {}

/// Enter a user in the organisation's directory
#[utoipa::path(post, path = "/api/organizations/{orgId}/participants", tag = "Participants", request_body = Option<NewParticipantProfile>,
    responses((status = 201, description = "The participant.", body = ParticipantProfile)))]
async fn create_profile(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    MaybeJson(body): MaybeJson<NewParticipantProfile>,
) -> StatusReply<ParticipantProfile> {
    created(
        api.tenant
            .create_participant(&caller, id, body.user_id.unwrap_or(caller.user), body.display_name.as_deref())
            .await,
    )
}

/// The organisation's directory
#[utoipa::path(get, path = "/api/organizations/{orgId}/participants", tag = "Participants",
    params(("search" = Option<String>, Query, description = "Words that are each in the name, the address or a wallet."), Paging),
    responses((status = 200, description = "The oldest user first.", body = Page<ParticipantProfile>)))]
async fn list_profiles(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<ParticipantProfile>> {
    let search: String = query.optional::<String>("search")?.unwrap_or_default().chars().take(200).collect();
    scanned(move || paging.request().cut(api.tenant.participants(&caller, id, &search)?)).await
}

/// One participant of the directory
#[utoipa::path(get, path = "/api/organizations/{orgId}/participants/{userId}", tag = "Participants",
    responses((status = 200, description = "The participant.", body = ParticipantProfile)))]
async fn get_profile(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
) -> Reply<ParticipantProfile> {
    ok(api.tenant.participant(&caller, organization, id))
}

/// The participant of the caller's organisation who has linked a wallet
#[utoipa::path(get, path = "/api/participants/by-wallet/{address}", tag = "Participants",
    responses((status = 200, description = "The participant.", body = ParticipantProfile)))]
async fn get_profile_by_wallet(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(wallet): Ids<Address>,
) -> Reply<ParticipantProfile> {
    ok(api.tenant.participant_with(&caller, &wallet))
}

/// Change one's own entry or, as an administrator, any
#[utoipa::path(put, path = "/api/organizations/{orgId}/participants/{userId}", tag = "Participants", request_body = ParticipantChange,
    responses((status = 200, description = "The participant.", body = ParticipantProfile)))]
async fn update_profile(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
    JsonBody(body): JsonBody<ParticipantChange>,
) -> Reply<ParticipantProfile> {
    ok(api.tenant.update_participant(&caller, organization, id, body).await)
}

/// Take a participant out of the directory
#[utoipa::path(delete, path = "/api/organizations/{orgId}/participants/{userId}", tag = "Participants", responses((status = 204, description = "They are out.")))]
async fn delete_profile(State(api): State<Api>, SignedIn(caller): SignedIn, Ids((organization, id)): Place) -> Emptied {
    emptied(api.tenant.delete_participant(&caller, organization, id).await)
}

/// Begin to link a wallet to one's own entry or, as an administrator, to any
#[utoipa::path(post, path = "/api/organizations/{orgId}/participants/{userId}/wallet-links", tag = "Participants", request_body = WalletToLink,
    responses((status = 200, description = "What the wallet must sign.", body = WalletChallenge)))]
async fn begin_wallet_link(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
    JsonBody(body): JsonBody<WalletToLink>,
) -> Reply<WalletChallenge> {
    ok(api.tenant.begin_wallet_link(&caller, organization, id, body.wallet_address))
}

/// Link the wallet that signed a challenge
#[utoipa::path(post, path = "/api/organizations/{orgId}/participants/{userId}/wallet-links/{link}/verify", tag = "Participants", request_body = LinkSignature,
    params(("link" = String, Path, description = "The challenge's id.")),
    responses((status = 201, description = "The link.", body = WalletLink)))]
async fn link_wallet(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id, challenge)): Ids<(OrganizationId, UserId, String)>,
    JsonBody(body): JsonBody<LinkSignature>,
) -> StatusReply<WalletLink> {
    created(api.tenant.link_wallet(&caller, organization, id, &challenge, &body.signature).await)
}

/// End a wallet's link
#[utoipa::path(delete, path = "/api/organizations/{orgId}/participants/{userId}/wallet-links/{link}", tag = "Participants",
    params(("link" = String, Path, description = "The wallet's address.")),
    responses((status = 204, description = "It has ended.")))]
async fn unlink_wallet(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id, wallet)): Ids<(OrganizationId, UserId, Address)>,
) -> Emptied {
    emptied(api.tenant.unlink_wallet(&caller, organization, id, wallet).await)
}
