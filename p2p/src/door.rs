//! Refusing a connection as early as can be: for its address, for who is there, or for want of room.

use std::collections::HashMap;
use std::convert::Infallible;
use std::task::{Context, Poll};

use libp2p::core::Endpoint;
use libp2p::core::transport::PortUse;
use libp2p::swarm::{ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, ToSwarm, dummy};
use libp2p::{Multiaddr, PeerId};

use crate::address::{can_dial, origin};
use crate::standing::Standings;

const MAX_HANDSHAKES: usize = 256;
/// One host has only this part of the handshakes.
const ORIGINS_TO_FILL: usize = 4;
/// Incoming ones. A member's are not counted, so that strangers cannot take its place.
const MAX_STRANGER_CONNECTIONS: usize = 512;
/// Each side may dial on three transports at once, and punch a hole. All but one are closed soon after.
const MAX_CONNECTIONS_PER_PEER: usize = 8;

/// libp2p's own connection limits know no members, and keep an entry for every peer that ever connected.
pub(crate) struct Door {
    standings: Standings,
    max_handshakes: usize,
    max_strangers: usize,
    /// Where each incoming handshake comes from.
    handshakes: HashMap<ConnectionId, Multiaddr>,
    connections: HashMap<ConnectionId, (PeerId, Endpoint)>,
}

#[derive(Debug, thiserror::Error)]
enum Closed {
    #[error("{0} is not one host and one port")]
    Address(Multiaddr),
    #[error("too many handshakes are under way")]
    Handshakes,
    #[error("the node has all the connections that it takes from peers that share no register with it")]
    Strangers,
    #[error("the peer has {MAX_CONNECTIONS_PER_PEER} connections")]
    Connections,
}

impl Door {
    pub(crate) fn new(standings: Standings, descriptors: usize) -> Self {
        let max_handshakes = MAX_HANDSHAKES.min(descriptors / 3);
        let max_strangers = MAX_STRANGER_CONNECTIONS.min(descriptors - max_handshakes);
        Self { standings, max_handshakes, max_strangers, handshakes: HashMap::new(), connections: HashMap::new() }
    }

    fn find_room(&self, peer: PeerId, side: Endpoint) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        let is_counted = |peer: &PeerId, side: Endpoint| side.is_listener() && !self.standings.is_member(peer);
        let strangers = || self.connections.values().filter(|(peer, side)| is_counted(peer, *side)).count();
        if self.connections.values().filter(|(other, _)| *other == peer).count() >= MAX_CONNECTIONS_PER_PEER {
            Err(ConnectionDenied::new(Closed::Connections))
        } else if is_counted(&peer, side) && strangers() >= self.max_strangers {
            Err(ConnectionDenied::new(Closed::Strangers))
        } else {
            Ok(dummy::ConnectionHandler)
        }
    }
}

impl NetworkBehaviour for Door {
    type ConnectionHandler = dummy::ConnectionHandler;
    type ToSwarm = Infallible;

    fn handle_pending_outbound_connection(
        &mut self,
        _: ConnectionId,
        peer: Option<PeerId>,
        addresses: &[Multiaddr],
        _: Endpoint,
    ) -> Result<Vec<Multiaddr>, ConnectionDenied> {
        // AutoNAT puts the asker's own IP address in place of an address's first, and TCP dials the last.
        if let Some(address) = addresses.iter().find(|address| !can_dial(address)) {
            return Err(ConnectionDenied::new(Closed::Address(address.clone())));
        }
        peer.map_or(Ok(()), |peer| self.standings.check(&peer)).map(|()| Vec::new()).map_err(ConnectionDenied::new)
    }

    fn handle_pending_inbound_connection(
        &mut self,
        connection: ConnectionId,
        _: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<(), ConnectionDenied> {
        let origin = origin(remote);
        let from_there = self.handshakes.values().filter(|other| **other == origin).count();
        if self.handshakes.len() >= self.max_handshakes || from_there >= self.max_handshakes.div_ceil(ORIGINS_TO_FILL) {
            return Err(ConnectionDenied::new(Closed::Handshakes));
        }
        self.handshakes.insert(connection, origin);
        Ok(())
    }

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        self.handshakes.remove(&connection);
        self.standings.admit_connection(peer).map_err(ConnectionDenied::new)?;
        self.find_room(peer, Endpoint::Listener)
    }

    fn handle_established_outbound_connection(
        &mut self,
        _: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<dummy::ConnectionHandler, ConnectionDenied> {
        self.standings.check(&peer).map_err(ConnectionDenied::new)?;
        self.find_room(peer, Endpoint::Dialer)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        match event {
            FromSwarm::ConnectionEstablished(opened) => {
                self.connections.insert(opened.connection_id, (opened.peer_id, opened.endpoint.to_endpoint()));
            }
            FromSwarm::ConnectionClosed(closed) => {
                self.connections.remove(&closed.connection_id);
            }
            FromSwarm::ListenFailure(failure) => {
                self.handshakes.remove(&failure.connection_id);
            }
            _ => {}
        }
    }

    fn on_connection_handler_event(&mut self, _: PeerId, _: ConnectionId, event: Infallible) {
        match event {}
    }

    fn poll(&mut self, _: &mut Context<'_>) -> Poll<ToSwarm<Infallible, Infallible>> {
        Poll::Pending
    }
}
