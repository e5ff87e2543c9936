//! Signing in through an organisation's provider, or a social one.

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, Uri, header};
use axum::response::{IntoResponse, Redirect, Response};
use docketd_tenant::{Callback, Departure, RecordId, Return, Route};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Done, Emptied, Reply, SignInReply, emptied, ok};
use crate::access::Access::{Session, Stranger};
use crate::access::{Client, SignedIn, caller_if_any};
use crate::extract::{Fields, Ids, JsonBody, JsonRequest};
use crate::pages::to_oidc_callback;
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Stranger, routes!(begin_oidc))
        .add(Stranger, routes!(finish_oidc, forward_oidc))
        .add(Stranger, routes!(begin_social))
        .add(Stranger, routes!(finish_social))
        .add(Session, routes!(link_social))
        .add(Session, routes!(unlink_social))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OidcStart {
    org_subdomain: String,
    /// Where a browser goes afterwards: a path of this node, or a URL at one of `identity.return_origins`.
    redirect_url: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SocialStart {
    /// Google, Microsoft, GitHub or Apple, in any letter case.
    provider: String,
    /// Where a browser goes afterwards: a path of this node, or a URL at one of `identity.return_origins`.
    #[serde(alias = "returnUrl")]
    redirect_url: Option<String>,
}

/// What a social provider sent back.
#[derive(Deserialize, ToSchema)]
struct SocialCallback {
    state: String,
    code: String,
    /// It is known from the state. If it is given, it must fit.
    provider: Option<String>,
}

/// A sign-in's result or, for a link, that it is made.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum Arrival {
    SignedIn(SignInReply),
    Linked(Done),
}

impl JsonRequest for OidcStart {}
impl JsonRequest for SocialStart {}
impl JsonRequest for SocialCallback {}

impl From<Return> for Arrival {
    fn from(ended: Return) -> Self {
        ended.admission.map_or(Self::Linked(Done { success: true }), |admission| Self::SignedIn(admission.into()))
    }
}

/// Begin a sign-in through an organisation's provider
#[utoipa::path(post, path = "/api/auth/oidc/initiate", tag = "Sign-in", request_body = OidcStart,
    responses((status = 200, description = "Where to send the browser.", body = Departure)))]
async fn begin_oidc(State(api): State<Api>, JsonBody(body): JsonBody<OidcStart>) -> Reply<Departure> {
    ok(api.tenant.depart(Route::Organization(body.org_subdomain), body.redirect_url.as_deref(), None).await)
}

/// Where an organisation's provider sends the user back
#[utoipa::path(get, path = "/api/auth/callback/{orgSubdomain}", tag = "Sign-in",
    params(("state" = String, Query), ("code" = Option<String>, Query)),
    responses(
        (status = 200, description = "Tokens, or a request for the second factor.", body = Arrival),
        (status = 303, description = "A client that accepts HTML goes on to the sign-in pages."),
    ))]
async fn finish_oidc(
    State(api): State<Api>,
    Client(client): Client,
    Ids(subdomain): Ids<String>,
    headers: HeaderMap,
    uri: Uri,
) -> Result<Response, Problem> {
    let query = Fields::in_query(&uri);
    if headers
        .get(header::ACCEPT)
        .and_then(|types| types.to_str().ok())
        .is_some_and(|types| types.contains("text/html"))
    {
        return Ok(to_oidc_callback(&subdomain, &query).into_response());
    }
    let ended = api.tenant.arrive(Route::Organization(subdomain), query.callback(), client).await?;
    Ok(Json(Arrival::from(ended)).into_response())
}

/// The same for a provider that posts a form, as Apple does
#[utoipa::path(post, path = "/api/auth/callback/{orgSubdomain}", tag = "Sign-in",
    request_body(content = Object, content_type = "application/x-www-form-urlencoded"),
    responses((status = 303, description = "The browser goes on to the sign-in pages.")))]
async fn forward_oidc(Ids(subdomain): Ids<String>, form: Fields) -> Redirect {
    to_oidc_callback(&subdomain, &form)
}

/// Begin a social sign-in or sign-up
#[utoipa::path(post, path = "/api/auth/public/social/initiate", tag = "Sign-in", request_body = SocialStart,
    responses((status = 200, description = "Where to send the browser.", body = Departure)))]
async fn begin_social(State(api): State<Api>, JsonBody(body): JsonBody<SocialStart>) -> Reply<Departure> {
    ok(api.tenant.depart(Route::Social(Some(body.provider.parse()?)), body.redirect_url.as_deref(), None).await)
}

/// Finish a social sign-in or link
///
/// A new account needs an address that the provider has verified (`provider_unverified`). An existing one must also have
/// proven it by mail (`existing_unverified`), or be linking it and send its token.
#[utoipa::path(post, path = "/api/auth/public/social/callback", tag = "Sign-in", request_body = SocialCallback,
    responses((status = 200, description = "Tokens, a request for the second factor, or that the link is made.", body = Arrival)))]
async fn finish_social(
    State(api): State<Api>,
    Client(client): Client,
    headers: HeaderMap,
    JsonBody(body): JsonBody<SocialCallback>,
) -> Reply<Arrival> {
    let route = Route::Social(body.provider.map(|name| name.parse()).transpose()?);
    ok(api
        .tenant
        .arrive(
            route,
            Callback {
                state: body.state,
                code: Some(body.code),
                caller: caller_if_any(&api.tenant, &headers, client)?,
                ..Callback::default()
            },
            client,
        )
        .await)
}

/// Begin to link a social account that has the caller's address
#[utoipa::path(post, path = "/api/auth/public/social/link", tag = "Accounts", request_body = SocialStart,
    responses((status = 200, description = "Where to send the browser.", body = Departure)))]
async fn link_social(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<SocialStart>,
) -> Reply<Departure> {
    ok(api.tenant.depart_to_link(&caller, body.provider.parse()?, body.redirect_url.as_deref()).await)
}

/// Unlink a social account, unless it is the caller's only way to sign in
#[utoipa::path(delete, path = "/api/auth/public/social/{linkId}", tag = "Accounts", responses((status = 204, description = "It is unlinked.")))]
async fn unlink_social(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<RecordId>) -> Emptied {
    emptied(api.tenant.unlink_social(&caller, id).await)
}
