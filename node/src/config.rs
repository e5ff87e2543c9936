//! `config.toml`.

use std::fmt::Display;
use std::net::SocketAddr;
use std::num::{NonZeroU8, NonZeroU32};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, anyhow, ensure};
use docketd_consensus::FalsePositiveRate;
use docketd_ledger::NodeId;
use docketd_p2p::{
    DEFAULT_GOSSIP_FANOUT, DEFAULT_NETWORK_NAME, DEFAULT_SHED_STRANGERS_ABOVE_MIB, Multiaddr, Transport, twin_address,
};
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
    pub(crate) files: Files,
    #[serde(default)]
    pub(crate) log: Log,
    #[serde(default)]
    pub(crate) keys: Keys,
    pub(crate) signer: Option<Signer>,
}

/// A path that is not absolute starts at the home, here and in [`Signer`].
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
    name: Option<String>,
    #[serde(default)]
    allowed_peers: Vec<NodeId>,
    #[serde(default)]
    external_addresses: Vec<Parsed<Multiaddr>>,
    #[serde(default)]
    relay_server: bool,
    #[serde(default)]
    relays: Vec<Parsed<Multiaddr>>,
    gossip_fanout: Option<NonZeroU8>,
    shed_strangers_above_mib: Option<usize>,
    #[serde(default)]
    mdns: bool,
    #[serde(default)]
    pub(crate) duplicate_false_positive_rate: FalsePositiveRate,
}

impl Network {
    pub(crate) fn swarm(&self, identity: [u8; 32]) -> docketd_p2p::Config {
        let plain = |addresses: &[Parsed<Multiaddr>]| addresses.iter().map(|address| address.0.clone()).collect();
        docketd_p2p::Config {
            listen: plain(&self.listen),
            bootstrap: plain(&self.bootstrap),
            name: self.name.as_deref().unwrap_or(DEFAULT_NETWORK_NAME).to_owned(),
            mdns: self.mdns,
            allowed_peers: self.allowed_peers.clone(),
            external_addresses: plain(&self.external_addresses),
            relay_server: self.relay_server,
            relays: plain(&self.relays),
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
        Ok(Self::read_with_text(path)?.0)
    }

    fn read_with_text(path: &Path) -> anyhow::Result<(Self, String)> {
        let read = || -> anyhow::Result<_> {
            let text = docketd_blueprint::json::decode_text(&std::fs::read(path)?)?.to_string();
            // The parser quotes the line, where someone may have put a key.
            Ok((toml::from_str(&text).map_err(|error| anyhow!(without_keys(&error.to_string())))?, text))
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

    /// The file that `init` writes.
    pub(crate) fn template(
        api_listen: SocketAddr,
        p2p_listen: &Multiaddr,
        master_file: Option<&Path>,
    ) -> anyhow::Result<String> {
        let master_file = match master_file {
            Some(path) => format!("master_file = {}", quoted(path)?),
            None => r#"# master_file = "/etc/docketd/master.key""#.to_owned(),
        };
        let quic = twin_address(p2p_listen).filter(|twin| Transport::of(twin) == Transport::Quic);
        let p2p_listen =
            toml::Value::from(Vec::from_iter([p2p_listen].into_iter().chain(&quic).map(ToString::to_string)));
        let Library { max_items, max_mib, allow_private_imports } = Library::default();
        let Files { max_unclaimed_mib, max_member_unclaimed_mib, keep_unclaimed_seconds } = Files::default();
        Ok(format!(
            r#"# A docketd node. It reads this file when it starts.

[api]
# Where the HTTP API listens. It speaks plain HTTP: put a TLS proxy in front before you move it off loopback.
listen = "{api_listen}"

[network]
# Nodes talk only to nodes whose network has the same name.
name = "{DEFAULT_NETWORK_NAME}"

# Where other nodes connect, as TCP and QUIC multiaddresses.
listen = {p2p_listen}

# Nodes to join through and stay connected to, such as "/dns4/node.example.org/udp/7401/quic-v1/p2p/12D3KooW...".
# One is enough: the node finds the others, and remembers them.
bootstrap = []

# If it is not empty, the ids of the only nodes that this node talks to.
allowed_peers = []

# Where others reach this node, if that is not where it listens: a forwarded port, say.
external_addresses = []

# Whether this node carries connections between nodes that are behind NATs. It must be reachable itself.
relay_server = false

# Relays to be reachable through. A node that is not reachable also uses the relays that it finds.
relays = []

# How many members this node passes a message on to.
gossip_fanout = {DEFAULT_GOSSIP_FANOUT}

# While the process is larger than this, it turns away peers that share no register with it.
shed_strangers_above_mib = {DEFAULT_SHED_STRANGERS_ABOVE_MIB}

# Whether to find nodes on the local network by multicast.
mdns = false

# The ids of the nodes whose registers this node joins when invited. Any other invitation waits for an administrator.
# Such a register belongs to this node's first organisation.
trusted_peers = []

# How often the Bloom filters of transactions may err. A higher rate makes them smaller, and loses nothing.
# duplicate_false_positive_rate = 0.01

[library]
# The most drafts, templates and schemas that one organisation keeps: in number, and in MiB.
max_items = {max_items}
max_mib = {max_mib}

# Whether a schema may be imported from loopback, private and other addresses that are not public.
# If true, the administrator of any organisation here can make this node send a GET into those networks.
allow_private_imports = {allow_private_imports}

[files]
# The most MiB of attachments that no sealed action refers to: for one organisation here, and for one other node.
max_unclaimed_mib = {max_unclaimed_mib}
max_member_unclaimed_mib = {max_member_unclaimed_mib}

# How long such a file is kept. Other members count on a day, so do not shorten it in a shared register.
keep_unclaimed_seconds = {keep_unclaimed_seconds}

[keys]
# A file that holds the master key, in place of keys/master.key. DOCKETD_MASTER_KEY and a systemd credential come first.
{master_file}

[log]
# One of error, warn, info, debug and trace.
level = "info"
"#
        ))
    }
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
