//! What the operator decides.

use std::net::SocketAddr;
use std::time::Duration;

use serde::Deserialize;
use url::Url;

use crate::{Reach, Social};

/// How one node's tenant service is set up.
#[derive(Clone)]
pub struct Settings {
    /// The `iss` of its tokens.
    pub issuer: String,
    /// Where people's browsers reach the node. Links, callbacks, passkeys and subdomains are made from it.
    pub public_url: Url,
    /// Other origins that a sign-in may return to.
    pub return_origins: Vec<Url>,
    /// How long tokens and lockouts last.
    pub lifetimes: Lifetimes,
    /// Whether the limits on the rate of requests apply. The lockout always does.
    pub has_rate_limits: bool,
    /// Where the URLs that users and their administrators type may lead.
    pub reach: Reach,
    /// The base URL of Have I Been Pwned's range API, if new passwords are checked.
    pub breach_url: Option<Url>,
    /// The server that is asked about custom domains, if not the system's.
    pub dns_server: Option<SocketAddr>,
    /// Whether the public organisation is open until a SystemAdmin has decided that.
    pub opens_public_organization: bool,
    /// Without it, links go to the administrator who asked for them.
    pub mail: Option<MailSettings>,
    /// The social providers that are offered.
    pub social: Vec<SocialSettings>,
    /// Where postcodes are looked up.
    pub addresses: AddressSettings,
}

/// How long tokens and lockouts last.
#[derive(Clone, Copy, Debug)]
pub struct Lifetimes {
    /// Of an access token, in whole seconds. The default is an hour.
    pub access_token: Duration,
    /// Of a refresh token. A session that is not refreshed in this time ends. The default is a day.
    pub refresh_token: Duration,
    /// Of the first lockout, of which the later ones are multiples. The default is five minutes.
    pub sign_in_pause: Duration,
}

/// An SMTP server.
#[derive(Clone)]
pub struct MailSettings {
    /// Its name or address.
    pub host: String,
    /// The default is the usual one for `security`.
    pub port: Option<u16>,
    /// How the connection is protected.
    pub security: MailSecurity,
    /// A PEM certificate to trust beside the system's.
    pub authority: Option<Vec<u8>>,
    /// A user name and a password.
    pub login: Option<(String, String)>,
    /// The sender, such as `Permits <permits@example.org>`.
    pub from: String,
    /// Where replies go, if not to the sender.
    pub reply_to: Option<String>,
}

/// How mail is protected on its way to the SMTP server.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MailSecurity {
    /// Nothing is sent unless STARTTLS succeeds.
    #[default]
    StartTls,
    /// TLS from the first byte.
    Tls,
    /// In the clear, for a relay on the same machine.
    None,
}

/// The node's registration with a social provider.
#[derive(Clone)]
pub struct SocialSettings {
    /// Which one.
    pub provider: Social,
    /// The client id that it gave.
    pub client_id: String,
    /// The client secret. For Apple, the private key, as PEM.
    pub secret: String,
    /// For Apple, the team id and the key id.
    pub apple_ids: Option<(String, String)>,
    /// Its issuer or, for GitHub, its site, if not the usual one.
    pub url: Option<Url>,
    /// For GitHub, its API, if not the usual one.
    pub api_url: Option<Url>,
}

/// The services that know postcodes.
#[derive(Clone, Default)]
pub struct AddressSettings {
    /// The base URL of postcodes.io, if it is used.
    pub postcodes_io: Option<Url>,
    /// The base URL of OS Places and its key, if it is used.
    pub os_places: Option<(Url, String)>,
    /// How long an answer is kept.
    pub cache_time: Duration,
}

impl Settings {
    /// Settings that call no outside service.
    pub fn new(issuer: String, public_url: Url) -> Self {
        Self {
            issuer,
            public_url,
            return_origins: Vec::new(),
            lifetimes: Lifetimes::default(),
            has_rate_limits: true,
            reach: Reach::Public,
            breach_url: None,
            dns_server: None,
            opens_public_organization: false,
            mail: None,
            social: Vec::new(),
            addresses: AddressSettings::default(),
        }
    }

    /// A path of this node, as people reach it.
    pub(crate) fn link(&self, path: &str) -> String {
        format!("{}{path}", self.public_url.origin().ascii_serialization())
    }
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self {
            access_token: Duration::from_hours(1),
            refresh_token: Duration::from_hours(24),
            sign_in_pause: Duration::from_mins(5),
        }
    }
}
