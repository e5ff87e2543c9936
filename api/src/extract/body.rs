//! A request's body, bounded in size and time.

use std::time::Duration;

use axum::extract::Request;
use axum::http::{StatusCode, header};
use bytes::{Bytes, BytesMut};
use futures::TryStreamExt;
use tokio::time::timeout;

use crate::problem::Problem;

const BODY_TIMEOUT: Duration = Duration::from_secs(60);

/// The most that a route reads.
#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub(crate) bytes: usize,
    /// What a client that passes it is told.
    pub(crate) refusal: &'static str,
}

/// The whole body. Memory is taken as bytes arrive, never on the word of `Content-Length`.
pub(crate) async fn read_body(request: Request, limit: Limit) -> Result<Bytes, Problem> {
    let declared = request.headers().get(header::CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    if declared.is_some_and(|declared: usize| declared > limit.bytes) {
        return Err(Problem::too_large(limit.refusal));
    }
    let reading = async {
        let (mut chunks, mut body) = (request.into_body().into_data_stream(), BytesMut::new());
        while let Some(chunk) = chunks.try_next().await.map_err(broken)? {
            if body.len() + chunk.len() > limit.bytes {
                return Err(Problem::too_large(limit.refusal));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body.freeze())
    };
    timeout(BODY_TIMEOUT, reading).await.map_err(|_| {
        let detail = format!("the request body did not arrive within {} s", BODY_TIMEOUT.as_secs());
        Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", detail)
    })?
}

pub(crate) fn broken(error: axum::Error) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "unreadable-body", format_args!("the request body broke off: {error}")).at("")
}
