//! Fetching a file from a URL that a user names, without giving that user a way into the node's own networks.

use std::error::Error;
use std::time::Duration;

use docketd_tenant::{OutOfReach, Reach};
use reqwest::redirect::{Attempt, Policy};
use reqwest::{Client, StatusCode, Url, header};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REDIRECTS: usize = 3;

/// Why there is no file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ImportError {
    #[error("{0}{hint}", hint = if *.0 == OutOfReach::NotPublic { "; the operator can set library.allow_private_imports" } else { "" })]
    Refused(#[from] OutOfReach),
    #[error("the URL redirects more than {MAX_REDIRECTS} times")]
    Redirects,
    #[error("the server answered {0}")]
    Status(StatusCode),
    #[error("the file passes the limit of {0} bytes")]
    TooLarge(usize),
    #[error("the file did not arrive within {} s", TIMEOUT.as_secs())]
    Timeout,
    #[error("the file could not be fetched: {}", first_cause(.0))]
    Broken(reqwest::Error),
    #[error("cannot make an HTTP client: {0}")]
    NoClient(Box<dyn Error + Send + Sync>),
}

/// The file at `url`, if it has at most `max_bytes`.
pub(crate) async fn fetch(url: Url, reach: Reach, max_bytes: usize) -> Result<Vec<u8>, ImportError> {
    reach.check_url(&url)?;
    // Making a client reads the system's certificates from disk.
    let client = tokio::task::spawn_blocking(move || client(reach)).await;
    let client = client.map_err(|error| ImportError::NoClient(error.into()))??;
    let request = client.get(url).header(header::ACCEPT, "application/schema+json, application/json, */*;q=0.1");
    let mut response = request.send().await?;
    if !response.status().is_success() {
        return Err(ImportError::Status(response.status()));
    }
    let mut file = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if file.len() + chunk.len() > max_bytes {
            return Err(ImportError::TooLarge(max_bytes));
        }
        file.extend_from_slice(&chunk);
    }
    Ok(file)
}

fn client(reach: Reach) -> Result<Client, ImportError> {
    let follow = move |attempt: Attempt<'_>| match reach.check_url(attempt.url()) {
        Err(refusal) => attempt.error(refusal),
        Ok(()) if attempt.previous().len() > MAX_REDIRECTS => attempt.error(ImportError::Redirects),
        Ok(()) => attempt.follow(),
    };
    Client::builder()
        // A proxy would resolve names itself, past the check.
        .no_proxy()
        .dns_resolver(reach)
        .redirect(Policy::custom(follow))
        .referer(false)
        .timeout(TIMEOUT)
        .user_agent(concat!("docketd/", env!("CARGO_PKG_VERSION")))
        .build()
        .map_err(|error| ImportError::NoClient(first_cause(&error).to_string().into()))
}

impl From<reqwest::Error> for ImportError {
    fn from(error: reqwest::Error) -> Self {
        match first_cause(&error).downcast_ref::<OutOfReach>() {
            Some(refusal) => Self::Refused(*refusal),
            None if error.is_timeout() => Self::Timeout,
            None => Self::Broken(error),
        }
    }
}

fn first_cause(error: &reqwest::Error) -> &(dyn Error + 'static) {
    std::iter::successors(error.source(), |cause| (*cause).source()).last().unwrap_or(error)
}
