//! Calling other services over HTTP, with a limit on time and size.

mod reach;

use std::error::Error;
use std::time::Duration;

use reqwest::redirect::Policy;
use reqwest::{Client, RequestBuilder, StatusCode, header};
use serde::de::DeserializeOwned;
use tokio::sync::OnceCell;
use url::{Url, form_urlencoded};

pub use self::reach::{OutOfReach, Reach};
use crate::TenantError;
use crate::error::Result;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REPLY_BYTES: usize = 256 << 10;

/// Making a client reads the system's certificates, so each is made when it is first needed.
#[derive(Default)]
pub(crate) struct Outside {
    public: OnceCell<Client>,
    anywhere: OnceCell<Client>,
}

pub(crate) struct Answer {
    pub(crate) status: StatusCode,
    pub(crate) body: Vec<u8>,
}

impl Outside {
    pub(crate) async fn get(&self, reach: Reach, url: Url) -> Result<RequestBuilder> {
        Ok(self.client(reach, &url).await?.get(url).header(header::ACCEPT, "application/json"))
    }

    pub(crate) async fn post(&self, reach: Reach, url: Url) -> Result<RequestBuilder> {
        Ok(self.client(reach, &url).await?.post(url).header(header::ACCEPT, "application/json"))
    }

    async fn client(&self, reach: Reach, url: &Url) -> Result<&Client> {
        reach.check_secure_url(url).map_err(TenantError::Outside)?;
        // A proxy would resolve names itself, past the check.
        let build = move || {
            let builder = Client::builder().no_proxy().dns_resolver(reach).redirect(Policy::none()).timeout(TIMEOUT);
            builder.user_agent(concat!("docketd/", env!("CARGO_PKG_VERSION"))).build()
        };
        let make = async || {
            let built = tokio::task::spawn_blocking(build).await.map_err(TenantError::fault("make an HTTP client"))?;
            built.map_err(TenantError::fault("make an HTTP client"))
        };
        (if reach == Reach::Public { &self.public } else { &self.anywhere }).get_or_try_init(make).await
    }
}

pub(crate) fn with_form(request: RequestBuilder, fields: &[(&str, &str)]) -> RequestBuilder {
    let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    request.header(header::CONTENT_TYPE, "application/x-www-form-urlencoded").body(body)
}

/// A URL with more steps at the end of its path.
pub(crate) fn under(base: &Url, steps: &[&str]) -> Url {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(steps);
    }
    url
}

/// `who` names the service in errors. They never hold the URL, in which there may be a key.
pub(crate) async fn send(who: &str, request: RequestBuilder) -> Result<Answer> {
    let failed = |error: reqwest::Error| {
        let error = error.without_url();
        let cause = std::iter::successors(error.source(), |cause| (*cause).source()).last().unwrap_or(&error);
        TenantError::Outside(format!("{who} cannot be reached: {cause}"))
    };
    let (mut response, mut body) = (request.send().await.map_err(failed)?, Vec::new());
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        if body.len() + chunk.len() > MAX_REPLY_BYTES {
            return Err(TenantError::Outside(format!("{who} sent more than {MAX_REPLY_BYTES} bytes")));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Answer { status: response.status(), body })
}

impl Answer {
    pub(crate) fn success(self, who: &str) -> Result<Self> {
        match self.status.is_success() {
            true => Ok(self),
            false => Err(TenantError::Outside(format!("{who} answered {}", self.status))),
        }
    }

    pub(crate) fn json<T: DeserializeOwned>(&self, who: &str) -> Result<T> {
        let unreadable =
            |_| TenantError::Outside(format!("{who} answered {}, not with the JSON that is due", self.status));
        serde_json::from_slice(&self.body).map_err(unreadable)
    }
}

/// The JSON of a successful answer.
pub(crate) async fn fetch<T: DeserializeOwned>(who: &str, request: RequestBuilder) -> Result<T> {
    send(who, request).await?.success(who)?.json(who)
}
