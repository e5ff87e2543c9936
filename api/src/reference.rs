//! The API reference, from a script that the node holds. Its policy lets the page load nothing from elsewhere.

use std::sync::LazyLock;

use axum::Router;
use axum::http::header;
use axum::response::{Html, IntoResponse};
use axum::routing::get;
use bytes::Bytes;

const POLICY: &str =
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";
const PAGE: &str = r#"<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>docketd API</title></head>
<body><div id="reference"></div><script src="/scalar/scalar.js"></script><script src="/scalar/start.js"></script></body>
</html>
"#;
const START: &str = "Scalar.createApiReference('#reference', {
  url: '/openapi/v1.json', withDefaultFonts: false, telemetry: false, proxyUrl: '', showDeveloperTools: 'never',
  hideClientButton: true, agent: { disabled: true }, mcp: { disabled: true },
});
";

static BUNDLE: LazyLock<Bytes> =
    LazyLock::new(|| scalar_api_reference::get_asset("scalar.js").unwrap_or_default().into());

pub(crate) fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/scalar/v1", get(async || ([(header::CONTENT_SECURITY_POLICY, POLICY)], Html(PAGE))))
        .route("/scalar/scalar.js", get(async || script(BUNDLE.clone())))
        .route("/scalar/start.js", get(async || script(START.into())))
}

fn script(text: Bytes) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/javascript; charset=utf-8"), (header::CACHE_CONTROL, "max-age=3600")], text)
}
