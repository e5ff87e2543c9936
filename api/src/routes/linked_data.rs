//! A blueprint as JSON-LD, for a client that asks for that.

use axum::Json;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use docketd_ledger::BlueprintId;
use serde_json::{Map, Value, json};

use crate::model::BlueprintVersion;

const JSON: &str = "application/json";
const JSON_LD: &str = "application/ld+json";

/// A draft or a version, in the form that the request's `Accept` prefers.
pub(super) fn reply(
    request: &HeaderMap,
    id: BlueprintId,
    (blueprint, version): (Value, Option<BlueprintVersion>),
) -> Response {
    let (media_type, body) = match blueprint {
        Value::Object(fields) if prefers_json_ld(request) => (JSON_LD, link(fields, name(id, version))),
        plain => (JSON, plain),
    };
    ([(header::CONTENT_TYPE, media_type), (header::VARY, "Accept")], Json(body)).into_response()
}

fn name(id: BlueprintId, version: Option<BlueprintVersion>) -> String {
    let draft = format!("urn:docketd:blueprint:{id}");
    match version {
        Some(BlueprintVersion { register_id, version, .. }) => format!("{draft}:{register_id}:{version}"),
        None => draft,
    }
}

/// The three keywords come first. Those that the file has keep their values.
fn link(fields: Map<String, Value>, name: String) -> Value {
    let keywords = [("@context", context()), ("@type", "Blueprint".into()), ("@id", name.into())];
    let mut linked: Map<_, _> = keywords.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
    for (key, value) in fields {
        if !(value.is_null() && linked.contains_key(&key)) {
            linked.insert(key, value);
        }
    }
    Value::Object(linked)
}

/// It names no other document, so a processor fetches nothing. Schemas and logic are opaque, and order is kept where
/// it has a meaning.
fn context() -> Value {
    let opaque = ["dataSchemas", "calculations", "condition", "criteria", "form", "metadata", "expectedValue"];
    let opaque = opaque.map(|term| (term, json!({ "@type": "@json" })));
    let ordered = ["participants", "actions", "routes"].map(|term| (term, json!({ "@container": "@list" })));
    let header = [("@version", json!(1.1)), ("@vocab", json!("urn:docketd:term:"))];
    header.into_iter().chain(ordered).chain(opaque).collect()
}

/// JSON-LD must be named, and plain JSON must not be named with a higher quality.
fn prefers_json_ld(request: &HeaderMap) -> bool {
    let quality = |wanted: &str| {
        let ranges = request.get_all(header::ACCEPT).iter().filter_map(|value| value.to_str().ok());
        let qualities = ranges.flat_map(|ranges| ranges.split(',')).filter_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            parts.next().filter(|media_type| media_type.eq_ignore_ascii_case(wanted))?;
            Some(parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok()).unwrap_or(1.0))
        });
        qualities.fold(0.0, f32::max)
    };
    quality(JSON_LD) > 0.0 && quality(JSON_LD) >= quality(JSON)
}
