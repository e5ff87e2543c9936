//! Service principals, and their tokens.

use std::collections::BTreeSet;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docketd_tenant::Permission::{Administer, Audit};
use docketd_tenant::{NewServicePrincipal, ServicePrincipal, ServiceToken, UserId};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Emptied, Reply, StatusReply, created, emptied, ok};
use crate::access::Access::{Needs, Stranger};
use crate::access::{Client, SignedIn, credentials};
use crate::extract::{FormOrJson, Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::problem::Problem;
use crate::router::{Api, Routes};
use crate::routes::scanned;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Stranger, routes!(get_service_token))
        .add(Needs(Administer), routes!(create_service_principal))
        .add(Needs(Audit), routes!(list_service_principals))
        .add(Needs(Audit), routes!(get_service_principal))
        .add(Needs(Administer), routes!(delete_service_principal))
        .add(Needs(Administer), routes!(set_service_scopes))
        .add(Needs(Administer), routes!(suspend_service_principal))
        .add(Needs(Administer), routes!(reactivate_service_principal))
        .add(Needs(Administer), routes!(rotate_service_secret))
}

/// The id and the secret may come by Basic authentication instead.
#[derive(Deserialize, ToSchema)]
struct ClientCredentials {
    /// `client_credentials`.
    grant_type: Option<String>,
    client_id: Option<String>,
    client_secret: Option<String>,
    /// Some of the client's scopes, with spaces between them. The default is all.
    scope: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct Scopes {
    scopes: BTreeSet<String>,
}

impl JsonRequest for ClientCredentials {}
impl JsonRequest for NewServicePrincipal {}
impl JsonRequest for Scopes {}

/// Get a service's token
///
/// As in RFC 6749, section 4.4. A problem also has that standard's `error`.
#[utoipa::path(post, path = "/api/service-auth/token", tag = "Keys and services",
    request_body(content = ClientCredentials, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "The token.", body = ServiceToken)))]
async fn get_service_token(
    State(api): State<Api>,
    Client(client): Client,
    headers: HeaderMap,
    FormOrJson(body): FormOrJson<ClientCredentials>,
) -> Reply<ServiceToken> {
    if body.grant_type.as_deref() != Some("client_credentials") {
        let code = if body.grant_type.is_some() { "unsupported_grant_type" } else { "invalid_request" };
        return Err(Problem::new(StatusCode::BAD_REQUEST, code, "`grant_type` must be client_credentials").for_oauth());
    }
    let basic = credentials(&headers, "basic").and_then(|pair| String::from_utf8(STANDARD.decode(pair).ok()?).ok());
    let plain = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let basic = basic.as_deref().and_then(|pair| pair.split_once(':')).map(|(id, secret)| (plain(id), plain(secret)));
    let (id, secret) = basic.or(body.client_id.zip(body.client_secret)).unwrap_or_default();
    ok(api.tenant.service_token(&id, &secret, body.scope.as_deref(), client).await).map_err(Problem::for_oauth)
}

/// Make a service principal in the caller's organisation
#[utoipa::path(post, path = "/api/service-principals", tag = "Keys and services", request_body = NewServicePrincipal,
    responses((status = 201, description = "With its secret, shown once.", body = ServicePrincipal)))]
async fn create_service_principal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewServicePrincipal>,
) -> StatusReply<ServicePrincipal> {
    created(api.tenant.create_service_principal(&caller, body).await)
}

/// The service principals of the caller's organisation
#[utoipa::path(get, path = "/api/service-principals", tag = "Keys and services", params(Paging),
    responses((status = 200, description = "Oldest first.", body = Page<ServicePrincipal>)))]
async fn list_service_principals(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    paging: Paging,
) -> Reply<Page<ServicePrincipal>> {
    scanned(move || paging.request().cut(api.tenant.service_principals(&caller)?)).await
}

/// One service principal
#[utoipa::path(get, path = "/api/service-principals/{id}", tag = "Keys and services",
    responses((status = 200, description = "The principal.", body = ServicePrincipal)))]
async fn get_service_principal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<UserId>,
) -> Reply<ServicePrincipal> {
    ok(api.tenant.service_principal(&caller, id))
}

/// Delete a service principal
#[utoipa::path(delete, path = "/api/service-principals/{id}", tag = "Keys and services",
    responses((status = 204, description = "It is gone, and its tokens have ended.")))]
async fn delete_service_principal(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<UserId>) -> Emptied {
    emptied(api.tenant.delete_service_principal(&caller, id).await)
}

/// Replace a service principal's scopes
#[utoipa::path(put, path = "/api/service-principals/{id}/scopes", tag = "Keys and services", request_body = Scopes,
    responses((status = 200, description = "The principal. Its tokens lose what it has lost.", body = ServicePrincipal)))]
async fn set_service_scopes(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<UserId>,
    JsonBody(body): JsonBody<Scopes>,
) -> Reply<ServicePrincipal> {
    ok(api.tenant.set_service_scopes(&caller, id, body.scopes).await)
}

/// Suspend a service principal
#[utoipa::path(post, path = "/api/service-principals/{id}/suspend", tag = "Keys and services",
    responses((status = 200, description = "The principal. Its tokens have ended.", body = ServicePrincipal)))]
async fn suspend_service_principal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<UserId>,
) -> Reply<ServicePrincipal> {
    ok(api.tenant.set_service_active(&caller, id, false).await)
}

/// Reactivate a service principal
#[utoipa::path(post, path = "/api/service-principals/{id}/reactivate", tag = "Keys and services",
    responses((status = 200, description = "The principal.", body = ServicePrincipal)))]
async fn reactivate_service_principal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<UserId>,
) -> Reply<ServicePrincipal> {
    ok(api.tenant.set_service_active(&caller, id, true).await)
}

/// Give a service principal a new secret
#[utoipa::path(post, path = "/api/service-principals/{id}/rotate-secret", tag = "Keys and services",
    responses((status = 200, description = "With its secret, shown once. The old one and its tokens have ended.", body = ServicePrincipal)))]
async fn rotate_service_secret(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<UserId>,
) -> Reply<ServicePrincipal> {
    ok(api.tenant.renew_service_secret(&caller, id).await)
}
