//! A request's id, span, log line and metrics.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::middleware::Next;
use axum::response::Response;
use tracing::field::{Empty, display};
use tracing::{Instrument, info_span};

use crate::server::ClientAddress;
use crate::{Node, REQUEST_LOG_TARGET, TRACE_TARGET};

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;
const METHODS: [&str; 7] = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];

/// Only the route's pattern is recorded. A path can name a wallet, and a query can hold a token.
pub(crate) async fn observe(State(node): State<Arc<dyn Node>>, request: Request, next: Next) -> Response {
    let (began, id) = (Instant::now(), id_of(request.headers()));
    let method = METHODS.into_iter().find(|known| *known == request.method()).unwrap_or("other");
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("other", MatchedPath::as_str);
    let client = request.extensions().get().map(|ClientAddress(address)| display(*address));
    let logged = info_span!("request", request_id = %id);
    let traced = info_span!(
        target: TRACE_TARGET,
        parent: &logged,
        "request",
        otel.name = format!("{method} {route}"),
        otel.kind = "server",
        otel.status_code = Empty,
        http.request.method = method,
        http.route = route,
        http.response.status_code = Empty,
        request_id = id,
    );
    if !traced.is_disabled() {
        node.continue_trace(&traced, request.headers());
    }
    let mut response = next.run(request).instrument(traced.clone()).instrument(logged.clone()).await;

    let (status, time) = (response.status().as_u16(), began.elapsed());
    traced.record("http.response.status_code", i64::from(status));
    if response.status().is_server_error() {
        traced.record("otel.status_code", "ERROR");
    }
    let duration_ms = time.as_micros() as f64 / 1_000.0;
    tracing::info!(target: REQUEST_LOG_TARGET, parent: &logged, client, method, route, status, duration_ms, "answered");
    node.count_request(method, route, status, time);
    response.headers_mut().extend(HeaderValue::try_from(id).ok().map(|id| (REQUEST_ID, id)));
    response
}

/// The client's own id, if it is safe to put in a log.
fn id_of(headers: &HeaderMap) -> String {
    let is_plain = |id: &&str| {
        (1..=MAX_ID_BYTES).contains(&id.len())
            && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    let given = headers.get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(|| format!("{:016x}", rand::random::<u64>()), str::to_owned)
}
