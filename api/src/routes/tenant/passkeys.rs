//! Passkeys. Each use takes two requests: one for the browser's options, and one with its answer.

use axum::extract::State;
use docketd_tenant::{Ceremony, Passkey, RecordId, TenantError};
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Emptied, Reply, StatusReply, TokenPair, created, emptied, ok};
use crate::access::Access::{Session, Stranger};
use crate::access::{Client, SignedIn};
use crate::extract::{Ids, JsonBody, JsonRequest, MaybeJson, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Session, routes!(begin_passkey))
        .add(Session, routes!(add_passkey))
        .add(Session, routes!(begin_further_passkey))
        .add(Session, routes!(add_further_passkey))
        .add(Session, routes!(list_passkeys))
        .add(Session, routes!(remove_passkey))
        .add(Stranger, routes!(begin_second_factor_passkey))
        .add(Stranger, routes!(verify_second_factor_passkey))
        .add(Stranger, routes!(begin_passkey_sign_in))
        .add(Stranger, routes!(sign_in_with_passkey))
        .add(Stranger, routes!(begin_passkey_sign_up))
        .add(Stranger, routes!(sign_up_with_passkey))
}

/// A passkey that the browser has made.
#[derive(Deserialize, ToSchema)]
struct Attestation {
    transaction_id: String,
    /// The credential's `toJSON()`.
    #[schema(value_type = Object)]
    attestation_response: Box<RawValue>,
    #[serde(alias = "deviceName")]
    device_name: Option<String>,
}

/// A passkey's answer.
#[derive(Deserialize, ToSchema)]
pub(super) struct Assertion {
    pub(super) transaction_id: String,
    /// The credential's `toJSON()`.
    #[schema(value_type = Object)]
    pub(super) assertion_response: Box<RawValue>,
    /// When the passkey is a second factor.
    login_token: Option<String>,
    /// When it is the only factor. The default is the user's first organisation.
    #[serde(alias = "organizationSubdomain")]
    organization_subdomain: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct LoginToken {
    #[serde(alias = "loginToken")]
    login_token: String,
}

#[derive(Default, Deserialize, ToSchema)]
struct PasskeyUser {
    /// Only this address's passkeys are then accepted.
    email: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct PasskeySignUp {
    email: String,
    #[serde(alias = "displayName")]
    display_name: String,
}

impl JsonRequest for Attestation {}
impl JsonRequest for Assertion {}
impl JsonRequest for LoginToken {}
impl JsonRequest for PasskeyUser {}
impl JsonRequest for PasskeySignUp {}

/// Begin to add a passkey
#[utoipa::path(post, path = "/api/passkey/register/options", tag = "Second factors",
    responses((status = 200, description = "For the browser.", body = Ceremony)))]
async fn begin_passkey(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Ceremony> {
    ok(api.tenant.begin_passkey(&caller))
}

/// Add the passkey that the browser made
#[utoipa::path(post, path = "/api/passkey/register/verify", tag = "Second factors", request_body = Attestation,
    responses((status = 201, description = "The passkey.", body = Passkey)))]
async fn add_passkey(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Attestation>,
) -> StatusReply<Passkey> {
    created(
        api.tenant
            .add_passkey(&caller, &body.transaction_id, body.attestation_response.get(), body.device_name.as_deref())
            .await,
    )
}

/// The same as `/api/passkey/register/options`
#[utoipa::path(post, path = "/api/auth/public/passkey/add/options", tag = "Second factors",
    responses((status = 200, description = "For the browser.", body = Ceremony)))]
async fn begin_further_passkey(api: State<Api>, caller: SignedIn) -> Reply<Ceremony> {
    begin_passkey(api, caller).await
}

/// The same as `/api/passkey/register/verify`
#[utoipa::path(post, path = "/api/auth/public/passkey/add/verify", tag = "Second factors", request_body = Attestation,
    responses((status = 201, description = "The passkey.", body = Passkey)))]
async fn add_further_passkey(api: State<Api>, caller: SignedIn, body: JsonBody<Attestation>) -> StatusReply<Passkey> {
    add_passkey(api, caller, body).await
}

/// The caller's passkeys
#[utoipa::path(get, path = "/api/passkey/credentials", tag = "Second factors", params(Paging),
    responses((status = 200, description = "Oldest first.", body = Page<Passkey>)))]
async fn list_passkeys(State(api): State<Api>, SignedIn(caller): SignedIn, paging: Paging) -> Reply<Page<Passkey>> {
    ok(paging.request().cut(api.tenant.methods(&caller)?.passkeys.into_iter().map(Ok::<_, TenantError>)))
}

/// Remove one of the caller's passkeys
///
/// It is refused if it is their only way to sign in, or their only second factor where one is required.
#[utoipa::path(delete, path = "/api/passkey/credentials/{id}", tag = "Second factors", responses((status = 204, description = "It is gone.")))]
async fn remove_passkey(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<RecordId>) -> Emptied {
    emptied(api.tenant.remove_passkey(&caller, id).await)
}

/// Ask for a passkey as the second factor of a sign-in
#[utoipa::path(post, path = "/api/auth/verify-passkey/options", tag = "Second factors", request_body = LoginToken,
    responses((status = 200, description = "For the browser.", body = Ceremony)))]
async fn begin_second_factor_passkey(State(api): State<Api>, JsonBody(body): JsonBody<LoginToken>) -> Reply<Ceremony> {
    ok(api.tenant.begin_second_factor_passkey(&body.login_token))
}

/// Finish a sign-in with a passkey as its second factor
#[utoipa::path(post, path = "/api/auth/verify-passkey", tag = "Second factors", request_body = Assertion,
    responses((status = 200, description = "A new session's tokens.", body = TokenPair)))]
async fn verify_second_factor_passkey(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<Assertion>,
) -> Reply<TokenPair> {
    let login_token = body.login_token.unwrap_or_default();
    ok(api
        .tenant
        .sign_in_with_second_passkey(&login_token, &body.transaction_id, body.assertion_response.get(), client)
        .await)
}

/// Begin a sign-in with a passkey alone
#[utoipa::path(post, path = "/api/auth/passkey/assertion/options", tag = "Sign-in", request_body = Option<PasskeyUser>,
    responses((status = 200, description = "For the browser. They are alike for every address.", body = Ceremony)))]
async fn begin_passkey_sign_in(State(api): State<Api>, MaybeJson(body): MaybeJson<PasskeyUser>) -> Reply<Ceremony> {
    ok(api.tenant.begin_passkey_sign_in(body.email.as_deref()))
}

/// Sign in with a passkey alone
#[utoipa::path(post, path = "/api/auth/passkey/assertion/verify", tag = "Sign-in", request_body = Assertion,
    responses((status = 200, description = "A new session's tokens.", body = TokenPair)))]
async fn sign_in_with_passkey(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<Assertion>,
) -> Reply<TokenPair> {
    let subdomain = body.organization_subdomain.as_deref();
    ok(api.tenant.sign_in_with_passkey(&body.transaction_id, body.assertion_response.get(), subdomain, client).await)
}

/// Begin a sign-up to the public organisation with a passkey
#[utoipa::path(post, path = "/api/auth/public/passkey/register/options", tag = "Accounts", request_body = PasskeySignUp,
    responses((status = 200, description = "For the browser.", body = Ceremony)))]
async fn begin_passkey_sign_up(State(api): State<Api>, JsonBody(body): JsonBody<PasskeySignUp>) -> Reply<Ceremony> {
    ok(api.tenant.begin_passkey_sign_up(&body.email, &body.display_name))
}

/// Sign up with the passkey that the browser made
///
/// The account's address counts for nothing until it is confirmed, and its tokens say `email_verified: false`.
#[utoipa::path(post, path = "/api/auth/public/passkey/register/verify", tag = "Accounts", request_body = Attestation,
    responses((status = 200, description = "A new session's tokens.", body = TokenPair)))]
async fn sign_up_with_passkey(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<Attestation>,
) -> Reply<TokenPair> {
    let name = body.device_name.as_deref();
    ok(api.tenant.sign_up_with_passkey(&body.transaction_id, body.attestation_response.get(), name, client).await)
}
