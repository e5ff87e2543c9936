//! The `config.toml` that `init` writes.

use std::net::SocketAddr;
use std::path::Path;

use docketd_p2p::{DEFAULT_GOSSIP_FANOUT, DEFAULT_SHED_STRANGERS_ABOVE_MIB, Multiaddr, Transport, twin_address};

use super::{Files, Library, Storage, quoted};

pub(crate) struct Template<'a> {
    pub(crate) api_listen: SocketAddr,
    pub(crate) p2p_listen: &'a Multiaddr,
    pub(crate) network_name: &'a str,
    pub(crate) bootstrap: &'a [Multiaddr],
    pub(crate) master_file: Option<&'a Path>,
}

impl Template<'_> {
    pub(crate) fn text(&self) -> anyhow::Result<String> {
        let &Self { api_listen, p2p_listen, network_name, bootstrap, master_file } = self;
        let master_file = match master_file {
            Some(path) => format!("master_file = {}", quoted(path)?),
            None => r#"# master_file = "/etc/docketd/master.key""#.to_owned(),
        };
        let quic = twin_address(p2p_listen).filter(|twin| Transport::of(twin) == Transport::Quic);
        let p2p_listen =
            toml::Value::from(Vec::from_iter([p2p_listen].into_iter().chain(&quic).map(ToString::to_string)));
        let Library { max_items, max_mib, allow_private_imports } = Library::default();
        let Files { max_unclaimed_mib, max_member_unclaimed_mib, keep_unclaimed_seconds } = Files::default();
        let Storage { low_disk_mib } = Storage::default();
        let network_name = toml::Value::from(network_name);
        let bootstrap = toml::Value::from(Vec::from_iter(bootstrap.iter().map(ToString::to_string)));
        Ok(format!(
            r#"# A docketd node. It reads this file when it starts.
# A variable such as DOCKETD_API_LISTEN goes over it, and `docketd run --set api.listen=...` over both.

[api]
# Where the HTTP API listens. Turn HTTPS on, or put a TLS proxy in front, before you move it off loopback.
listen = "{api_listen}"

# HTTPS with your own certificate chain and key, as PEM. The node notices when the files change.
# tls_certificate = "/etc/docketd/fullchain.pem"
# tls_key = "/etc/docketd/key.pem"

# HTTPS with a certificate that the node makes, for localhost and these names or addresses.
tls_self_signed = false
tls_names = []

# If it is not empty, the only addresses or networks whose requests are answered.
allowed_ips = []

# The proxies whose X-Forwarded-For header says who the client is.
trusted_proxies = []

# The origins whose pages may call the API, such as "https://app.example.org".
cors_origins = []

[network]
# Nodes talk only to nodes whose network has the same name.
name = {network_name}

# Where other nodes connect, as TCP and QUIC multiaddresses.
listen = {p2p_listen}

# Nodes to join through and stay connected to, such as "/dns4/node.example.org/udp/7401/quic-v1/p2p/12D3KooW...".
# One is enough: the node finds the others, and remembers them.
bootstrap = {bootstrap}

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

[identity]
# Where people's browsers reach this node. Links in mail, callbacks and passkeys are made from it, so set it before you
# invite anyone. A passkey works only under the host name that it was made for.
# public_url = "https://docketd.example.org"

# Other origins that the sign-in pages may send a user back to.
return_origins = []

# Whether sign-ins and administrative changes are limited in rate. The lockout applies either way.
rate_limits = true

# Whether a new password is checked with Have I Been Pwned, which gets five digits of its hash.
breach_check = true

# Whether identity providers, webhooks and push services may be at private addresses, or use plain HTTP.
# If true, any organisation here can make this node send requests into those networks.
allow_private_addresses = false

[mail]
# With no SMTP server, an administrator gets each link to pass on. DOCKETD_MAIL_PASSWORD can hold the password.
# host = "smtp.example.org"
# user = "docketd"
# from = "Permits <permits@example.org>"

[social]
# A provider is offered once it has both values. There are also microsoft_, github_ and apple_ keys.
# google_client_id = ""
# google_client_secret = ""

[addresses]
# Whether the postcodes that users look up go to postcodes.io. With a key, OS Places is asked first, for whole addresses.
postcodes_io = true
# os_places_key = ""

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

[storage]
# With less free than this, the node's health says so. On a full disk it stops.
low_disk_mib = {low_disk_mib}

[keys]
# A file that holds the master key, in place of keys/master.key. DOCKETD_MASTER_KEY and a systemd credential come first.
{master_file}

[log]
# One of error, warn, info, debug and trace.
level = "info"

# text or json.
format = "text"

# Whether to log a line for each request.
requests = false

[telemetry]
# Where to send traces, as OTLP over HTTP, and the share of requests to trace.
# otlp_endpoint = "http://localhost:4318"
# sample_ratio = 1.0
"#
        ))
    }
}
