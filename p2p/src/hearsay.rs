//! Kademlia and hole punching dial what peers tell them to. This stands between, and drops the addresses that a
//! peer has no business naming.

use std::collections::VecDeque;
use std::task::{Context, Poll, ready};

use either::Either;
use libp2p::core::Endpoint;
use libp2p::core::transport::PortUse;
use libp2p::kad::store::MemoryStore;
use libp2p::swarm::{
    ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, THandler, THandlerInEvent, THandlerOutEvent, ToSwarm,
};
use libp2p::{Multiaddr, PeerId, dcutr, kad};

use crate::link::Links;

pub(crate) type Kademlia = kad::Behaviour<MemoryStore>;
type KademliaEvent = THandlerOutEvent<Kademlia>;
/// libp2p does not export this type by name.
type PunchEvent = <THandlerOutEvent<dcutr::Behaviour> as Sides>::Left;

/// A protocol, behind the check.
pub(crate) struct Screened<B> {
    pub(crate) protocol: B,
    links: Links,
    heard: VecDeque<(PeerId, Vec<Multiaddr>)>,
}

#[derive(Debug)]
pub(crate) enum Heard<E> {
    /// Where another peer says that this one is.
    Addresses(PeerId, Vec<Multiaddr>),
    /// The protocol waits for a connection to this peer.
    Wanted(PeerId),
    Event(E),
}

/// A protocol in which peers name addresses.
pub(crate) trait Hearsay: NetworkBehaviour {
    /// Whether its dials are left to the node's own search, which tries the transports in order.
    const LEAVES_DIALLING: bool;

    /// Removes what `source` may not name, and returns the addresses worth remembering.
    fn screen(event: &mut THandlerOutEvent<Self>, source: &PeerId, links: &Links) -> Vec<(PeerId, Vec<Multiaddr>)>;
}

trait Sides {
    type Left;
}

impl<L, R> Sides for Either<L, R> {
    type Left = L;
}

impl Hearsay for Kademlia {
    const LEAVES_DIALLING: bool = true;

    fn screen(event: &mut KademliaEvent, source: &PeerId, links: &Links) -> Vec<(PeerId, Vec<Multiaddr>)> {
        let KademliaEvent::FindNodeRes { closer_peers, .. } = event else { return Vec::new() };
        let scope = links.scopes(source).direct;
        closer_peers.truncate(kad::K_VALUE.get());
        for peer in closer_peers.iter_mut() {
            peer.multiaddrs.retain(|address| scope.admits(address));
        }
        closer_peers.iter().map(|peer| (peer.node_id, peer.multiaddrs.clone())).collect()
    }
}

impl Hearsay for dcutr::Behaviour {
    const LEAVES_DIALLING: bool = false;

    fn screen(event: &mut THandlerOutEvent<Self>, source: &PeerId, links: &Links) -> Vec<(PeerId, Vec<Multiaddr>)> {
        if let Either::Left(
            PunchEvent::InboundConnectNegotiated { remote_addrs }
            | PunchEvent::OutboundConnectNegotiated { remote_addrs },
        ) = event
        {
            let scope = links.scopes(source).relay;
            remote_addrs.retain(|address| scope.admits(address));
        }
        Vec::new()
    }
}

impl<B> Screened<B> {
    pub(crate) fn new(protocol: B, links: Links) -> Self {
        Self { protocol, links, heard: VecDeque::new() }
    }
}

impl<B: Hearsay> NetworkBehaviour for Screened<B> {
    type ConnectionHandler = THandler<B>;
    type ToSwarm = Heard<B::ToSwarm>;

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.protocol.handle_established_inbound_connection(connection, peer, local, remote)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        address: &Multiaddr,
        role: Endpoint,
        port_use: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.protocol.handle_established_outbound_connection(connection, peer, address, role, port_use)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        self.protocol.on_swarm_event(event);
    }

    fn on_connection_handler_event(&mut self, peer: PeerId, connection: ConnectionId, mut event: THandlerOutEvent<B>) {
        self.heard.extend(B::screen(&mut event, &peer, &self.links));
        self.protocol.on_connection_handler_event(peer, connection, event);
    }

    fn poll(&mut self, context: &mut Context<'_>) -> Poll<ToSwarm<Self::ToSwarm, THandlerInEvent<Self>>> {
        if let Some((peer, addresses)) = self.heard.pop_front() {
            return Poll::Ready(ToSwarm::GenerateEvent(Heard::Addresses(peer, addresses)));
        }
        let action = ready!(self.protocol.poll(context));
        if let ToSwarm::Dial { opts } = &action
            && let Some(peer) = opts.get_peer_id().filter(|_| B::LEAVES_DIALLING)
        {
            return Poll::Ready(ToSwarm::GenerateEvent(Heard::Wanted(peer)));
        }
        Poll::Ready(action.map_out(Heard::Event))
    }
}
