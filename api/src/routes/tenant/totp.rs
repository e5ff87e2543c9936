//! Authenticator apps and backup codes.

use axum::extract::State;
use docketd_tenant::{TotpSetup, TotpStatus};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Done, Emptied, Reply, TokenPair, done, emptied, ok};
use crate::access::Access::{Session, Stranger};
use crate::access::{Client, SignedIn};
use crate::extract::{JsonBody, JsonRequest};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Session, routes!(set_up_totp))
        .add(Session, routes!(confirm_totp))
        .add(Session, routes!(remove_totp))
        .add(Session, routes!(get_totp_status))
        .add(Stranger, routes!(verify_second_factor))
        .add(Stranger, routes!(validate_totp))
        .add(Stranger, routes!(validate_backup_code))
}

#[derive(Deserialize, ToSchema)]
struct FirstCode {
    code: String,
}

/// The second step of a sign-in.
#[derive(Deserialize, ToSchema)]
struct SecondFactorCode {
    #[serde(alias = "loginToken")]
    login_token: String,
    /// Spaces, hyphens and letter case do not matter.
    #[serde(alias = "backupCode")]
    code: String,
    #[serde(alias = "isBackupCode")]
    is_backup_code: Option<bool>,
}

impl JsonRequest for FirstCode {}
impl JsonRequest for SecondFactorCode {}

/// Begin to set up an authenticator
#[utoipa::path(post, path = "/api/totp/setup", tag = "Second factors", responses((status = 200, description = "Shown once.", body = TotpSetup)))]
async fn set_up_totp(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<TotpSetup> {
    ok(api.tenant.begin_totp(&caller).await)
}

/// Confirm a new authenticator by its first code
#[utoipa::path(post, path = "/api/totp/verify", tag = "Second factors", request_body = FirstCode,
    responses((status = 200, description = "Each sign-in now needs a code.", body = Done)))]
async fn confirm_totp(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<FirstCode>,
) -> Reply<Done> {
    done(api.tenant.confirm_totp(&caller, &body.code).await)
}

/// Remove the caller's authenticator
#[utoipa::path(delete, path = "/api/totp", tag = "Second factors", responses((status = 204, description = "It is gone, with its backup codes.")))]
async fn remove_totp(State(api): State<Api>, SignedIn(caller): SignedIn) -> Emptied {
    emptied(api.tenant.remove_totp(&caller).await)
}

/// Whether the caller has an authenticator
#[utoipa::path(get, path = "/api/totp/status", tag = "Second factors", responses((status = 200, description = "Its status.", body = TotpStatus)))]
async fn get_totp_status(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<TotpStatus> {
    ok(api.tenant.totp_status(&caller))
}

/// Finish a sign-in with a code or a backup code
///
/// At most five tries a minute. A wrong code counts towards the lockout, and no code works twice.
#[utoipa::path(post, path = "/api/auth/verify-2fa", tag = "Second factors", request_body = SecondFactorCode,
    responses((status = 200, description = "A new session's tokens.", body = TokenPair)))]
async fn verify_second_factor(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<SecondFactorCode>,
) -> Reply<TokenPair> {
    ok(api
        .tenant
        .sign_in_with_code(&body.login_token, &body.code, body.is_backup_code.unwrap_or_default(), client)
        .await)
}

/// Finish a sign-in with an authenticator's code
#[utoipa::path(post, path = "/api/totp/validate", tag = "Second factors", request_body = SecondFactorCode,
    responses((status = 200, description = "A new session's tokens.", body = TokenPair)))]
async fn validate_totp(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<SecondFactorCode>,
) -> Reply<TokenPair> {
    ok(api.tenant.sign_in_with_code(&body.login_token, &body.code, false, client).await)
}

/// Finish a sign-in with a backup code
#[utoipa::path(post, path = "/api/totp/backup-validate", tag = "Second factors", request_body = SecondFactorCode,
    responses((status = 200, description = "A new session's tokens.", body = TokenPair)))]
async fn validate_backup_code(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<SecondFactorCode>,
) -> Reply<TokenPair> {
    ok(api.tenant.sign_in_with_code(&body.login_token, &body.code, true, client).await)
}
