//! Signing in through another party: an organisation's own OIDC provider, or a social one that the operator chose.
//!
//! An organisation's provider can claim anything, so it speaks only for that organisation's members, and its sessions
//! count only there.

mod claims;
mod oidc;
mod provider;
mod provisioning;
mod social;

use std::net::IpAddr;

use serde::Serialize;
use url::Url;
use utoipa::ToSchema;

pub use self::claims::{ClaimRule, ClaimTrial};
pub use self::oidc::Discovery;
use self::oidc::{Client, Secrets};
pub(crate) use self::provider::provider_epoch;
pub use self::provider::{IdentityProvider, NewIdentityProvider, ProviderTest};
pub use self::social::{Social, SocialLink};
use crate::error::Result;
use crate::identity::Identity;
use crate::ids::{digest, secret};
use crate::session::Assurance;
use crate::sign_in::Entry;
use crate::{Admission, Caller, OrganizationId, Refusal, Tenant, TenantError, field};

const LOST: Refusal = Refusal::new(
    400,
    "invalid-state",
    "this sign-in has been used, has expired, or began in another browser; begin again",
);
const DECLINED: Refusal = Refusal::new(401, "provider-declined", "the provider did not sign you in");

/// Whom a sign-in goes through.
#[derive(Clone, PartialEq, Eq)]
pub enum Route {
    /// The provider of the organisation with this subdomain.
    Organization(String),
    /// A social provider. All of them share one callback, and there it is None.
    Social(Option<Social>),
}

/// Where to send the user's browser.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Authorization)]
pub struct Departure {
    /// The provider's page.
    pub authorization_url: String,
    /// It comes back with the code, and works once, for ten minutes.
    state: String,
}

/// What a provider sends back.
#[derive(Default)]
pub struct Callback {
    /// As it was sent.
    pub state: String,
    /// None if the provider reports an error.
    pub code: Option<String>,
    /// The JSON in which Apple gives a name, once.
    pub user: Option<String>,
    /// The secret of the browser that it arrived in, if it did.
    pub browser: Option<String>,
    /// Who is signed in where it arrived.
    pub caller: Option<Caller>,
}

/// How a sign-in through a provider ended.
pub struct Return {
    /// None if it linked an account to a user who was signed in.
    pub admission: Option<Admission>,
    /// Where its beginner wanted to go afterwards.
    pub return_url: Option<String>,
    /// Whether it is known to have begun in this browser.
    pub is_same_browser: bool,
}

/// A sign-in that is with its provider.
pub(crate) struct Journey {
    destination: Destination,
    secrets: Secrets,
    return_url: Option<String>,
    browser_hash: Option<String>,
}

enum Destination {
    Organization { id: OrganizationId, subdomain: String, issuer: String, epoch: u32 },
    Social { provider: Social, linking: Option<Caller> },
}

impl Tenant {
    /// A place to go after signing in: a path of this node, or a URL at an origin that the operator allows.
    pub fn check_return_url(&self, text: &str) -> Result<String> {
        let settings = &self.0.settings;
        // Joining reads it as a browser would, backslashes and tabs included.
        let url = settings
            .public_url
            .join(text.trim())
            .ok()
            .filter(|url| text.len() <= 2_048 && matches!(url.scheme(), "http" | "https"));
        let is_at = |url: &Url, allowed: &Url| {
            url.origin() == allowed.origin() && url.username().is_empty() && url.password().is_none()
        };
        match url {
            Some(url) if is_at(&url, &settings.public_url) && !url.path().starts_with("//") => {
                Ok(url[url::Position::BeforePath..url::Position::AfterQuery].to_owned())
            }
            Some(url) if settings.return_origins.iter().any(|allowed| is_at(&url, allowed)) => {
                Ok(url[..url::Position::AfterQuery].to_owned())
            }
            _ => Err(TenantError::Invalid {
                path: "/redirectUrl",
                message: "expected a path of this node, or a URL at one of identity.return_origins",
            }),
        }
    }

    /// Begins a sign-in. If a browser's secret is given, only that browser can finish it.
    pub async fn depart(&self, route: Route, return_url: Option<&str>, browser: Option<&str>) -> Result<Departure> {
        let destination = match route {
            Route::Social(provider) => {
                Destination::Social { provider: provider.ok_or(TenantError::NotFound("provider"))?, linking: None }
            }
            Route::Organization(subdomain) => {
                let organization = self.organization_at(&subdomain)?;
                let issuer = self.0.enabled_provider(&self.0.local, organization.id)?.shown.issuer_url;
                Destination::Organization {
                    id: organization.id,
                    subdomain: organization.subdomain,
                    issuer,
                    epoch: provider_epoch(&self.0.local, organization.id)?,
                }
            }
        };
        self.set_out(destination, return_url, browser).await
    }

    /// Begins to link a social account, which must have the caller's address.
    pub async fn depart_to_link(
        &self,
        caller: &Caller,
        provider: Social,
        return_url: Option<&str>,
    ) -> Result<Departure> {
        Identity::to_change(&self.0.local, caller)?;
        self.set_out(Destination::Social { provider, linking: Some(caller.clone()) }, return_url, None).await
    }

    /// Finishes a sign-in. `route` is the callback that it came to: a state for any other is refused, or one provider
    /// could get another's code.
    pub async fn arrive(&self, route: Route, callback: Callback, client: IpAddr) -> Result<Return> {
        let Journey { destination, secrets, return_url, browser_hash } =
            self.0.under_way.journeys.take(&callback.state).ok_or(LOST)?;
        LOST.unless(browser_hash.is_none() || browser_hash == callback.browser.as_deref().map(digest))?;
        let entry = match (&destination, route) {
            (Destination::Organization { id, subdomain, epoch, .. }, Route::Organization(named))
                if *subdomain == field::fold(&named) =>
            {
                Entry {
                    organization: Some(*id),
                    assurance: Assurance { is_bound: true, provider_epoch: *epoch, has_second_factor: false },
                    ..Entry::by("oidc", client)
                }
            }
            (Destination::Social { provider, .. }, Route::Social(named))
                if named.is_none_or(|named| named == *provider) =>
            {
                Entry::by(provider.name(), client)
            }
            _ => return Err(LOST.into()),
        };
        let profile = async {
            let code = callback.code.as_deref().filter(|code| !code.is_empty()).ok_or(DECLINED)?;
            let mut profile = self
                .client_for(&destination)?
                .identify(&self.0.outside, code, &secrets, callback.user.as_deref())
                .await?;
            let rules = entry
                .organization
                .map(|id| ClaimRule::of(&self.0.local, id))
                .transpose()?
                .filter(|rules| !rules.is_empty());
            let claims = std::mem::take(&mut profile.claims);
            // Before the write, which every organisation waits for.
            let trial = tokio::task::spawn_blocking(move || rules.map(|rules| ClaimTrial::of(rules, &claims)));
            Ok((profile, trial.await.map_err(TenantError::fault("match claims"))?))
        };
        let profile = profile.await;
        let admission = self.attempt(move |service, batch| {
            let found = profile.and_then(|(profile, trial)| match destination {
                Destination::Organization { id, issuer, .. } => {
                    service.member_for(batch, id, &issuer, &profile, trial).map(Some)
                }
                Destination::Social { provider, linking: None } => {
                    service.identity_for(batch, provider, &profile).map(Some)
                }
                Destination::Social { provider, linking: Some(caller) } => {
                    service.link_for(batch, &caller, callback.caller.as_ref(), provider, &profile).map(|()| None)
                }
            });
            match found {
                Ok(identity) => identity.map(|identity| service.admit(batch, identity, entry)).transpose(),
                Err(error) => service.refuse(batch, None, entry, error),
            }
        });
        Ok(Return { admission: admission.await?, return_url, is_same_browser: browser_hash.is_some() })
    }

    async fn set_out(
        &self,
        destination: Destination,
        return_url: Option<&str>,
        browser: Option<&str>,
    ) -> Result<Departure> {
        let return_url =
            return_url.filter(|text| !text.trim().is_empty()).map(|text| self.check_return_url(text)).transpose()?;
        let secrets = Secrets { verifier: secret()?, nonce: secret()? };
        let mut url = self.client_for(&destination)?.authorization_url(&self.0.outside, &secrets).await?;
        let state = self.0.under_way.journeys.keep(Journey {
            destination,
            secrets,
            return_url,
            browser_hash: browser.map(digest),
        })?;
        url.query_pairs_mut().append_pair("state", &state);
        // Apple's own sheet does not read a plus as a space.
        url.set_query(url.query().map(|query| query.replace('+', "%20")).as_deref());
        Ok(Departure { authorization_url: url.into(), state })
    }

    fn client_for(&self, destination: &Destination) -> Result<Client> {
        match destination {
            Destination::Social { provider, .. } => self.0.social_client(*provider),
            Destination::Organization { id, subdomain, issuer, .. } => {
                let provider = self.0.enabled_provider(&self.0.local, *id)?;
                LOST.unless(provider.shown.issuer_url == *issuer)?;
                provider.client(&self.0.settings, subdomain)
            }
        }
    }
}
