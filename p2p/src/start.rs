//! From a configuration to a running swarm.

use std::collections::HashMap;
use std::error::Error;
use std::io;
use std::time::Duration;

use libp2p::core::transport::ListenerId;
use libp2p::identity::Keypair;
use libp2p::{Multiaddr, Swarm, TransportError, swarm};
use tokio::sync::watch;
use tokio::time::timeout;

use crate::behaviour::Behaviour;
use crate::bootstrap::Bootstrap;
use crate::driver::{Commands, Driver};
use crate::link::Links;
use crate::network::View;
use crate::{Events, Network, transport};

/// How long a wildcard listener may take to find a network interface.
const LISTEN_TIMEOUT: Duration = Duration::from_secs(10);

/// Who a node is, where it listens and whom it dials.
#[derive(Clone)]
pub struct Config {
    /// The seed of the node's ed25519 secret key.
    pub identity: [u8; 32],
    /// TCP addresses to listen on. Port 0 takes any free port.
    pub listen: Vec<Multiaddr>,
    /// Peers to stay connected to, with or without `/p2p/ID`. The node's own address is skipped.
    pub bootstrap: Vec<Multiaddr>,
}

/// Why the swarm did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// A listening address is in use, not this machine's, or not TCP.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The address as configured.
        address: Multiaddr,
        /// What is wrong with it.
        cause: io::Error,
    },
    /// A bootstrap address can never be dialled.
    #[error(
        "cannot dial the bootstrap address {address}: expected /ip4/IP, /ip6/IP or /dns/NAME, then /tcp/PORT, \
         then optionally /p2p/ID with an ed25519 id"
    )]
    Bootstrap {
        /// The address as configured.
        address: Multiaddr,
    },
    /// libp2p refused its settings.
    #[error("cannot set up libp2p: {0}")]
    Setup(Box<dyn Error + Send + Sync>),
}

/// Binds the listening addresses, spawns the swarm task, and returns once every listener is up.
pub async fn start(mut config: Config) -> Result<(Network, Events), StartError> {
    // libp2p wipes the seed that it is lent.
    let keypair = Keypair::ed25519_from_bytes(&mut config.identity).map_err(StartError::setup)?;
    let local = keypair.public().to_peer_id();
    let bootstrap = Bootstrap::new(config.bootstrap, local)?;
    let links = Links::default();
    let (commands, queues) = Commands::new();
    let behaviour = Behaviour::new(keypair.public(), &links, &commands)?;
    // Pings find dead connections. An idle one is kept.
    let settings = swarm::Config::with_tokio_executor().with_idle_connection_timeout(Duration::MAX);
    let mut swarm = Swarm::new(transport::build(&keypair, links)?, behaviour, local, settings);
    let mut starting = listen(&mut swarm, config.listen)?;

    let (view, shared_view) = watch::channel(View::default());
    let (mut driver, events) = Driver::new(swarm, bootstrap, commands.clone(), queues, view);
    while let Some(address) = starting.values().next() {
        let Ok(listener) = timeout(LISTEN_TIMEOUT, driver.next_listening()).await else {
            let cause = io::Error::new(io::ErrorKind::AddrNotAvailable, "no network interface has such an address");
            return Err(StartError::Listen { address: address.clone(), cause });
        };
        starting.remove(&listener);
    }
    tokio::spawn(driver.run());
    Ok((Network::new(local, commands, shared_view), events))
}

fn listen(
    swarm: &mut Swarm<Behaviour>,
    addresses: Vec<Multiaddr>,
) -> Result<HashMap<ListenerId, Multiaddr>, StartError> {
    // All checks come first: one of an IPv6 wildcard would trip over our own IPv4 listener on that port.
    for address in &addresses {
        transport::check_free(address).map_err(|cause| StartError::Listen { address: address.clone(), cause })?;
    }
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
