//! `config.toml`.

use std::fmt::Display;
use std::net::SocketAddr;
use std::path::Path;
use std::str::FromStr;

use anyhow::Context;
use docketd_ledger::NodeId;
use docketd_p2p::Multiaddr;
use serde::{Deserialize, Deserializer};
use tracing::level_filters::LevelFilter;

pub(crate) const DEFAULT_API_LISTEN: &str = "127.0.0.1:7400";
pub(crate) const DEFAULT_P2P_LISTEN: &str = "/ip4/0.0.0.0/tcp/7401";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) api: Api,
    pub(crate) network: Network,
    #[serde(default)]
    pub(crate) library: Library,
    #[serde(default)]
    pub(crate) log: Log,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Api {
    pub(crate) listen: SocketAddr,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Network {
    pub(crate) listen: Vec<Parsed<Multiaddr>>,
    #[serde(default)]
    pub(crate) bootstrap: Vec<Parsed<Multiaddr>>,
    #[serde(default)]
    pub(crate) trusted_peers: Vec<NodeId>,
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
pub(crate) struct Log {
    pub(crate) level: Parsed<LevelFilter>,
}

impl Default for Log {
    fn default() -> Self {
        Self { level: Parsed(LevelFilter::INFO) }
    }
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
        let read = || -> anyhow::Result<Self> {
            Ok(toml::from_str(&docketd_blueprint::json::decode_text(&std::fs::read(path)?)?)?)
        };
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    /// The file that `init` writes.
    pub(crate) fn template(api_listen: SocketAddr, p2p_listen: &Multiaddr) -> String {
        let p2p_listen = toml::Value::from(p2p_listen.to_string());
        let Library { max_items, max_mib, allow_private_imports } = Library::default();
        format!(
            r#"# A docketd node. It reads this file when it starts.

[api]
# Where the HTTP API listens. It speaks plain HTTP: put a TLS proxy in front before you move it off loopback.
listen = "{api_listen}"

[network]
# Where other nodes connect, as multiaddresses.
listen = [{p2p_listen}]

# The nodes to stay connected to, such as "/dns4/node.example.org/tcp/7401/p2p/12D3KooW...".
# Of any two validators of a register, at least one must list the other.
bootstrap = []

# The ids of the nodes whose registers this node joins when invited. It declines every other invitation.
# Such a register belongs to this node's first organisation.
trusted_peers = []

[library]
# The most drafts, templates and schemas that one organisation keeps: in number, and in MiB.
max_items = {max_items}
max_mib = {max_mib}

# Whether a schema may be imported from loopback, private and other addresses that are not public.
# If true, the administrator of any organisation here can make this node send a GET into those networks.
allow_private_imports = {allow_private_imports}

[log]
# One of error, warn, info, debug and trace.
level = "info"
"#
        )
    }
}
