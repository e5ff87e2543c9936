//! A JSON body, in whatever encoding and under whatever content type it was sent.

mod any_case;
mod comments;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::str::FromStr;

use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use docketd_blueprint::json::decode_text;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use serde_path_to_error::Segment;

use self::any_case::AnyCase;
use super::{Limit, read_body};
use crate::problem::Problem;

/// How deep the value of a field may nest.
const MAX_NESTING: usize = 64;
/// How much of a key, or of each end of a message, is repeated. Either may hold the client's text.
const MAX_ECHOED_CHARS: usize = 120;

/// The request's body, which is a JSON object.
pub(crate) struct JsonBody<T>(pub(crate) T);

/// A type that a route takes as its body.
pub(crate) trait JsonRequest: DeserializeOwned {
    const LIMIT: Limit = Limit { bytes: 256 << 10, refusal: "this request's body is limited to 256 KiB" };
    /// Whether people paste a file into it, so that it may have comments and trailing commas.
    const HOLDS_A_FILE: bool = false;
    /// False for a body whose items are kept as text, and are then each [parsed](parse) alone.
    const LIMITS_NESTING: bool = true;
}

/// A whole number, read alike from `2` and `"2"`.
pub(crate) struct Whole<T>(pub(crate) T);

impl<'de, T: FromStr> Deserialize<'de> for Whole<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let digits = <&RawValue>::deserialize(deserializer)?.get().trim_matches('"').trim();
        digits.parse().map(Self).map_err(|_| D::Error::custom("expected a whole number in this field's range"))
    }
}

impl<T: JsonRequest, S: Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        from_bytes(&read_body(request, T::LIMIT).await?).map(Self)
    }
}

pub(super) fn from_bytes<T: JsonRequest>(bytes: &[u8]) -> Result<T, Problem> {
    let text = decode_text(bytes).map_err(|error| malformed("", error))?;
    parse(&if T::HOLDS_A_FILE { comments::blank_out(&text).into() } else { text })
}

pub(crate) fn parse<T: JsonRequest>(text: &str) -> Result<T, Problem> {
    // serde would also fill a struct from an array, by position.
    let content = text.trim_start();
    if !content.starts_with('{') {
        let place = place(text, text.len() - content.len());
        return Err(malformed("", format_args!("expected a JSON object {place}")));
    }
    if T::LIMITS_NESTING
        && let Some(offset) = find_too_deep(text)
    {
        let place = place(text, offset);
        return Err(malformed("", format_args!("nesting passes the limit of {MAX_NESTING} levels {place}")));
    }
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(AnyCase(&mut reader)).map_err(explain)?;
    reader.end().map_err(|error| malformed("", error))?;
    Ok(value)
}

/// The offset of the first bracket that is too deep. serde sets no limit on what it skips or keeps as raw text.
fn find_too_deep(text: &str) -> Option<usize> {
    // Counting is many times as fast as following the strings.
    if text.bytes().filter(|byte| matches!(byte, b'{' | b'[')).count() <= 1 + MAX_NESTING {
        return None;
    }
    let (mut depth, mut in_string, mut is_escaped) = (0_usize, false, false);
    text.bytes().position(|byte| {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'"' => in_string = !in_string,
            b'\\' => is_escaped = in_string,
            b'{' | b'[' if !in_string => depth += 1,
            b'}' | b']' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > 1 + MAX_NESTING
    })
}

fn explain(error: serde_path_to_error::Error<serde_json::Error>) -> Problem {
    let (path, cause) = (error.path().iter().filter_map(pointer_step).collect::<String>(), error.inner());
    if !cause.is_data() {
        return malformed(&path, cause);
    }
    let text = cause.to_string();
    let message = text.strip_suffix(&format!(" at line {} column {}", cause.line(), cause.column())).unwrap_or(&text);
    // serde lays these two on the object, and names the field only in its message.
    for (start, fault) in [("missing field `", "is required"), ("duplicate field `", "is given twice")] {
        if let Some(field) = message.strip_prefix(start).and_then(|rest| rest.strip_suffix('`')) {
            return Problem::invalid_field(format!("{path}/{field}"), format_args!("`{field}` {fault}"));
        }
    }
    Problem::invalid_field(path, shorten(message))
}

fn pointer_step(segment: &Segment) -> Option<String> {
    match segment {
        Segment::Seq { index } => Some(format!("/{index}")),
        Segment::Map { key } | Segment::Enum { variant: key } => {
            Some(format!("/{}", shorten(key).replace('~', "~0").replace('/', "~1")))
        }
        Segment::Unknown => None,
    }
}

/// Drops the middle of a long text. A message of serde's ends with what it expected.
fn shorten(text: &str) -> String {
    let start = text.char_indices().nth(MAX_ECHOED_CHARS).and_then(|(offset, _)| text.split_at_checked(offset));
    let ends = start.and_then(|(start, rest)| {
        let (offset, _) = rest.char_indices().nth_back(MAX_ECHOED_CHARS)?;
        Some(format!("{start}…{}", rest.get(offset..)?))
    });
    ends.unwrap_or_else(|| text.to_owned())
}

fn place(text: &str, offset: usize) -> String {
    let before = text.get(..offset).unwrap_or(text);
    let column = 1 + before.chars().rev().take_while(|c| *c != '\n').count();
    format!("at line {} column {column}", 1 + before.matches('\n').count())
}

fn malformed(path: &str, cause: impl Display) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "invalid-json", cause).at(path)
}
