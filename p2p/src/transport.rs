//! QUIC, TCP and relay circuits, with DNS names.

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::time::Duration;

use futures::future;
use libp2p::core::muxing::StreamMuxerBox;
use libp2p::core::transport::Boxed;
use libp2p::core::upgrade::Version;
use libp2p::dns::{ResolverConfig, ResolverOpts};
use libp2p::identity::Keypair;
use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId, Transport, dns, noise, quic, relay, tcp, yamux};
use tracing::warn;

use crate::StartError;
use crate::address::without_peer_id;
use crate::identity::node_id;
use crate::link::Links;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Nothing else tells that a peer was killed, or that UDP no longer passes.
const QUIC_SILENCE_MS: u32 = 5000;
const QUIC_KEEP_ALIVE: Duration = Duration::from_millis(1500);

type Connections = Boxed<(PeerId, StreamMuxerBox)>;

pub(crate) fn build(
    keypair: &Keypair,
    links: &Links,
    circuits: relay::client::Transport,
) -> Result<Connections, StartError> {
    let named = match dns::tokio::Transport::system(direct(keypair, links)?) {
        Ok(named) => named,
        Err(error) => {
            warn!(%error, "no name server is configured: peers are reached by IP address or the hosts file only");
            let servers = ResolverConfig::from_name_servers(Vec::new());
            dns::tokio::Transport::custom(direct(keypair, links)?, servers, ResolverOpts::default())
        }
    };
    let relayed = circuits
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(keypair).map_err(StartError::setup)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE_TIMEOUT)
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer)))
        .boxed();
    Ok(watched(relayed, links).or_transport(named).map(|either, _| either.into_inner()).boxed())
}

/// Watched beneath DNS, where the peer's IP address is known.
fn direct(keypair: &Keypair, links: &Links) -> Result<Connections, StartError> {
    let tcp = tcp::tokio::Transport::new(tcp::Config::new().nodelay(true))
        .upgrade(Version::V1)
        .authenticate(noise::Config::new(keypair).map_err(StartError::setup)?)
        .multiplex(yamux::Config::default())
        .timeout(HANDSHAKE_TIMEOUT)
        .map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer)));
    let mut settings = quic::Config::new(keypair);
    settings.max_idle_timeout = QUIC_SILENCE_MS;
    settings.keep_alive_interval = QUIC_KEEP_ALIVE;
    let quic = quic::tokio::Transport::new(settings).map(|(peer, muxer), _| (peer, StreamMuxerBox::new(muxer)));
    Ok(watched(quic.or_transport(tcp).map(|either, _| either.into_inner()).boxed(), links))
}

fn watched(transport: Connections, links: &Links) -> Connections {
    let links = links.clone();
    transport
        .and_then(move |(peer, muxer), endpoint| {
            future::ready(match node_id(&peer) {
                Some(_) => Ok((peer, StreamMuxerBox::new(links.watch(peer, muxer, &endpoint)))),
                None => Err(io::Error::other(format!("peer {peer} has no ed25519 identity"))),
            })
        })
        .boxed()
}

/// Checks that the address can be bound and that nothing listens on it.
///
/// libp2p listens with `SO_REUSEPORT`, so by itself it would share a port with another node and take half its callers.
pub(crate) fn check_free(address: &Multiaddr) -> io::Result<()> {
    use Protocol::{Ip4, Ip6, QuicV1, Tcp, Udp};
    match without_peer_id(address).iter().collect::<Vec<_>>().as_slice() {
        [Ip4(ip), Tcp(port)] => TcpListener::bind(SocketAddr::from((*ip, *port))).map(drop),
        [Ip6(ip), Tcp(port)] => TcpListener::bind(SocketAddr::from((*ip, *port))).map(drop),
        [Ip4(ip), Udp(port), QuicV1] => UdpSocket::bind(SocketAddr::from((*ip, *port))).map(drop),
        [Ip6(ip), Udp(port), QuicV1] => UdpSocket::bind(SocketAddr::from((*ip, *port))).map(drop),
        _ => Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "expected /ip4/IP or /ip6/IP, then /tcp/PORT or /udp/PORT/quic-v1",
        )),
    }
}
