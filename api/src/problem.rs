//! Errors, as RFC 9457 problem details.

mod node;
mod tenant;

use std::error::Error;
use std::fmt::Display;
use std::time::Duration;

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;

use crate::model::Finding;

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

/// Why a request failed (RFC 9457).
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct Problem {
    /// The name of the HTTP status.
    title: &'static str,
    /// The HTTP status.
    status: u16,
    /// The kind of problem, which stays the same from release to release.
    code: &'static str,
    /// The cause, for a person to read.
    detail: String,
    /// The fields at fault.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<Finding>,
    /// From `/api/service-auth/token`: the same as `code`, where RFC 6749 has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'static str>,
    #[serde(skip)]
    retry_after_s: Option<u32>,
}

impl Problem {
    pub(crate) fn new(status: StatusCode, code: &'static str, detail: impl Display) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        Self {
            title,
            status: status.as_u16(),
            code,
            detail: detail.to_string(),
            errors: Vec::new(),
            error: None,
            retry_after_s: None,
        }
    }

    /// A field of the body, or a query parameter, is wrong.
    pub(crate) fn invalid_field(path: impl Into<String>, message: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid-field", message).at(path)
    }

    pub(crate) fn not_found(detail: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not-found", detail)
    }

    pub(crate) fn too_large(detail: impl Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too-large", detail)
    }

    /// The same request may succeed after `wait`.
    fn retry_after(wait: Duration, code: &'static str, detail: impl Display) -> Self {
        let seconds = u32::try_from(wait.as_millis().div_ceil(1_000)).unwrap_or(u32::MAX);
        Self { retry_after_s: Some(seconds), ..Self::new(StatusCode::TOO_MANY_REQUESTS, code, detail) }
    }

    /// The node has too much to do just now.
    fn overloaded(code: &'static str, detail: impl Display) -> Self {
        Self::retry_after(Duration::from_secs(1), code, detail)
    }

    /// Logs a fault of the node, and keeps its cause from the client.
    pub(crate) fn internal(error: &dyn Error) -> Self {
        tracing::error!(%error, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "the node failed; its log has the cause")
    }

    pub(crate) fn for_oauth(self) -> Self {
        Self { error: Some(self.code), ..self }
    }

    /// Its status, and its cause as a sentence.
    pub(crate) fn for_people(self) -> (StatusCode, String) {
        let mut letters = self.detail.chars();
        let sentence = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect();
        (StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), sentence)
    }

    /// Lays the problem on the field with this JSON Pointer.
    pub(crate) fn at(mut self, path: impl Into<String>) -> Self {
        self.errors.push(Finding { code: self.code.to_owned(), path: path.into(), message: self.detail.clone() });
        self
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();
        if let Some(seconds) = self.retry_after_s {
            response.headers_mut().insert(header::RETRY_AFTER, seconds.into());
        }
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
