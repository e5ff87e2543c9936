//! TCP with DNS names, Noise and yamux.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use futures::future;
use libp2p::core::muxing::StreamMuxerBox;
use libp2p::core::transport::Boxed;
use libp2p::core::upgrade::Version;
use libp2p::dns::{ResolverConfig, ResolverOpts};
use libp2p::identity::Keypair;
use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId, Transport, dns, noise, tcp, yamux};
use tracing::warn;

use crate::StartError;
use crate::identity::node_id;
use crate::link::Links;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) fn build(keypair: &Keypair, links: Links) -> Result<Boxed<(PeerId, StreamMuxerBox)>, StartError> {
    let tcp = || tcp::tokio::Transport::new(tcp::Config::new().nodelay(true));
    let named = dns::tokio::Transport::system(tcp()).unwrap_or_else(|error| {
        warn!(%error, "no name server is configured: peers are reached by IP address or the hosts file only");
        dns::tokio::Transport::custom(tcp(), ResolverConfig::from_name_servers(Vec::new()), ResolverOpts::default())
    });
    Ok(named
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(keypair).map_err(StartError::setup)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE_TIMEOUT)
        .and_then(move |(peer, muxer), _| {
            future::ready(match node_id(&peer) {
                Some(_) => Ok((peer, StreamMuxerBox::new(links.watch(peer, StreamMuxerBox::new(muxer))))),
                None => Err(io::Error::other(format!("peer {peer} has no ed25519 identity"))),
            })
        })
        .boxed())
}

/// Checks that the address can be bound and that nothing listens on it.
///
/// libp2p listens with `SO_REUSEPORT`, so by itself it would share a port with another node and take half its callers.
pub(crate) fn check_free(address: &Multiaddr) -> io::Result<()> {
    let socket: SocketAddr = match without_peer_id(address).iter().collect::<Vec<_>>().as_slice() {
        [Protocol::Ip4(ip), Protocol::Tcp(port)] => (*ip, *port).into(),
        [Protocol::Ip6(ip), Protocol::Tcp(port)] => (*ip, *port).into(),
        _ => return Err(io::Error::new(io::ErrorKind::InvalidInput, "expected /ip4/IP/tcp/PORT or /ip6/IP/tcp/PORT")),
    };
    TcpListener::bind(socket).map(drop)
}

/// Whether this transport can dial an address of this form.
pub(crate) fn can_dial(address: &Multiaddr) -> bool {
    use Protocol::{Dns, Dns4, Dns6, Dnsaddr, Ip4, Ip6, Tcp};
    matches!(
        without_peer_id(address).iter().collect::<Vec<_>>().as_slice(),
        [Ip4(_) | Ip6(_) | Dns(_) | Dns4(_) | Dns6(_), Tcp(1..)] | [Dnsaddr(_)]
    )
}

pub(crate) fn without_peer_id(address: &Multiaddr) -> Multiaddr {
    address.iter().filter(|part| !matches!(part, Protocol::P2p(_))).collect()
}
