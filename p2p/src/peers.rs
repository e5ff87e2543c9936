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

use crate::Lane;
use crate::request::MAX_OUTBOUND;
use crate::transport::without_peer_id;

/// Two connections that open within this time are taken for two nodes dialling each other.
const CROSSED_DIALS: Duration = Duration::from_secs(5);
/// A peer that has not listed its subscriptions after this long is not a node that we can talk to.
const GREETING_TIMEOUT: Duration = Duration::from_secs(30);

/// A node that this one is connected to, or keeps dialling.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer {
    /// Its identity.
    pub node_id: NodeId,
    /// Whether gossip and requests reach it.
    pub connected: bool,
    /// Its bootstrap address, or else the far end of its connection. Without `/p2p/ID`.
    pub address: Option<Multiaddr>,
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
    connections: Vec<Connection>,
    arrival: Arrival,
}

/// The steps from a peer's arrival, or its return, to telling the node.
struct Arrival {
    at: Instant,
    greeted_urgent: bool,
    greeted_bulk: bool,
    announced: bool,
    version_logged: bool,
}

struct Connection {
    id: ConnectionId,
    address: Multiaddr,
    inbound: bool,
    opened: Instant,
    superseded: bool,
}

impl Peers {
    /// Records a connection, and returns those that it supersedes, for the caller to close.
    ///
    /// A node dials only a peer that it has no connection to. So unless the two dials crossed, a further connection
    /// means that the earlier ones are dead at the far end, and would swallow whatever is written to them.
    pub(crate) fn opened(
        &mut self,
        peer: PeerId,
        node_id: NodeId,
        id: ConnectionId,
        endpoint: &ConnectedPoint,
    ) -> Vec<ConnectionId> {
        let presence = self.0.entry(peer).or_insert_with(|| Presence {
            node_id,
            turns: Arc::new(Semaphore::new(MAX_OUTBOUND)),
            connections: Vec::new(),
            arrival: Arrival::now(),
        });
        let inbound = endpoint.is_listener();
        let mut superseded = Vec::new();
        for earlier in &mut presence.connections {
            if (inbound && earlier.inbound) || earlier.opened.elapsed() > CROSSED_DIALS {
                earlier.superseded = true;
                superseded.push(earlier.id);
            }
        }
        if !superseded.is_empty() {
            presence.arrival = Arrival::now();
        }
        let address = without_peer_id(endpoint.get_remote_address());
        presence.connections.push(Connection { id, address, inbound, opened: Instant::now(), superseded: false });
        superseded
    }

    pub(crate) fn closed(&mut self, peer: &PeerId, id: ConnectionId) {
        let Some(presence) = self.0.get_mut(peer) else { return };
        presence.connections.retain(|connection| connection.id != id);
        if presence.connections.is_empty() {
            self.0.remove(peer);
        }
    }

    /// Records that the peer's subscriptions in a lane are known, and says whether that is news.
    pub(crate) fn greeted(&mut self, peer: &PeerId, lane: Lane) -> bool {
        self.0.get_mut(peer).is_some_and(|presence| {
            let greeted = match lane {
                Lane::Urgent => &mut presence.arrival.greeted_urgent,
                Lane::Bulk => &mut presence.arrival.greeted_bulk,
            };
            !std::mem::replace(greeted, true)
        })
    }

    /// True once for each arrival, so that a peer cannot fill the log by repeating its version.
    pub(crate) fn should_log_version(&mut self, peer: &PeerId) -> bool {
        self.0.get_mut(peer).is_some_and(|presence| !std::mem::replace(&mut presence.arrival.version_logged, true))
    }

    /// Offers each peer that has become reachable to `announce`, now and on later calls until it returns true.
    pub(crate) fn announce(&mut self, mut announce: impl FnMut(&PeerId, NodeId) -> bool) {
        for (peer, presence) in &mut self.0 {
            if presence.is_reachable() && !presence.arrival.announced {
                presence.arrival.announced = announce(peer, presence.node_id);
            }
        }
    }

    /// Peers whose time to list their subscriptions has run out.
    pub(crate) fn silent(&self) -> Vec<PeerId> {
        let is_silent =
            |presence: &Presence| !presence.is_reachable() && presence.arrival.at.elapsed() > GREETING_TIMEOUT;
        self.0.iter().filter(|(_, presence)| is_silent(presence)).map(|(peer, _)| *peer).collect()
    }

    pub(crate) fn node_id(&self, peer: &PeerId) -> Option<NodeId> {
        self.0.get(peer).map(|presence| presence.node_id)
    }

    pub(crate) fn reachable(&self) -> impl Iterator<Item = Peer> {
        self.0.values().filter(|presence| presence.is_reachable()).map(|presence| Peer {
            node_id: presence.node_id,
            connected: true,
            address: presence.connections.last().map(|connection| connection.address.clone()),
        })
    }

    pub(crate) fn routes(&self) -> HashMap<NodeId, Route> {
        let route = |peer: &PeerId, presence: &Presence| Route { peer: *peer, turns: Arc::clone(&presence.turns) };
        self.0.iter().map(|(peer, presence)| (presence.node_id, route(peer, presence))).collect()
    }
}

impl Presence {
    fn is_reachable(&self) -> bool {
        self.arrival.greeted_urgent
            && self.arrival.greeted_bulk
            && !self.connections.iter().any(|connection| connection.superseded)
    }
}

impl Arrival {
    fn now() -> Self {
        Self { at: Instant::now(), greeted_urgent: false, greeted_bulk: false, announced: false, version_logged: false }
    }
}
