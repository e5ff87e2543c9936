//! Signing in with a password, and a session's life.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use docketd_tenant::Permission::Administer;
use docketd_tenant::{Affiliation, Credentials, Introspection, OrganizationId, Role, TenantError, UserId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Done, Reply, SignInReply, TokenPair, done, ok};
use crate::access::Access::{AnyToken, Needs, Public, Service, Session, Stranger};
use crate::access::{Client, SignedIn};
use crate::extract::{FormOrJson, JsonBody, JsonRequest, Paging, host_of};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Stranger, routes!(sign_in))
        .add(Stranger, routes!(refresh_token))
        .add(Stranger, routes!(exchange_code))
        .add(Public, routes!(get_key_set))
        .add(Session, routes!(sign_out))
        .add(AnyToken, routes!(revoke_token))
        .add(Service, routes!(introspect_token))
        .add(Needs(Administer), routes!(revoke_user_tokens))
        .add(Needs(Administer), routes!(revoke_organization_tokens))
        .add(AnyToken, routes!(get_me))
        .add(Session, routes!(list_my_organizations))
        .add(Session, routes!(switch_organization))
}

/// A sign-in with a password.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SignIn {
    /// In any letter case.
    email: String,
    #[schema(format = Password)]
    password: String,
    /// The default is the organisation that the `Host` header names, or else the user's first.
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

/// What the sign-in pages put after `#code=` in the URL that they return to.
#[derive(Deserialize, ToSchema)]
struct SignInCode {
    code: String,
}

/// A token, as JSON or as a form.
#[derive(Deserialize, ToSchema)]
struct NamedToken {
    token: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NamedUser {
    user_id: UserId,
    /// The default is the caller's.
    organization_id: Option<OrganizationId>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NamedOrganization {
    organization_id: OrganizationId,
}

impl JsonRequest for SignIn {}
impl JsonRequest for Refresh {}
impl JsonRequest for SignInCode {}
impl JsonRequest for NamedToken {}
impl JsonRequest for NamedUser {}
impl JsonRequest for NamedOrganization {}

/// The caller. A service has no address, name or roles.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Me {
    user_id: UserId,
    email: String,
    email_verified: bool,
    display_name: String,
    organization_id: OrganizationId,
    organization_name: String,
    /// As they are now, whatever the token says.
    roles: BTreeSet<Role>,
    requires_two_factor_setup: bool,
}

/// Sign in with a password
///
/// Failures in a row lock the address out: 5 for five minutes, 10 for half an hour, 15 for a day (429), and 25 until an
/// administrator unlocks it (423).
#[utoipa::path(post, path = "/api/auth/login", tag = "Sign-in", request_body = SignIn,
    responses((status = 200, description = "A new session's tokens, or a request for the second factor.", body = SignInReply)))]
async fn sign_in(
    State(api): State<Api>,
    Client(client): Client,
    headers: HeaderMap,
    JsonBody(body): JsonBody<SignIn>,
) -> Reply<SignInReply> {
    let subdomain =
        body.organization_subdomain.or_else(|| Some(api.tenant.organization_on(host_of(&headers)).ok()?.subdomain));
    ok(api.tenant.sign_in(Credentials { email: body.email, password: body.password.into(), subdomain }, client).await)
}

/// Exchange a refresh token for a new pair
///
/// Using a refresh token a second time revokes every token of its session.
#[utoipa::path(post, path = "/api/auth/token/refresh", tag = "Sign-in", request_body = Refresh,
    responses((status = 200, description = "The session's next tokens.", body = TokenPair)))]
async fn refresh_token(
    State(api): State<Api>,
    Client(client): Client,
    JsonBody(body): JsonBody<Refresh>,
) -> Reply<TokenPair> {
    ok(api.tenant.refresh(&body.refresh_token, client).await)
}

/// Exchange the code from the sign-in pages for tokens
#[utoipa::path(post, path = "/api/auth/token/exchange", tag = "Sign-in", request_body = SignInCode,
    responses((status = 200, description = "The session's tokens. A code works once, for a minute.", body = TokenPair)))]
async fn exchange_code(State(api): State<Api>, JsonBody(body): JsonBody<SignInCode>) -> Reply<TokenPair> {
    ok(api.tenant.redeem(&body.code).await)
}

/// End the caller's session
#[utoipa::path(post, path = "/api/auth/logout", tag = "Sign-in", responses((status = 200, description = "It has ended.", body = Done)))]
async fn sign_out(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Done> {
    done(api.tenant.sign_out(&caller).await)
}

/// End the session that a token belongs to, or a service's token
#[utoipa::path(post, path = "/api/auth/token/revoke", tag = "Sign-in", request_body = NamedToken,
    responses((status = 200, description = "It has ended, or was not valid anyway.", body = Done)))]
async fn revoke_token(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    FormOrJson(body): FormOrJson<NamedToken>,
) -> Reply<Done> {
    done(api.tenant.revoke(&caller, &body.token).await)
}

/// What an access token of the service's organisation stands for now
#[utoipa::path(post, path = "/api/auth/token/introspect", tag = "Sign-in", request_body = NamedToken,
    responses((status = 200, description = "As in RFC 7662.", body = Introspection)))]
async fn introspect_token(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    FormOrJson(body): FormOrJson<NamedToken>,
) -> Reply<Introspection> {
    ok(api.tenant.introspect(&caller, &body.token))
}

/// End a user's sessions and API keys in one organisation
#[utoipa::path(post, path = "/api/auth/token/revoke-user", tag = "Sign-in", request_body = NamedUser,
    responses((status = 200, description = "They have ended.", body = Done)))]
async fn revoke_user_tokens(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NamedUser>,
) -> Reply<Done> {
    done(api.tenant.revoke_user(&caller, body.organization_id.unwrap_or(caller.organization), body.user_id).await)
}

/// End every session, API key and service token of an organisation
#[utoipa::path(post, path = "/api/auth/token/revoke-organization", tag = "Sign-in", request_body = NamedOrganization,
    responses((status = 200, description = "They have ended.", body = Done)))]
async fn revoke_organization_tokens(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NamedOrganization>,
) -> Reply<Done> {
    done(api.tenant.revoke_organization(&caller, body.organization_id).await)
}

/// Who the token belongs to
#[utoipa::path(get, path = "/api/auth/me", tag = "Sign-in", responses((status = 200, description = "The caller.", body = Me)))]
async fn get_me(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Me> {
    let user = caller
        .require_service()
        .is_err()
        .then(|| api.tenant.user(&caller, caller.organization, caller.user))
        .transpose()?;
    let (email, email_verified, display_name, roles) =
        user.map(|user| (user.email, user.email_verified, user.display_name, user.roles)).unwrap_or_default();
    Ok(Json(Me {
        user_id: caller.user,
        email,
        email_verified,
        display_name,
        organization_id: caller.organization,
        organization_name: api.tenant.organization(&caller, caller.organization)?.name,
        roles,
        requires_two_factor_setup: caller.needs_second_factor(),
    }))
}

/// The organisations that the caller can switch to
#[utoipa::path(get, path = "/api/auth/me/organizations", tag = "Sign-in", params(Paging),
    responses((status = 200, description = "In the order of joining.", body = Page<Affiliation>)))]
async fn list_my_organizations(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    paging: Paging,
) -> Reply<Page<Affiliation>> {
    ok(paging.request().cut(api.tenant.affiliations(&caller)?.into_iter().map(Ok::<_, TenantError>)))
}

/// Get tokens for another of the caller's organisations
///
/// A session that began at an organisation's own provider cannot.
#[utoipa::path(post, path = "/api/auth/switch-org", tag = "Sign-in", request_body = NamedOrganization,
    responses((status = 200, description = "A new session's tokens. The present session stays.", body = TokenPair)))]
async fn switch_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NamedOrganization>,
) -> Reply<TokenPair> {
    ok(api.tenant.switch_organization(&caller, body.organization_id).await)
}

/// The public keys that verify this node's access tokens
#[utoipa::path(get, path = "/.well-known/jwks.json", tag = "Sign-in",
    responses((status = 200, description = "A JWK Set (RFC 7517).", body = Object, content_type = "application/json")))]
async fn get_key_set(State(api): State<Api>) -> Response {
    Json(api.tenant.key_set()).into_response()
}
