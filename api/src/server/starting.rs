//! What every route answers until the node is ready.

use axum::Router;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{Html, IntoResponse, Json, Response};

use crate::model::{Health, HealthStatus};
use crate::problem::Problem;

/// What a node that is not ready is doing.
#[derive(Clone, Copy)]
pub enum Phase {
    /// It opens its database and joins the network.
    Starting,
    /// It brings its database to this release's format.
    Migrating,
}

impl Phase {
    pub(super) fn router(self) -> Router {
        Router::new().fallback(move |uri: Uri, headers: HeaderMap| async move {
            ([(header::RETRY_AFTER, "2"), (header::CACHE_CONTROL, "no-store")], self.answer(&uri, &headers))
        })
    }

    fn answer(self, uri: &Uri, headers: &HeaderMap) -> Response {
        let (code, detail) = match self {
            Self::Starting => ("starting", "the node is starting"),
            Self::Migrating => ("migrating", "the node is migrating its database to this release's format"),
        };
        let status = StatusCode::SERVICE_UNAVAILABLE;
        if headers
            .get(header::ACCEPT)
            .and_then(|kinds| kinds.to_str().ok())
            .is_some_and(|kinds| kinds.contains("text/html"))
        {
            (status, Html(include_str!("starting.html").replace("{detail}", detail))).into_response()
        } else if matches!(uri.path(), "/health" | "/alive") {
            let health = Health { status: HealthStatus::Unhealthy, reasons: vec![format!("{code}: {detail}")] };
            (status, Json(health)).into_response()
        } else {
            Problem::new(status, code, detail).into_response()
        }
    }
}
