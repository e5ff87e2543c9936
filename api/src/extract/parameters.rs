//! What a request says in its path and query string.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use axum::extract::{FromRequestParts, Path, Query};
use axum::http::Uri;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use crate::model::PageRequest;
use crate::problem::Problem;

const SEAL_WAIT: Duration = Duration::from_secs(10);
const DEFAULT_PAGE_SIZE: u32 = 50;
const MAX_PAGE_SIZE: u32 = 200;

/// The ids in the path. A malformed one names nothing, so it is not found.
pub(crate) struct Ids<T>(pub(crate) T);

/// The query string. A problem names the parameter `x` by the pointer `/x`.
pub(crate) struct Parameters(BTreeMap<String, String>);

/// Which page of a list is wanted.
#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
pub(crate) struct Paging {
    /// The page, from 1.
    #[param(minimum = 1, default = 1)]
    page: Option<u32>,
    /// The most items on a page.
    #[param(minimum = 1, maximum = 200, default = 50)]
    page_size: Option<u32>,
}

/// Whether a write waits to be sealed.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Wait {
    /// If false, the answer comes once the transaction is on disk. If true, it waits up to 10 s for the seal.
    #[param(default = true)]
    wait: Option<bool>,
}

impl Parameters {
    fn of(parts: &Parts) -> Result<Self, Problem> {
        Self::in_uri(&parts.uri)
    }

    pub(crate) fn in_uri(uri: &Uri) -> Result<Self, Problem> {
        let Query(pairs) = Query::try_from_uri(uri).map_err(|error| Problem::invalid_field("", error))?;
        Ok(Self(pairs))
    }

    /// A parameter that must be there.
    pub(crate) fn required<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, Problem> {
        let text = self.text(name).ok_or_else(|| invalid(name, "is required"))?;
        text.parse().map_err(|error| invalid(name, format_args!("is wrong: {error}")))
    }

    /// A parameter that may be left out.
    pub(crate) fn optional<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, Problem> {
        self.text(name).map(|_| self.required(name)).transpose()
    }

    /// A whole number in a range, if it is given.
    pub(crate) fn number<T>(&self, name: &str, range: RangeInclusive<T>) -> Result<Option<T>, Problem>
    where
        T: FromStr + PartialOrd + Display,
    {
        let Some(text) = self.text(name) else { return Ok(None) };
        match text.parse() {
            Ok(number) if range.contains(&number) => Ok(Some(number)),
            _ => Err(invalid(name, format_args!("must be a whole number from {} to {}", range.start(), range.end()))),
        }
    }

    /// The name of an enum's variant, if it is given.
    pub(crate) fn variant<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Problem> {
        let read = |text: &str| {
            let mut letters = text.chars().take(64);
            let word: String =
                letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect();
            serde_json::from_value(word.into()).map_err(|error| invalid(name, format_args!("is wrong: {error}")))
        };
        self.text(name).map(read).transpose()
    }

    /// `true` or `false`, if it is given.
    pub(crate) fn flag(&self, name: &str) -> Result<Option<bool>, Problem> {
        let flag = self.text(name).map(|text| text.to_ascii_lowercase().parse());
        flag.transpose().map_err(|_| invalid(name, "must be true or false"))
    }

    /// An empty value counts as absent, which is how a form leaves a field out.
    fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|text| text.trim()).filter(|text| !text.is_empty())
    }
}

impl Paging {
    pub(crate) fn request(&self) -> PageRequest {
        PageRequest { page: self.page.unwrap_or(1), page_size: self.page_size.unwrap_or(DEFAULT_PAGE_SIZE) }
    }
}

impl Wait {
    pub(crate) fn duration(&self) -> Duration {
        if self.wait == Some(false) { Duration::ZERO } else { SEAL_WAIT }
    }
}

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Ids<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        match Path::from_request_parts(parts, state).await {
            Ok(Path(ids)) => Ok(Self(ids)),
            Err(error) if error.status().is_server_error() => Err(Problem::internal(&error)),
            Err(_) => Err(Problem::not_found("there is no such thing: an id or number in the path is malformed")),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Self::of(parts)
    }
}

impl<S: Sync> FromRequestParts<S> for Paging {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let query = Parameters::of(parts)?;
        Ok(Self { page: query.number("page", 1..=u32::MAX)?, page_size: query.number("pageSize", 1..=MAX_PAGE_SIZE)? })
    }
}

impl<S: Sync> FromRequestParts<S> for Wait {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Ok(Self { wait: Parameters::of(parts)?.flag("wait")? })
    }
}

fn invalid(name: &str, fault: impl Display) -> Problem {
    Problem::invalid_field(format!("/{name}"), format_args!("the query parameter `{name}` {fault}"))
}
