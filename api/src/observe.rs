//! A request's id, span, log line and metrics.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::middleware::Next;
use axum::response::Response;
use tracing::field::{Empty, display};
use tracing::{Instrument, Span, info_span};

use crate::server::ClientAddress;
use crate::{Node, REQUEST_LOG_TARGET, TRACE_TARGET};

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// As nginx has it.
const CLIENT_HUNG_UP: u16 = 499;
const MAX_ID_BYTES: usize = 128;
const METHODS: [&str; 7] = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];

/// Only the route's pattern is recorded. A path can name a wallet, and a query can hold a token.
pub(crate) async fn observe(State(node): State<Arc<dyn Node>>, request: Request, next: Next) -> Response {
    let (began, id) = (Instant::now(), id_of(request.headers()));
    let method = METHODS.into_iter().find(|known| *known == request.method()).unwrap_or("other");
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("other", MatchedPath::as_str);
    let client = request.extensions().get().map(|ClientAddress(address)| *address);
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
    let mut record = Record { node, began, client, method, route, status: CLIENT_HUNG_UP, logged, traced };
    let mut response = next.run(request).instrument(record.traced.clone()).instrument(record.logged.clone()).await;
    record.status = response.status().as_u16();
    response.headers_mut().extend(HeaderValue::try_from(id).ok().map(|id| (REQUEST_ID, id)));
    response
}

/// It is written when it is dropped, so a request whose client hangs up leaves one too.
struct Record<'a> {
    node: Arc<dyn Node>,
    began: Instant,
    client: Option<IpAddr>,
    method: &'static str,
    route: &'a str,
    status: u16,
    logged: Span,
    traced: Span,
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        let (method, route, status, time) = (self.method, self.route, self.status, self.began.elapsed());
        self.traced.record("http.response.status_code", i64::from(status));
        if status >= 500 {
            self.traced.record("otel.status_code", "ERROR");
        }
        let (client, duration_ms) = (self.client.map(display), time.as_micros() as f64 / 1_000.0);
        tracing::info!(target: REQUEST_LOG_TARGET, parent: &self.logged, client, method, route, status, duration_ms, "answered");
        self.node.count_request(method, route, status, time);
    }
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
