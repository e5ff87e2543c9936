//! Forms, as browsers and OAuth clients send them, and bodies that may be left out.

use std::collections::BTreeMap;

use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, Uri, header};
use docketd_tenant::Callback;
use serde_json::Value;
use url::form_urlencoded;

use super::json::from_bytes;
use super::{JsonRequest, Limit, parse_json, read_body};
use crate::problem::Problem;

const LIMIT: Limit = Limit { bytes: 64 << 10, refusal: "a form is limited to 64 KiB" };

/// The fields of a form or a query.
#[derive(Default)]
pub(crate) struct Fields(BTreeMap<String, String>);

/// A JSON object, or a form with the same fields. It is told by its content, as clients mislabel both.
pub(crate) struct FormOrJson<T>(pub(crate) T);

/// A JSON object all of whose fields are optional, or nothing.
pub(crate) struct MaybeJson<T>(pub(crate) T);

impl Fields {
    fn of(bytes: &[u8]) -> Self {
        Self(form_urlencoded::parse(bytes).into_owned().collect())
    }

    pub(crate) fn in_query(uri: &Uri) -> Self {
        Self::of(uri.query().unwrap_or_default().as_bytes())
    }

    /// A form leaves a field out by sending it empty.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|text| !text.is_empty())
    }

    pub(crate) fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }

    pub(crate) fn owned(&self, name: &str) -> Option<String> {
        self.get(name).map(str::to_owned)
    }

    pub(crate) fn callback(&self) -> Callback {
        Callback {
            state: self.text("state").to_owned(),
            code: self.owned("code"),
            user: self.owned("user"),
            ..Callback::default()
        }
    }
}

impl<S: Sync> FromRequest<S> for Fields {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        Ok(Self::of(&read_body(request, LIMIT).await?))
    }
}

impl<T: JsonRequest, S: Sync> FromRequest<S> for FormOrJson<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let bytes = read_body(request, T::LIMIT).await?;
        match bytes.first().is_some_and(u8::is_ascii_alphabetic) {
            true => parse_json(&Value::from_iter(Fields::of(&bytes).0).to_string()).map(Self),
            false => from_bytes(&bytes).map(Self),
        }
    }
}

impl<T: JsonRequest + Default, S: Sync> FromRequest<S> for MaybeJson<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let bytes = read_body(request, T::LIMIT).await?;
        if matches!(bytes.trim_ascii(), b"" | b"null") { Ok(Self(T::default())) } else { from_bytes(&bytes).map(Self) }
    }
}

/// The host that a request names. It is the client's word, so no link is made from it.
pub(crate) fn host_of(headers: &HeaderMap) -> &str {
    headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default()
}
