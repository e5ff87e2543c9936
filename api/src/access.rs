//! Who may call a route.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, MatchedPath, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::middleware::Next;
use axum::response::Response;
use docketd_tenant::{Caller, Permission, Tenant};

use crate::extract::Parameters;
use crate::problem::Problem;
use crate::server::ClientAddress;

/// The one guarded route outside `/api`.
const HUB_PATH: &str = "/actionshub";

/// The rule that every route is added with.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// No token is needed.
    Public,
    /// The same, and each address has a limit on how often it asks.
    Stranger,
    /// Any token, also one whose user has yet to set up a second factor.
    AnyToken,
    /// The same, but no API key and no service.
    Session,
    /// A service principal's token.
    Service,
    /// The token needs a role or a scope that allows this.
    Needs(Permission),
}

/// Stands before all of `/api`, the paths that have no route included, and before the WebSocket.
pub(crate) struct Door {
    pub(crate) tenant: Tenant,
    /// As they are in the OpenAPI document.
    pub(crate) public_paths: BTreeSet<String>,
}

/// The caller whom the [`Door`] let in.
pub(crate) struct SignedIn(pub(crate) Caller);

/// Where a request comes from.
pub(crate) struct Client(pub(crate) IpAddr);

/// Turns the bearer token into a [`Caller`], or the request away.
pub(crate) async fn authenticate(
    State(door): State<Arc<Door>>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let path = request.uri().path();
    if path != "/api" && !path.starts_with("/api/") && path != HUB_PATH {
        return Ok(next.run(request).await);
    }
    if request.extensions().get::<MatchedPath>().is_none_or(|route| !door.public_paths.contains(route.as_str())) {
        let caller = door.tenant.authenticate(&token_of(request.headers(), request.uri())?)?;
        let client = client_of(request.extensions())?;
        request.extensions_mut().insert(caller.at(client));
    }
    let mut response = next.run(request).await;
    // Replies hold tokens, recovery phrases and disclosed data.
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

/// Applies a route's rule, before any of the request's body is read.
pub(crate) async fn authorize(
    State((tenant, access)): State<(Tenant, Access)>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    check(&tenant, access, &request)?;
    Ok(next.run(request).await)
}

fn check(tenant: &Tenant, access: Access, request: &Request) -> Result<(), Problem> {
    let caller = || request.extensions().get::<Caller>().ok_or_else(no_token);
    match access {
        Access::Public => {}
        Access::Stranger => tenant.admit_stranger(client_of(request.extensions())?)?,
        Access::AnyToken => _ = caller()?,
        Access::Session => caller()?.require_session()?,
        Access::Service => caller()?.require_service()?,
        Access::Needs(permission) => {
            caller()?.require(permission)?;
            if matches!(permission, Permission::Administer | Permission::ManageOrganizations)
                && !request.method().is_safe()
            {
                tenant.admit_administration(caller()?)?;
            }
        }
    }
    Ok(())
}

impl<S: Sync> FromRequestParts<S> for SignedIn {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        parts.extensions.get().cloned().map(Self).ok_or_else(no_token)
    }
}

impl<S: Sync> FromRequestParts<S> for Client {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        client_of(&parts.extensions).map(Self)
    }
}

fn client_of(extensions: &axum::http::Extensions) -> Result<IpAddr, Problem> {
    let unknown = || Problem::internal(&std::io::Error::other("a request has no client address"));
    extensions.get().map(|ClientAddress(address)| *address).ok_or_else(unknown)
}

/// The caller of a route that needs no token, if they sent one.
pub(crate) fn caller_if_any(tenant: &Tenant, headers: &HeaderMap, client: IpAddr) -> Result<Option<Caller>, Problem> {
    Ok(credentials(headers, "bearer")
        .map(|token| tenant.authenticate(token))
        .transpose()?
        .map(|caller| caller.at(client)))
}

/// A browser cannot set a WebSocket's headers, so there, and only there, the token may be in the query instead.
/// That is why a request's query string must never be logged.
pub(crate) fn token_of<'a>(headers: &'a HeaderMap, uri: &Uri) -> Result<Cow<'a, str>, Problem> {
    match credentials(headers, "bearer") {
        Some(token) => Ok(token.into()),
        None if uri.path() == HUB_PATH => {
            Parameters::in_uri(uri)?.optional("access_token")?.map(Cow::Owned).ok_or_else(no_token)
        }
        None => Err(no_token()),
    }
}

/// What the `Authorization` header has after the name of this scheme.
pub(crate) fn credentials<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (named, rest) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    named.eq_ignore_ascii_case(scheme).then(|| rest.trim())
}

fn no_token() -> Problem {
    let detail = "send `Authorization: Bearer` with an access token from POST /api/auth/login";
    Problem::new(StatusCode::UNAUTHORIZED, "missing-token", detail)
}
