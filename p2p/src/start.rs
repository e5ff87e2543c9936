//! From a configuration to a running swarm.

use std::collections::HashMap;
use std::error::Error;
use std::io;
use std::num::NonZeroU8;
use std::time::Duration;

use docketd_ledger::NodeId;
use libp2p::core::transport::ListenerId;
use libp2p::identity::Keypair;
use libp2p::{Multiaddr, Swarm, TransportError, relay, swarm};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::address::{can_dial, without_peer_id};
use crate::behaviour::Behaviour;
use crate::bootstrap::Bootstrap;
use crate::dialect::Dialect;
use crate::driver::{Commands, Driver};
use crate::identity::peer_id;
use crate::link::Links;
use crate::network::View;
use crate::standing::Standings;
use crate::{
    DEFAULT_GOSSIP_FANOUT, DEFAULT_NETWORK_NAME, DEFAULT_SHED_STRANGERS_ABOVE_MIB, Events, Network, transport,
};

/// How long a wildcard listener may take to find a network interface.
const LISTEN_TIMEOUT: Duration = Duration::from_secs(10);

/// Who a node is, where it listens and whom it dials.
#[derive(Clone)]
pub struct Config {
    /// The seed of the node's ed25519 secret key.
    pub identity: [u8; 32],
    /// TCP and QUIC addresses to listen on. Port 0 takes any free port.
    pub listen: Vec<Multiaddr>,
    /// Peers to stay connected to, with or without `/p2p/ID`. The node's own address is skipped.
    pub bootstrap: Vec<Multiaddr>,
    /// The network's name. Nodes with different names exchange nothing.
    pub name: String,
    /// Whether to find and dial peers beyond `bootstrap` and `relays`.
    pub discovery: bool,
    /// Whether to find peers on the local network by multicast too.
    pub mdns: bool,
    /// What [`Network::known_addresses`] gave in an earlier run.
    pub known: Vec<Multiaddr>,
    /// If there are any, the only nodes that this one talks to.
    pub allowed_peers: Vec<NodeId>,
    /// Nodes that are banned from the start, each with the time that is left if the ban ends.
    pub bans: Vec<(NodeId, Option<Duration>)>,
    /// Where others reach this node, if it cannot tell by itself.
    pub external_addresses: Vec<Multiaddr>,
    /// Whether to carry other nodes' connections.
    pub relay_server: bool,
    /// Relays to stay connected to and to be reachable through.
    pub relays: Vec<Multiaddr>,
    /// How many members a frame is passed on to.
    pub gossip_fanout: NonZeroU8,
    /// While the process is larger than this, it keeps only members and the peers that its configuration names.
    pub shed_strangers_above_mib: usize,
    /// Nodes that are not turned away for that, though they are no members.
    pub kept_peers: Vec<NodeId>,
    /// How many file descriptors handshakes and strangers may take together.
    pub descriptors: usize,
}

/// What the protocols, the swarm task and the handle have in common.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) dialect: Dialect,
    pub(crate) links: Links,
    pub(crate) standings: Standings,
    pub(crate) commands: Commands,
}

impl Config {
    /// A node of the default network that listens nowhere and knows nobody.
    pub fn new(identity: [u8; 32]) -> Self {
        Self {
            identity,
            listen: Vec::new(),
            bootstrap: Vec::new(),
            name: DEFAULT_NETWORK_NAME.to_owned(),
            discovery: true,
            mdns: false,
            known: Vec::new(),
            allowed_peers: Vec::new(),
            bans: Vec::new(),
            external_addresses: Vec::new(),
            relay_server: false,
            relays: Vec::new(),
            gossip_fanout: DEFAULT_GOSSIP_FANOUT,
            shed_strangers_above_mib: DEFAULT_SHED_STRANGERS_ABOVE_MIB,
            kept_peers: Vec::new(),
            descriptors: usize::MAX,
        }
    }

    /// Finds the first thing that [`start`] would refuse, but for a port, without touching the network.
    pub fn check(&self) -> Result<(), StartError> {
        Dialect::new(&self.name)?;
        Bootstrap::new(&self.bootstrap, &self.relays, libp2p::PeerId::random())?;
        let external = self.external_addresses.iter().find(|address| !can_dial(address));
        external.map_or(Ok(()), |address| Err(StartError::External(address.clone())))
    }

    /// Whether each listening address can be bound just now.
    pub fn check_ports(&self) -> Result<(), StartError> {
        self.listen.iter().try_for_each(|address| {
            transport::check_free(address).map_err(|cause| StartError::Listen { address: address.clone(), cause })
        })
    }
}

/// Why the swarm did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// A listening address is in use, not this machine's, or neither TCP nor QUIC.
    #[error(
        "cannot listen on {address}: {cause}. Stop any program that has the port, or choose another address in network.listen"
    )]
    Listen {
        /// The address as configured.
        address: Multiaddr,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// A bootstrap or relay address can never be dialled.
    #[error(
        "cannot dial the bootstrap address {address}: expected /ip4/IP, /ip6/IP or /dns/NAME, then /tcp/PORT or \
         /udp/PORT/quic-v1, then optionally /p2p/ID with an ed25519 id"
    )]
    Bootstrap {
        /// The address as configured.
        address: Multiaddr,
    },
    /// An external address is one that no peer could dial.
    #[error("no peer can dial the external address {0}: expected a host, then /tcp/PORT or /udp/PORT/quic-v1")]
    External(Multiaddr),
    /// The network's name cannot be part of a protocol's.
    #[error("the network's name {0:?} is not 1 to 64 letters, digits, dots, hyphens and underscores")]
    Name(String),
    /// An entry of the allow-list is no node's id.
    #[error("the allowed peer {0} is not an ed25519 key")]
    Allowed(NodeId),
    /// libp2p refused its settings.
    #[error("cannot set up libp2p: {0}")]
    Setup(Box<dyn Error + Send + Sync>),
}

/// Binds the listening addresses, spawns the swarm task, and returns once every listener is up.
pub async fn start(mut config: Config) -> Result<(Network, Events), StartError> {
    config.check()?;
    // All checks come first: one of an IPv6 wildcard would trip over our own IPv4 listener on that port.
    config.check_ports()?;
    // libp2p wipes the seed that it is lent.
    let keypair = Keypair::ed25519_from_bytes(&mut config.identity).map_err(StartError::setup)?;
    let local = keypair.public().to_peer_id();
    let bootstrap = Bootstrap::new(&config.bootstrap, &config.relays, local)?;
    let allowed = config.allowed_peers.iter().map(|node| peer_id(node).ok_or(StartError::Allowed(*node)));
    let standings =
        Standings::new(allowed.collect::<Result<_, _>>()?, config.kept_peers.iter().filter_map(peer_id).collect());
    for (peer, duration) in config.bans.iter().filter_map(|(node, duration)| Some((peer_id(node)?, *duration))) {
        standings.ban(peer, duration);
    }
    let (commands, queues) = Commands::new();
    let shared = Shared { dialect: Dialect::new(&config.name)?, links: Links::default(), standings, commands };
    let (circuits, circuit_protocol) = relay::client::new(local);
    let behaviour = Behaviour::new(keypair.public(), &config, &shared, circuit_protocol)?;
    // Pings find dead connections. An idle one is kept.
    let settings = swarm::Config::with_tokio_executor().with_idle_connection_timeout(Duration::MAX);
    let mut swarm = Swarm::new(transport::build(&keypair, &shared.links, circuits)?, behaviour, local, settings);
    for address in &config.external_addresses {
        swarm.add_external_address(without_peer_id(address));
    }
    let mut starting = listen(&mut swarm, config.listen.clone())?;

    let (view, shared_view) = watch::channel(View::default());
    let (mut driver, events) = Driver::new(swarm, bootstrap, &config, shared.clone(), queues, view);
    while let Some(address) = starting.values().next() {
        let Ok(listener) = timeout(LISTEN_TIMEOUT, driver.next_listening()).await else {
            let cause = io::Error::new(io::ErrorKind::AddrNotAvailable, "no network interface has such an address");
            return Err(StartError::Listen { address: address.clone(), cause });
        };
        starting.remove(&listener);
    }
    tokio::spawn(driver.run());
    Ok((Network::new(local, &config, shared, shared_view), events))
}

fn listen(
    swarm: &mut Swarm<Behaviour>,
    addresses: Vec<Multiaddr>,
) -> Result<HashMap<ListenerId, Multiaddr>, StartError> {
    let listen_on = |address: Multiaddr| match swarm.listen_on(address.clone()) {
        Ok(listener) => Ok((listener, address)),
        Err(TransportError::Other(cause)) => Err(StartError::Listen { address, cause }),
        Err(unsupported) => Err(StartError::Listen { address, cause: io::Error::other(unsupported) }),
    };
    addresses.into_iter().map(listen_on).collect()
}

impl StartError {
    pub(crate) fn setup(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::Setup(cause.into())
    }
}
