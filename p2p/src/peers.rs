//! Who is connected, over which connections, and whether gossip reaches them yet.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use docketd_ledger::NodeId;
use libp2p::core::ConnectedPoint;
use libp2p::swarm::ConnectionId;
use libp2p::{Multiaddr, PeerId};
use tokio::sync::Semaphore;
use tokio::time::Instant;
use tracing::info;

use crate::address::without_peer_id;
use crate::request::MAX_OUTBOUND;
use crate::{Lane, Transport};

/// How long a second connection is left open, for dials to end and the better one to prove itself.
const SETTLING: Duration = Duration::from_secs(3);
/// A peer that has not listed its subscriptions after this long is not a node that we can talk to.
const GREETING_TIMEOUT: Duration = Duration::from_secs(30);
/// Long enough for a node of another network to learn our network's name too.
const PARTING: Duration = Duration::from_secs(1);

/// A node that this one is connected to, keeps dialling, or keeps out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    /// Its identity.
    pub node_id: NodeId,
    /// Whether gossip and requests reach it.
    pub connected: bool,
    /// The far end of its connection, or else where it is dialled. Without `/p2p/ID`.
    pub address: Option<Multiaddr>,
    /// What carries its best connection.
    pub transport: Option<Transport>,
    /// The round trip of the last ping.
    pub latency: Option<Duration>,
    /// Since it connected, in all protocols, without the transport's own overhead.
    pub bytes_received: u64,
    /// Counted in the same way.
    pub bytes_sent: u64,
    /// Zero, less a point for each recent offence.
    pub score: i32,
    /// Whether it is banned, or shut out for its score.
    pub is_banned: bool,
}

/// Every peer with an open connection.
#[derive(Default)]
pub(crate) struct Peers(HashMap<PeerId, Presence>);

/// The way to send requests to one peer.
#[derive(Clone)]
pub(crate) struct Route {
    pub(crate) peer: PeerId,
    pub(crate) turns: Arc<Semaphore>,
}

struct Presence {
    node_id: NodeId,
    turns: Arc<Semaphore>,
    /// Oldest first.
    connections: Vec<Connection>,
    arrival: Arrival,
}

/// The steps from a peer's arrival, or its return, to telling the node.
struct Arrival {
    deadline: Instant,
    greeted_urgent: Option<Instant>,
    greeted_bulk: Option<Instant>,
    announced: bool,
    logged: bool,
}

struct Connection {
    id: ConnectionId,
    address: Multiaddr,
    transport: Transport,
    is_dialled: bool,
    opened: Instant,
    superseded: bool,
}

impl Peer {
    pub(crate) fn absent(node_id: NodeId, address: Option<Multiaddr>) -> Self {
        Self {
            node_id,
            connected: false,
            address,
            transport: None,
            latency: None,
            bytes_received: 0,
            bytes_sent: 0,
            score: 0,
            is_banned: false,
        }
    }
}

impl Peers {
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn ids(&self) -> Vec<PeerId> {
        self.0.keys().copied().collect()
    }

    pub(crate) fn opened(&mut self, peer: PeerId, node_id: NodeId, id: ConnectionId, endpoint: &ConnectedPoint) {
        let presence = self.0.entry(peer).or_insert_with(|| Presence {
            node_id,
            turns: Arc::new(Semaphore::new(MAX_OUTBOUND)),
            connections: Vec::new(),
            arrival: Arrival::now(),
        });
        let address = without_peer_id(match endpoint {
            ConnectedPoint::Listener { local_addr, .. } if endpoint.is_relayed() => local_addr,
            _ => endpoint.get_remote_address(),
        });
        let (transport, is_dialled, opened) = (Transport::of(&address), endpoint.is_dialer(), Instant::now());
        presence.connections.push(Connection { id, address, transport, is_dialled, opened, superseded: false });
    }

    /// A peer that loses one of several connections is announced again, as frames may have gone with it.
    pub(crate) fn closed(&mut self, peer: &PeerId, id: ConnectionId) {
        let Some(presence) = self.0.get_mut(peer) else { return };
        presence.connections.retain(|connection| connection.id != id);
        presence.arrival.announced = false;
        if presence.connections.is_empty() {
            self.0.remove(peer);
        }
    }

    /// Records that the peer's subscriptions in a lane are known. Returns the connections that this shows to be dead,
    /// for the caller to close, or nothing if it is no news.
    ///
    /// A peer greets when it has no other connection, or has just lost one. So if it greets again on a new connection,
    /// those from before its last greeting are closed at the far end, and would swallow whatever is written to them.
    pub(crate) fn greeted(&mut self, peer: &PeerId, id: ConnectionId, lane: Lane) -> Option<Vec<ConnectionId>> {
        let presence = self.0.get_mut(peer)?;
        let opened = presence.connections.iter().find(|connection| connection.id == id)?.opened;
        let mut dead = Vec::new();
        if let Some(last) = *presence.arrival.greeting(lane) {
            if opened <= last {
                return None;
            }
            for earlier in presence.connections.iter_mut().filter(|earlier| earlier.opened <= last) {
                earlier.superseded = true;
                dead.push(earlier.id);
            }
        }
        if !dead.is_empty() {
            presence.arrival = Arrival::now();
        }
        *presence.arrival.greeting(lane) = Some(Instant::now());
        Some(dead)
    }

    /// Cuts short the wait for a greeting that will not come.
    pub(crate) fn part_with(&mut self, peer: &PeerId) {
        if let Some(presence) = self.0.get_mut(peer) {
            presence.arrival.deadline = presence.arrival.deadline.min(Instant::now() + PARTING);
        }
    }

    /// Offers each peer that has become reachable to `announce`, now and on later calls until it returns true.
    pub(crate) fn announce(&mut self, mut announce: impl FnMut(&PeerId, NodeId) -> bool) {
        for (peer, presence) in &mut self.0 {
            if presence.is_reachable() && !presence.arrival.announced {
                if !std::mem::replace(&mut presence.arrival.logged, true) {
                    info!(%peer, address = presence.best().map(|best| tracing::field::display(&best.address)), "peer connected");
                }
                presence.arrival.announced = announce(peer, presence.node_id);
            }
        }
    }

    /// Peers whose time to list their subscriptions has run out.
    pub(crate) fn silent(&self) -> Vec<PeerId> {
        let is_silent = |presence: &Presence| !presence.is_reachable() && presence.arrival.deadline < Instant::now();
        self.0.iter().filter(|(_, presence)| is_silent(presence)).map(|(peer, _)| *peer).collect()
    }

    /// All but the best connection to each peer. The lower id chooses, or each side might close the other's choice.
    pub(crate) fn spare(&self, local: &PeerId) -> Vec<ConnectionId> {
        let is_settled = |presence: &Presence| {
            presence.is_reachable() && presence.connections.last().is_some_and(|last| last.opened.elapsed() > SETTLING)
        };
        let chosen = self.0.iter().filter(|(peer, presence)| local < *peer && is_settled(presence));
        chosen
            .flat_map(|(_, presence)| {
                let best = presence.best().map(|best| best.id);
                presence.connections.iter().map(|connection| connection.id).filter(move |id| Some(*id) != best)
            })
            .collect()
    }

    /// Whether the peer has a connection besides this one.
    pub(crate) fn has_another(&self, peer: &PeerId, id: ConnectionId) -> bool {
        self.0.get(peer).is_some_and(|presence| presence.connections.iter().any(|connection| connection.id != id))
    }

    /// Whether this is the connection to the peer that will be kept.
    pub(crate) fn is_best(&self, peer: &PeerId, id: ConnectionId) -> bool {
        self.0.get(peer).and_then(Presence::best).is_some_and(|best| best.id == id)
    }

    /// The addresses at which the peer answered this node.
    pub(crate) fn dialled(&self, peer: &PeerId) -> impl Iterator<Item = Multiaddr> + use<'_> {
        let connections = self.0.get(peer).into_iter().flat_map(|presence| &presence.connections);
        connections.filter(|connection| connection.is_dialled).map(|connection| connection.address.clone())
    }

    pub(crate) fn node_id(&self, peer: &PeerId) -> Option<NodeId> {
        self.0.get(peer).map(|presence| presence.node_id)
    }

    pub(crate) fn reachable(&self) -> impl Iterator<Item = (PeerId, Peer)> {
        self.0.iter().filter(|(_, presence)| presence.is_reachable()).map(|(peer, presence)| {
            let (address, transport) = presence.best().map(|best| (best.address.clone(), best.transport)).unzip();
            (*peer, Peer { connected: true, transport, ..Peer::absent(presence.node_id, address) })
        })
    }

    pub(crate) fn routes(&self) -> HashMap<NodeId, Route> {
        let route = |peer: &PeerId, presence: &Presence| Route { peer: *peer, turns: Arc::clone(&presence.turns) };
        self.0.iter().map(|(peer, presence)| (presence.node_id, route(peer, presence))).collect()
    }
}

impl Presence {
    fn is_reachable(&self) -> bool {
        self.arrival.greeted_urgent.is_some()
            && self.arrival.greeted_bulk.is_some()
            && !self.connections.iter().any(|connection| connection.superseded)
    }

    fn best(&self) -> Option<&Connection> {
        self.connections.iter().min_by_key(|connection| (connection.superseded, connection.transport))
    }
}

impl Arrival {
    fn now() -> Self {
        Self {
            deadline: Instant::now() + GREETING_TIMEOUT,
            greeted_urgent: None,
            greeted_bulk: None,
            announced: false,
            logged: false,
        }
    }

    fn greeting(&mut self, lane: Lane) -> &mut Option<Instant> {
        match lane {
            Lane::Urgent => &mut self.greeted_urgent,
            Lane::Bulk => &mut self.greeted_bulk,
        }
    }
}
