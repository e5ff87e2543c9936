//! What people do for their own account: signing up, confirming an address, passwords, preferences.

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use docketd_tenant::{Methods, Preferences, Registration, User};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Done, Reply, StatusReply, done, ok};
use crate::access::Access::{Session, Stranger};
use crate::access::{Client, SignedIn, caller_if_any};
use crate::extract::{JsonBody, JsonRequest, MaybeJson};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Stranger, routes!(sign_up))
        .add(Stranger, routes!(verify_email))
        .add(Stranger, routes!(resend_verification))
        .add(Stranger, routes!(forgot_password))
        .add(Stranger, routes!(reset_password))
        .add(Session, routes!(change_password))
        .add(Session, routes!(complete_profile))
        .add(Session, routes!(list_sign_in_methods))
        .add(Session, routes!(get_preferences, set_preferences))
}

#[derive(Deserialize, ToSchema)]
struct LinkToken {
    /// From the link.
    token: String,
}

#[derive(Default, Deserialize, ToSchema)]
struct NamedEmail {
    email: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct PasswordReset {
    /// From the link.
    token: String,
    #[serde(alias = "newPassword")]
    #[schema(format = Password)]
    password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PasswordChange {
    /// Left out by a user who has none.
    #[schema(format = Password)]
    current_password: Option<String>,
    #[schema(format = Password)]
    new_password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Profile {
    display_name: String,
}

impl JsonRequest for Registration {}
impl JsonRequest for LinkToken {}
impl JsonRequest for NamedEmail {}
impl JsonRequest for PasswordReset {}
impl JsonRequest for PasswordChange {}
impl JsonRequest for Profile {}
impl JsonRequest for Preferences {}

/// Sign up to an organisation that takes sign-ups
///
/// The user can sign in once the address is confirmed, by its link or by an administrator.
#[utoipa::path(post, path = "/api/auth/register", tag = "Accounts", request_body = Registration,
    responses((status = 201, description = "The same whether or not the address has an account.", body = Done)))]
async fn sign_up(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<Registration>,
) -> StatusReply<Done> {
    Ok((StatusCode::CREATED, done(api.tenant.register(body, client).await)?))
}

/// Confirm an e-mail address
///
/// An account that began with a passkey must send its token too.
#[utoipa::path(post, path = "/api/auth/verify-email", tag = "Accounts", request_body = LinkToken,
    responses((status = 200, description = "It is confirmed.", body = Done)))]
async fn verify_email(
    State(api): State<Api>,
    Client(client): Client,
    headers: HeaderMap,
    JsonBody(body): JsonBody<LinkToken>,
) -> Reply<Done> {
    done(api.tenant.verify_email(caller_if_any(&api.tenant, &headers, client)?.as_ref(), &body.token, client).await)
}

/// Send the link that confirms an address again
///
/// At most three times an hour. With a token and no address, it is for the caller's.
#[utoipa::path(post, path = "/api/auth/resend-verification", tag = "Accounts", request_body = Option<NamedEmail>,
    responses((status = 200, description = "The same whether or not the address has an account.", body = Done)))]
async fn resend_verification(
    State(api): State<Api>,
    Client(client): Client,
    headers: HeaderMap,
    MaybeJson(body): MaybeJson<NamedEmail>,
) -> Reply<Done> {
    match body.email {
        Some(email) => done(api.tenant.resend_verification(&email).await),
        None => {
            let caller = caller_if_any(&api.tenant, &headers, client)?
                .ok_or_else(|| Problem::invalid_field("/email", "`email` is required"))?;
            done(api.tenant.resend_own_verification(&caller).await)
        }
    }
}

/// Ask for a link to choose a new password
///
/// At most three times an hour. If the node sends no mail, an administrator must ask for the link.
#[utoipa::path(post, path = "/api/auth/forgot-password", tag = "Accounts", request_body = NamedEmail,
    responses((status = 200, description = "The same whether or not the address has an account.", body = Done)))]
async fn forgot_password(State(api): State<Api>, JsonBody(body): JsonBody<NamedEmail>) -> Reply<Done> {
    done(api.tenant.request_reset(&body.email.unwrap_or_default()).await)
}

/// Choose a password by a link
#[utoipa::path(post, path = "/api/auth/reset-password", tag = "Accounts", request_body = PasswordReset,
    responses((status = 200, description = "It is set, and the user's sessions and API keys have ended.", body = Done)))]
async fn reset_password(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<PasswordReset>,
) -> Reply<Done> {
    done(api.tenant.reset_password(&body.token, body.password, client).await)
}

/// Change the caller's password
#[utoipa::path(post, path = "/api/auth/change-password", tag = "Accounts", request_body = PasswordChange,
    responses((status = 200, description = "It is set, and the caller's other sessions and API keys have ended.", body = Done)))]
async fn change_password(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<PasswordChange>,
) -> Reply<Done> {
    done(api.tenant.change_password(&caller, body.current_password.unwrap_or_default(), body.new_password).await)
}

/// Set the caller's name
#[utoipa::path(post, path = "/api/auth/oidc/complete-profile", tag = "Accounts", request_body = Profile,
    responses((status = 200, description = "The caller.", body = User)))]
async fn complete_profile(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Profile>,
) -> Reply<User> {
    ok(api.tenant.complete_profile(&caller, &body.display_name).await)
}

/// The ways in which the caller can sign in
#[utoipa::path(get, path = "/api/auth/public/methods", tag = "Accounts", responses((status = 200, description = "The methods.", body = Methods)))]
async fn list_sign_in_methods(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Methods> {
    ok(api.tenant.methods(&caller))
}

/// The caller's preferences
#[utoipa::path(get, path = "/api/preferences", tag = "Accounts", responses((status = 200, description = "The preferences.", body = Preferences)))]
async fn get_preferences(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Preferences> {
    ok(api.tenant.preferences(&caller))
}

/// Replace the caller's preferences
#[utoipa::path(put, path = "/api/preferences", tag = "Accounts", request_body = Preferences,
    responses((status = 200, description = "The preferences.", body = Preferences)))]
async fn set_preferences(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Preferences>,
) -> Reply<Preferences> {
    ok(api.tenant.set_preferences(&caller, body).await)
}
