//! Serves the console, which `build.rs` has bundled and compressed.

use std::io::Read;

use axum::Router;
use axum::extract::Path;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use flate2::read::GzDecoder;

use crate::problem::Problem;

/// Each file's path, and its content as gzip.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/console.rs"));
const PAGE: &str = "index.html";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub(crate) fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/console", get(async || Redirect::permanent("/console/")))
        .route("/console/", get(async |headers: HeaderMap| serve(PAGE, &headers)))
        .route("/console/{*path}", get(file_or_page))
}

/// Every path outside `assets/` is one of the console's own, which its script reads.
async fn file_or_page(Path(path): Path<String>, headers: HeaderMap) -> Result<Response, Problem> {
    serve(if path.starts_with("assets/") { &path } else { PAGE }, &headers)
}

fn serve(path: &str, request: &HeaderMap) -> Result<Response, Problem> {
    let found = FILES.iter().find(|(name, _)| *name == path);
    let (_, packed) = found.ok_or_else(|| Problem::not_found("the console has no such file; reload the page"))?;
    let content_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        // An asset's name holds its hash.
        (header::CACHE_CONTROL, if path == PAGE { "no-cache" } else { "max-age=31536000, immutable" }),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::VARY, "accept-encoding"),
    ];
    let accepted = request.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok()).unwrap_or_default();
    if accepted.split(',').any(|coding| coding.trim() == "gzip") {
        return Ok((headers, [(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"))], *packed).into_response());
    }
    let mut plain = Vec::new();
    GzDecoder::new(*packed).read_to_end(&mut plain).map_err(|error| Problem::internal(&error))?;
    Ok((headers, plain).into_response())
}
