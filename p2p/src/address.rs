//! What an address says: how it is dialled, and how far from this machine it leads.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId};

/// What carries a connection, the most preferred first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Transport {
    /// QUIC, over UDP.
    Quic,
    /// TCP with Noise and yamux.
    Tcp,
    /// A circuit through another node, with Noise and yamux from end to end.
    Relay,
}

/// How far away an address is. A peer is believed only about addresses at least as far away as it is itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// This machine.
    Loopback,
    /// A private network.
    Private,
    /// Anywhere else.
    #[default]
    Public,
}

impl Transport {
    /// What a connection to this address goes over.
    pub fn of(address: &Multiaddr) -> Self {
        if address.iter().any(|part| part == Protocol::P2pCircuit) {
            Self::Relay
        } else if address.iter().any(|part| part == Protocol::QuicV1) {
            Self::Quic
        } else {
            Self::Tcp
        }
    }
}

impl Scope {
    /// Whether a node dials `address` on the word of a peer in this scope.
    ///
    /// A DNS name can resolve to anything, so it counts as loopback. Link-local and multicast addresses never pass.
    pub fn admits(self, address: &Multiaddr) -> bool {
        let scope = if ip(address).is_some() { Self::of(address) } else { Some(Self::Loopback) };
        can_dial(address) && scope.is_some_and(|scope| scope >= self)
    }

    /// The scope of an IP address at which a peer can be.
    pub(crate) fn of(address: &Multiaddr) -> Option<Self> {
        match ip(address)?.to_canonical() {
            IpAddr::V4(ip) => Self::of_v4(ip),
            IpAddr::V6(ip) => Self::of_v6(ip),
        }
    }

    fn of_v4(ip: Ipv4Addr) -> Option<Self> {
        match ip.octets() {
            [0 | 224.., ..] | [169, 254, ..] => None,
            [127, ..] => Some(Self::Loopback),
            [10, ..] | [172, 16..=31, ..] | [192, 168, ..] | [100, 64..=127, ..] | [192, 0, 0, _] => {
                Some(Self::Private)
            }
            _ => Some(Self::Public),
        }
    }

    fn of_v6(ip: Ipv6Addr) -> Option<Self> {
        match ip.segments() {
            _ if ip.is_loopback() => Some(Self::Loopback),
            [0xfc00..=0xfdff, ..] => Some(Self::Private),
            [0x2000..=0x3fff, ..] => Some(Self::Public),
            _ => None,
        }
    }
}

/// The same host and port number on the other of TCP and QUIC.
pub fn twin_address(address: &Multiaddr) -> Option<Multiaddr> {
    use Protocol::{QuicV1, Tcp, Udp};
    let twin: Multiaddr = match without_peer_id(address).iter().collect::<Vec<_>>().as_slice() {
        [host, Tcp(port)] => [host.clone(), Udp(*port), QuicV1].into_iter().collect(),
        [host, Udp(port), QuicV1] => [host.clone(), Tcp(*port)].into_iter().collect(),
        _ => return None,
    };
    Some(named_peer(address).into_iter().map(Protocol::P2p).fold(twin, Multiaddr::with))
}

/// Whether the transport can dial an address of this form.
pub(crate) fn can_dial(address: &Multiaddr) -> bool {
    use Protocol::{Dns, Dns4, Dns6, Dnsaddr, Ip4, Ip6, P2p, P2pCircuit, QuicV1, Tcp, Udp};
    let address = without_peer_id(address);
    let parts: Vec<_> = address.iter().collect();
    let direct = if let [relay @ .., P2p(_), P2pCircuit] = parts.as_slice() { relay } else { parts.as_slice() };
    match direct {
        [Ip4(_) | Ip6(_) | Dns(_) | Dns4(_) | Dns6(_), rest @ ..] => matches!(rest, [Tcp(1..)] | [Udp(1..), QuicV1]),
        other => matches!(other, [Dnsaddr(_)]),
    }
}

/// Who is calling from this address: an IPv4 host, an IPv6 /64 network, or the peer that a relay names.
pub(crate) fn origin(address: &Multiaddr) -> Multiaddr {
    match ip(address).map(|ip| ip.to_canonical()) {
        Some(IpAddr::V4(ip)) => ip.into(),
        Some(IpAddr::V6(ip)) => Ipv6Addr::from_bits(ip.to_bits() & (u128::MAX << 64)).into(),
        None => address.clone(),
    }
}

/// The peer that an address ends in.
pub(crate) fn named_peer(address: &Multiaddr) -> Option<PeerId> {
    match address.iter().last() {
        Some(Protocol::P2p(peer)) => Some(peer),
        _ => None,
    }
}

/// The relay in a circuit's address.
pub(crate) fn relay_of(address: &Multiaddr) -> Option<PeerId> {
    named_peer(&address.iter().take_while(|part| *part != Protocol::P2pCircuit).collect())
}

/// Drops the last `/p2p/ID`. A relay's stays.
pub(crate) fn without_peer_id(address: &Multiaddr) -> Multiaddr {
    let mut address = address.clone();
    if named_peer(&address).is_some() {
        address.pop();
    }
    address
}

fn ip(address: &Multiaddr) -> Option<IpAddr> {
    match address.iter().next()? {
        Protocol::Ip4(ip) => Some(ip.into()),
        Protocol::Ip6(ip) => Some(ip.into()),
        _ => None,
    }
}
