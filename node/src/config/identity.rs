//! The sections that set the tenant service up.

use std::net::SocketAddr;
use std::num::{NonZeroU16, NonZeroU32};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use docketd_tenant::{AddressSettings, Lifetimes, MailSecurity, MailSettings, Reach, Settings, SocialSettings};
use reqwest::Url;
use serde::Deserialize;

use super::{Config, Parsed};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Identity {
    public_url: Option<Parsed<Url>>,
    return_origins: Vec<Parsed<Url>>,
    access_token_minutes: Option<NonZeroU16>,
    refresh_token_minutes: Option<NonZeroU32>,
    rate_limits: Option<bool>,
    breach_check: Option<bool>,
    breach_url: Option<Parsed<Url>>,
    allow_private_addresses: bool,
    dns_server: Option<Parsed<SocketAddr>>,
    public_organization: bool,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Mail {
    host: Option<Parsed<String>>,
    port: Option<u16>,
    security: MailSecurity,
    ca_file: Option<PathBuf>,
    user: Option<String>,
    password: Option<String>,
    from: Option<String>,
    reply_to: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Social {
    google_client_id: Option<String>,
    google_client_secret: Option<String>,
    google_url: Option<Parsed<Url>>,
    microsoft_client_id: Option<String>,
    microsoft_client_secret: Option<String>,
    microsoft_url: Option<Parsed<Url>>,
    github_client_id: Option<String>,
    github_client_secret: Option<String>,
    github_url: Option<Parsed<Url>>,
    github_api_url: Option<Parsed<Url>>,
    apple_client_id: Option<String>,
    apple_team_id: Option<String>,
    apple_key_id: Option<String>,
    apple_key_file: Option<PathBuf>,
    apple_url: Option<Parsed<Url>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Addresses {
    postcodes_io: Option<bool>,
    postcodes_io_url: Option<Parsed<Url>>,
    os_places_key: Option<String>,
    os_places_url: Option<Parsed<Url>>,
    cache_minutes: Option<u32>,
}

impl Config {
    /// `listening` is the API's address, from which the default public URL is made.
    pub(crate) fn tenant(&self, issuer: String, home: &Path, listening: SocketAddr) -> anyhow::Result<Settings> {
        let (identity, usual) = (&self.identity, Lifetimes::default());
        let mut own: Url = self.api.url_at(listening).parse()?;
        // Passkeys and subdomains need a name.
        if listening.ip().is_loopback() || listening.ip().is_unspecified() {
            own.set_host(Some("localhost"))?;
        }
        let public_url = identity.public_url.as_ref().map_or(own, |url| url.0.clone());
        let return_origins = super::plain(&identity.return_origins);
        for (key, url) in return_origins.iter().map(|url| ("return_origins", url)).chain([("public_url", &public_url)])
        {
            let is_origin = matches!(url.scheme(), "http" | "https")
                && url.as_str() == format!("{}/", url.origin().ascii_serialization());
            ensure!(
                is_origin,
                "identity.{key} needs a scheme and a host, and no path, such as https://docketd.example.org"
            );
        }
        let minutes = |count: u32| Duration::from_mins(count.into());
        let breach_url = or_usual(&identity.breach_url, "https://api.pwnedpasswords.com")?;
        Ok(Settings {
            return_origins,
            lifetimes: Lifetimes {
                access_token: identity
                    .access_token_minutes
                    .map_or(usual.access_token, |count| minutes(count.get().into())),
                refresh_token: identity.refresh_token_minutes.map_or(usual.refresh_token, |count| minutes(count.get())),
                ..usual
            },
            has_rate_limits: identity.rate_limits.unwrap_or(true),
            reach: if identity.allow_private_addresses { Reach::Anywhere } else { Reach::Public },
            breach_url: identity.breach_check.unwrap_or(true).then_some(breach_url),
            dns_server: identity.dns_server.as_ref().map(|address| address.0),
            opens_public_organization: identity.public_organization,
            mail: self.mail.settings(home)?,
            social: self.social.settings(home)?,
            addresses: self.addresses.settings()?,
            ..Settings::new(issuer, public_url)
        })
    }
}

impl Mail {
    fn settings(&self, home: &Path) -> anyhow::Result<Option<MailSettings>> {
        let Some(Parsed(host)) = &self.host else { return Ok(None) };
        let login = given(&self.user).zip(self.password.clone());
        ensure!(login.is_some() == given(&self.user).is_some(), "mail.user needs mail.password");
        Ok(Some(MailSettings {
            host: host.clone(),
            port: self.port,
            security: self.security,
            authority: self.ca_file.as_ref().map(|file| read(home, file).map(String::into_bytes)).transpose()?,
            login,
            from: given(&self.from).context("mail.host needs mail.from, such as \"Permits <permits@example.org>\"")?,
            reply_to: given(&self.reply_to),
        }))
    }
}

impl Social {
    fn settings(&self, home: &Path) -> anyhow::Result<Vec<SocialSettings>> {
        use docketd_tenant::Social::{Apple, GitHub, Google, Microsoft};
        let (apple_key, apple_ids) = (
            self.apple_key_file.as_ref().map(|file| read(home, file)).transpose()?,
            given(&self.apple_team_id).zip(given(&self.apple_key_id)),
        );
        let all = [
            (Google, &self.google_client_id, given(&self.google_client_secret), &self.google_url),
            (Microsoft, &self.microsoft_client_id, given(&self.microsoft_client_secret), &self.microsoft_url),
            (GitHub, &self.github_client_id, given(&self.github_client_secret), &self.github_url),
            (Apple, &self.apple_client_id, apple_key, &self.apple_url),
        ];
        let mut offered = Vec::new();
        for (provider, client_id, secret, url) in all {
            let Some((client_id, secret)) = given(client_id).zip(secret) else { continue };
            if provider == Apple && apple_ids.is_none() {
                bail!("social.apple_client_id needs social.apple_team_id and social.apple_key_id");
            }
            let [url, api_url] = [url, &self.github_api_url].map(|url| url.as_ref().map(|url| url.0.clone()));
            offered.push(SocialSettings { provider, client_id, secret, apple_ids: apple_ids.clone(), url, api_url });
        }
        Ok(offered)
    }
}

impl Addresses {
    fn settings(&self) -> anyhow::Result<AddressSettings> {
        Ok(AddressSettings {
            postcodes_io: self
                .postcodes_io
                .unwrap_or(true)
                .then_some(or_usual(&self.postcodes_io_url, "https://api.postcodes.io")?),
            os_places: Some(or_usual(&self.os_places_url, "https://api.os.uk/search/places/v1")?)
                .zip(given(&self.os_places_key)),
            cache_time: Duration::from_mins(self.cache_minutes.unwrap_or(60).into()),
        })
    }
}

fn given(text: &Option<String>) -> Option<String> {
    text.as_deref().map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
}

fn or_usual(url: &Option<Parsed<Url>>, usual: &str) -> anyhow::Result<Url> {
    Ok(url.as_ref().map_or_else(|| usual.parse(), |url| Ok(url.0.clone()))?)
}

fn read(home: &Path, file: &Path) -> anyhow::Result<String> {
    let path = home.join(file);
    let text = || anyhow::Ok(docketd_blueprint::json::decode_text(&std::fs::read(&path)?)?.to_string());
    text().with_context(|| format!("cannot read {}", path.display()))
}
