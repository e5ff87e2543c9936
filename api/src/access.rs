//! Who may call a route.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::middleware::Next;
use axum::response::Response;
use docketd_tenant::{Caller, Permission, Tenant};

use crate::extract::Parameters;
use crate::problem::Problem;

/// The one guarded route outside `/api`.
const HUB_PATH: &str = "/actionshub";

/// The rule that every route is added with.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// No token is needed.
    Public,
    /// The token's user needs a role that allows this.
    Needs(Permission),
}

/// Stands before all of `/api`, the paths that have no route included, and before the WebSocket.
pub(crate) struct Door {
    pub(crate) tenant: Tenant,
    pub(crate) public_paths: BTreeSet<String>,
}

/// The caller whom the [`Door`] let in.
pub(crate) struct SignedIn(pub(crate) Caller);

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
    if !door.public_paths.contains(path) {
        let caller = door.tenant.authenticate(&token_of(request.headers(), request.uri())?)?;
        request.extensions_mut().insert(caller);
    }
    let mut response = next.run(request).await;
    // Replies hold tokens, recovery phrases and disclosed data.
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}

/// Checks the caller's roles, before any of the request's body is read.
pub(crate) async fn authorize(
    State(permission): State<Permission>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    request.extensions().get::<Caller>().ok_or_else(no_token)?.require(permission)?;
    Ok(next.run(request).await)
}

impl<S: Sync> FromRequestParts<S> for SignedIn {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        parts.extensions.get().cloned().map(Self).ok_or_else(no_token)
    }
}

/// A browser cannot set a WebSocket's headers, so there, and only there, the token may be in the query instead.
/// That is why a request's query string must never be logged.
pub(crate) fn token_of<'a>(headers: &'a HeaderMap, uri: &Uri) -> Result<Cow<'a, str>, Problem> {
    match bearer_token(headers) {
        Some(token) => Ok(token.into()),
        None if uri.path() == HUB_PATH => {
            Parameters::in_uri(uri)?.optional("access_token")?.map(Cow::Owned).ok_or_else(no_token)
        }
        None => Err(no_token()),
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn no_token() -> Problem {
    let detail = "send `Authorization: Bearer` with an access token from POST /api/auth/login";
    Problem::new(StatusCode::UNAUTHORIZED, "missing-token", detail)
}
