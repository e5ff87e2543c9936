//! What the API asks of the node on behalf of its operator.

use std::time::Duration;

use axum::http::HeaderMap;
use tracing::Span;

use crate::model::{Health, LogLine};

/// The target of the spans that make up traces. They are not for the log.
pub const TRACE_TARGET: &str = "otlp";
/// The target of the log line that each request ends with.
pub const REQUEST_LOG_TARGET: &str = "requests";

/// Health, metrics, traces and the log. No token is needed to see the first two, so they name no register, user or peer.
pub trait Operations {
    /// Whether the node can do its work.
    fn health(&self) -> Health;
    /// The node's metrics, as OpenMetrics text.
    fn metrics(&self) -> String;
    /// The lines of the log that are still kept, after the one with this number.
    fn log(&self, after: u64) -> Vec<LogLine>;
    /// Counts a request. `method` and `route` come from fixed sets.
    fn count_request(&self, method: &'static str, route: &str, status: u16, time: Duration);
    /// Makes a request's span part of the trace that its `traceparent` header names, if any.
    fn continue_trace(&self, span: &Span, headers: &HeaderMap);
}
