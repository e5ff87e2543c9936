//! Signing in and out.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use docketd_tenant::Permission::Read;
use docketd_tenant::{Credentials, OrganizationId, Role, Tokens, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Reply;
use super::users::RoleName;
use crate::access::Access::{Needs, Public};
use crate::access::SignedIn;
use crate::extract::{JsonBody, JsonRequest};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Public, routes!(sign_in))
        .add(Public, routes!(refresh_token))
        .add(Public, routes!(get_key_set))
        .add(Needs(Read), routes!(revoke_token))
        .add(Needs(Read), routes!(get_me))
}

/// A sign-in with a password.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SignIn {
    /// In any letter case.
    email: String,
    #[schema(format = Password)]
    password: String,
    /// The organisation to sign in to. The default is the one that made the user.
    organization_subdomain: Option<String>,
}

/// A request for the next pair of tokens.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Refresh {
    /// The session's newest refresh token.
    #[serde(alias = "refresh_token")]
    refresh_token: String,
}

/// A request to end a session.
#[derive(Deserialize, ToSchema)]
struct Revoke {
    /// An access or refresh token of the session.
    token: String,
}

impl JsonRequest for SignIn {}
impl JsonRequest for Refresh {}
impl JsonRequest for Revoke {}

/// A session's tokens, named as in RFC 6749.
#[derive(Serialize, ToSchema)]
struct TokenPair {
    /// The bearer token for requests.
    access_token: String,
    /// Gets the next pair, once.
    refresh_token: String,
    /// Always `Bearer`.
    token_type: &'static str,
    /// How long the access token lasts, in seconds.
    expires_in: u64,
}

/// The token is not accepted from now on.
#[derive(Serialize, ToSchema)]
struct Revoked {
    /// Always true.
    success: bool,
}

/// The caller.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Me {
    #[schema(value_type = String, format = "uuid")]
    user_id: UserId,
    email: String,
    display_name: String,
    #[schema(value_type = String, format = "uuid")]
    organization_id: OrganizationId,
    organization_name: String,
    /// As they are now, whatever the token says.
    #[schema(value_type = Vec<RoleName>)]
    roles: BTreeSet<Role>,
}

impl From<Tokens> for TokenPair {
    fn from(Tokens { access_token, refresh_token, expires_in }: Tokens) -> Self {
        Self { access_token, refresh_token, token_type: "Bearer", expires_in: expires_in.as_secs() }
    }
}

/// Sign in with a password
///
/// After five failures in a row for an address, each failure is followed by a pause, during which the answer is 429.
#[utoipa::path(post, path = "/api/auth/login", tag = "Sign-in", request_body = SignIn, responses(
    (status = 200, description = "A new session's tokens.", body = TokenPair),
))]
async fn sign_in(State(api): State<Api>, JsonBody(body): JsonBody<SignIn>) -> Reply<TokenPair> {
    let credentials =
        Credentials { email: body.email, password: body.password.into(), subdomain: body.organization_subdomain };
    Ok(Json(api.tenant.sign_in(credentials).await?.into()))
}

/// Exchange a refresh token for a new pair
///
/// Using a refresh token a second time revokes every token of its session.
#[utoipa::path(post, path = "/api/auth/token/refresh", tag = "Sign-in", request_body = Refresh, responses(
    (status = 200, description = "The session's next tokens.", body = TokenPair),
))]
async fn refresh_token(State(api): State<Api>, JsonBody(body): JsonBody<Refresh>) -> Reply<TokenPair> {
    Ok(Json(api.tenant.refresh(&body.refresh_token).await?.into()))
}

/// End the session that a token belongs to
#[utoipa::path(post, path = "/api/auth/token/revoke", tag = "Sign-in", request_body = Revoke, responses(
    (status = 200, description = "The session has ended, or the token was not valid anyway.", body = Revoked),
))]
async fn revoke_token(State(api): State<Api>, JsonBody(body): JsonBody<Revoke>) -> Reply<Revoked> {
    api.tenant.revoke(&body.token).await?;
    Ok(Json(Revoked { success: true }))
}

/// Who the token belongs to
#[utoipa::path(get, path = "/api/auth/me", tag = "Sign-in", responses(
    (status = 200, description = "The caller.", body = Me),
))]
async fn get_me(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Me> {
    let user = api.tenant.user(&caller, caller.organization, caller.user)?;
    Ok(Json(Me {
        user_id: user.id,
        email: user.email,
        display_name: user.display_name,
        organization_id: user.organization,
        organization_name: api.tenant.organization(&caller, user.organization)?.name,
        roles: user.roles,
    }))
}

/// The public keys that verify this node's access tokens
#[utoipa::path(get, path = "/.well-known/jwks.json", tag = "Sign-in", responses(
    (status = 200, description = "A JWK Set (RFC 7517).", body = Object, content_type = "application/json"),
))]
async fn get_key_set(State(api): State<Api>) -> Response {
    Json(api.tenant.key_set()).into_response()
}
