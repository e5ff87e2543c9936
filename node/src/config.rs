//! A node's settings: flags, then the environment, then `config.toml`, then defaults.

mod identity;
mod layers;
mod template;

use std::fmt::Display;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::{NonZeroU8, NonZeroU32};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, anyhow, ensure};
use docketd_api::{Edge, IpRange, Origin};
use docketd_consensus::FalsePositiveRate;
use docketd_ledger::NodeId;
use docketd_p2p::{DEFAULT_GOSSIP_FANOUT, DEFAULT_NETWORK_NAME, DEFAULT_SHED_STRANGERS_ABOVE_MIB, Multiaddr};
use serde::{Deserialize, Deserializer};
use tracing::level_filters::LevelFilter;

pub(crate) use self::layers::Setting;
pub(crate) use self::template::Template;

pub(crate) const DEFAULT_API_LISTEN: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 7400);
pub(crate) const DEFAULT_P2P_LISTEN: &str = "/ip4/0.0.0.0/tcp/7401";

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Config {
    pub(crate) api: Api,
    pub(crate) network: Network,
    identity: identity::Identity,
    mail: identity::Mail,
    social: identity::Social,
    addresses: identity::Addresses,
    pub(crate) library: Library,
    pub(crate) files: Files,
    pub(crate) storage: Storage,
    pub(crate) log: Log,
    pub(crate) telemetry: Telemetry,
    pub(crate) keys: Keys,
    pub(crate) signer: Option<Signer>,
}

/// A path that is not absolute starts at the home, here and in every other section.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Keys {
    pub(crate) master_file: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Signer {
    pub(crate) socket: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Api {
    listen: Option<Parsed<SocketAddr>>,
    pub(crate) tls_certificate: Option<PathBuf>,
    pub(crate) tls_key: Option<PathBuf>,
    pub(crate) tls_self_signed: bool,
    pub(crate) tls_names: Vec<Parsed<String>>,
    allowed_ips: Vec<Parsed<IpRange>>,
    trusted_proxies: Vec<Parsed<IpRange>>,
    cors_origins: Vec<Parsed<Origin>>,
}

impl Api {
    pub(crate) fn listen(&self) -> SocketAddr {
        self.listen.as_ref().map_or(DEFAULT_API_LISTEN, |address| address.0)
    }

    pub(crate) fn has_tls(&self) -> bool {
        self.tls_self_signed || self.tls_certificate.is_some()
    }

    /// Whether passwords and tokens would cross a network in the clear. A trusted proxy is taken to add TLS.
    pub(crate) fn is_exposed(&self) -> bool {
        !self.listen().ip().is_loopback() && !self.has_tls() && self.trusted_proxies.is_empty()
    }

    pub(crate) fn url_at(&self, address: SocketAddr) -> String {
        format!("{}://{address}", if self.has_tls() { "https" } else { "http" })
    }

    pub(crate) fn edge(&self) -> Edge {
        Edge {
            allowed_ips: plain(&self.allowed_ips),
            trusted_proxies: plain(&self.trusted_proxies),
            cors_origins: plain(&self.cors_origins),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Network {
    listen: Option<Vec<Parsed<Multiaddr>>>,
    bootstrap: Vec<Parsed<Multiaddr>>,
    pub(crate) trusted_peers: Vec<NodeId>,
    name: Option<String>,
    allowed_peers: Vec<NodeId>,
    external_addresses: Vec<Parsed<Multiaddr>>,
    relay_server: bool,
    relays: Vec<Parsed<Multiaddr>>,
    gossip_fanout: Option<NonZeroU8>,
    shed_strangers_above_mib: Option<usize>,
    mdns: bool,
    pub(crate) duplicate_false_positive_rate: FalsePositiveRate,
}

fn default_p2p_listen() -> Vec<Parsed<Multiaddr>> {
    [DEFAULT_P2P_LISTEN, "/ip4/0.0.0.0/udp/7401/quic-v1"]
        .iter()
        .filter_map(|text| text.parse().ok().map(Parsed))
        .collect()
}

impl Network {
    pub(crate) fn swarm(&self, identity: [u8; 32]) -> docketd_p2p::Config {
        docketd_p2p::Config {
            listen: plain(self.listen.as_ref().unwrap_or(&default_p2p_listen())),
            bootstrap: plain(&self.bootstrap),
            name: self.name.as_deref().unwrap_or(DEFAULT_NETWORK_NAME).to_owned(),
            mdns: self.mdns,
            allowed_peers: self.allowed_peers.clone(),
            external_addresses: plain(&self.external_addresses),
            relay_server: self.relay_server,
            relays: plain(&self.relays),
            kept_peers: self.trusted_peers.clone(),
            gossip_fanout: self.gossip_fanout.unwrap_or(DEFAULT_GOSSIP_FANOUT),
            shed_strangers_above_mib: self.shed_strangers_above_mib.unwrap_or(DEFAULT_SHED_STRANGERS_ABOVE_MIB),
            ..docketd_p2p::Config::new(identity)
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Library {
    pub(crate) max_items: u64,
    pub(crate) max_mib: u64,
    pub(crate) allow_private_imports: bool,
}

impl Default for Library {
    fn default() -> Self {
        Self { max_items: 10_000, max_mib: 512, allow_private_imports: false }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Files {
    pub(crate) max_unclaimed_mib: u64,
    pub(crate) max_member_unclaimed_mib: u64,
    pub(crate) keep_unclaimed_seconds: NonZeroU32,
}

impl Default for Files {
    fn default() -> Self {
        const A_DAY: NonZeroU32 = NonZeroU32::new(24 * 60 * 60).unwrap();
        Self { max_unclaimed_mib: 1024, max_member_unclaimed_mib: 4096, keep_unclaimed_seconds: A_DAY }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Log {
    pub(crate) level: Parsed<LevelFilter>,
    pub(crate) format: LogFormat,
    pub(crate) requests: bool,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl Default for Log {
    fn default() -> Self {
        Self { level: Parsed(LevelFilter::INFO), format: LogFormat::Text, requests: false }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Storage {
    pub(crate) low_disk_mib: u64,
}

impl Default for Storage {
    fn default() -> Self {
        Self { low_disk_mib: 1024 }
    }
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Telemetry {
    pub(crate) otlp_endpoint: Option<Parsed<reqwest::Url>>,
    pub(crate) sample_ratio: Option<f64>,
}

fn plain<T: Clone>(values: &[Parsed<T>]) -> Vec<T> {
    values.iter().map(|value| value.0.clone()).collect()
}

/// A value that is written as a string. Stray spaces around it are ignored.
pub(crate) struct Parsed<T>(pub(crate) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match String::deserialize(deserializer)?.trim() {
            // It would otherwise pass for the log level `error`, or for an address with no parts.
            "" => Err(serde::de::Error::custom("the value is empty")),
            text => text.parse().map(Self).map_err(serde::de::Error::custom),
        }
    }
}

impl Config {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        Self::read_under(path, &[])
    }

    pub(crate) fn read_under(path: &Path, flags: &[Setting]) -> anyhow::Result<Self> {
        let (config, text) = Self::read_with_text(path)?;
        config.overlay(text.parse()?, flags)
    }

    /// For a home that has no file yet.
    pub(crate) fn of_environment() -> anyhow::Result<Self> {
        Self::default().overlay(toml::Table::new(), &[])
    }

    fn overlay(self, mut table: toml::Table, flags: &[Setting]) -> anyhow::Result<Self> {
        Setting::from_environment()?.iter().chain(flags).try_fold(self, |_, setting| setting.lay_on(&mut table))
    }

    fn read_with_text(path: &Path) -> anyhow::Result<(Self, String)> {
        let read = || -> anyhow::Result<_> {
            let text = docketd_blueprint::json::decode_text(&std::fs::read(path)?)?.to_string();
            Ok((toml::from_str(&text).map_err(|error| explain(&error))?, text))
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    /// The text of the file at `path`, with `signer.socket` set. The rest stays as it is, comments included.
    pub(crate) fn with_signer(path: &Path, socket: &Path) -> anyhow::Result<String> {
        let (config, text) = Self::read_with_text(path)?;
        let Some(Signer { socket: named }) = config.signer else {
            let comment = "# Where `docketd signer` listens. It holds this node's vote key.";
            return Ok(format!("{text}\n[signer]\n{comment}\nsocket = {}\n", quoted(socket)?));
        };
        ensure!(named == socket, "{} has another signer.socket already: {}", path.display(), named.display());
        Ok(text)
    }
}

fn explain(error: &toml::de::Error) -> anyhow::Error {
    let unknown = error.message().strip_prefix("unknown field `").and_then(|rest| rest.split_once('`'));
    let suggestion = unknown.map(|(key, _)| layers::suggest_key(key)).unwrap_or_default();
    // The parser quotes the line, where someone may have put a key.
    anyhow!("{}{suggestion}", without_keys(error.to_string().trim_end()))
}

fn quoted(path: &Path) -> anyhow::Result<toml::Value> {
    Ok(path.to_str().with_context(|| format!("{} is not UTF-8", path.display()))?.into())
}

/// Hides each run of hexadecimal digits that is long enough to be most of a key.
pub(crate) fn without_keys(text: &str) -> String {
    const SHORTEST: usize = 48;
    let is_other = |c: char| !c.is_ascii_hexdigit();
    let hide = |piece: &str| match piece.trim_end_matches(is_other) {
        digits if digits.len() >= SHORTEST => piece.replacen(digits, "<hidden>", 1),
        _ => piece.to_owned(),
    };
    text.split_inclusive(is_other).map(hide).collect()
}
