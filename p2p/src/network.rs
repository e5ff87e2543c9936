//! The node's handle on the swarm, and what the swarm tells the node.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use docketd_ledger::NodeId;
use libp2p::{Multiaddr, PeerId};
use tokio::sync::{mpsc, oneshot, watch};
use tracing::{debug, error};

use crate::budget::Budget;
use crate::driver::Command;
use crate::exchange::Asker;
use crate::identity::{node_id, peer_id};
use crate::peers::Route;
use crate::request::REQUEST_TIMEOUT;
use crate::start::Shared;
use crate::{Gossip, Lane, MAX_REQUEST_BYTES, Peer, Request, RequestError, Ticket, Topic, Verdict};

/// A handle on the swarm task, which ends when the last handle is dropped.
///
/// The methods that are not `async` never wait for that task, and can be called from any thread.
#[derive(Clone)]
pub struct Network(Arc<Handle>);

/// What arrives from peers. Every channel closes when the swarm task ends.
#[derive(Debug)]
pub struct Events {
    /// Frames of [`Lane::Urgent`].
    pub urgent: mpsc::Receiver<Gossip>,
    /// Frames of [`Lane::Bulk`].
    pub bulk: mpsc::Receiver<Gossip>,
    /// Requests to this node.
    pub requests: mpsc::Receiver<Request>,
    /// A peer, each time it connects, comes back or changes connection. By then the subscriptions that it had on connecting are known,
    /// so a frame published in response reaches it.
    pub connected: mpsc::Receiver<NodeId>,
}

/// The swarm's state as its task last shared it.
#[derive(Default)]
pub(crate) struct View {
    pub(crate) peers: BTreeMap<NodeId, (PeerId, Peer)>,
    pub(crate) known: Vec<Multiaddr>,
    pub(crate) addresses: Vec<Multiaddr>,
    pub(crate) routes: HashMap<NodeId, Route>,
}

struct Handle {
    local: PeerId,
    discovery: bool,
    fanout: usize,
    shared: Shared,
    /// The only receiver: the swarm task ends when it is gone.
    view: watch::Receiver<View>,
    topics: Mutex<HashSet<Topic>>,
    urgent_outbox: Budget,
    bulk_outbox: Budget,
}

impl Network {
    pub(crate) fn new(local: PeerId, config: &crate::Config, shared: Shared, view: watch::Receiver<View>) -> Self {
        let outbox = |lane: Lane| Budget::new(lane.share(), lane.share());
        let (urgent_outbox, bulk_outbox) = (outbox(Lane::Urgent), outbox(Lane::Bulk));
        let (discovery, fanout) = (config.discovery, config.gossip_fanout.get().into());
        Self(Arc::new(Handle {
            local,
            discovery,
            fanout,
            shared,
            view,
            topics: Mutex::default(),
            urgent_outbox,
            bulk_outbox,
        }))
    }

    /// Shares a topic, in both lanes, with these nodes and no others, and stays connected to them. Call it again when
    /// they change. Never lost. Peers accept 20,000 topics from one node.
    pub fn subscribe(&self, topic: Topic, members: impl IntoIterator<Item = NodeId>) {
        let members = members.into_iter().filter_map(|node| peer_id(&node)).filter(|peer| *peer != self.0.local);
        let members = Arc::new(members.collect());
        self.0.topics.lock().unwrap_or_else(PoisonError::into_inner).insert(topic);
        self.0.shared.commands.send(Lane::Urgent, Command::Subscribe(topic, members));
    }

    /// Receives a topic's frames no longer, and tells the peers so. Frames published before this are still sent.
    pub fn unsubscribe(&self, topic: Topic) {
        if self.0.topics.lock().unwrap_or_else(PoisonError::into_inner).remove(&topic) {
            self.0.shared.commands.send(Lane::Urgent, Command::Unsubscribe(topic));
        }
    }

    /// Sends a frame to the topic's subscribers, but not to this node.
    ///
    /// Best effort: the frame is dropped if it is too large for its lane, a queue is full, nobody listens, or the
    /// same bytes passed through this node on this topic and lane in the last minute.
    pub fn publish(&self, topic: Topic, lane: Lane, frame: Bytes) {
        if frame.len() > lane.max_frame_bytes() {
            error!(?lane, "a frame of {} bytes is over the limit of {}", frame.len(), lane.max_frame_bytes());
            return;
        }
        let outbox = match lane {
            Lane::Urgent => &self.0.urgent_outbox,
            Lane::Bulk => &self.0.bulk_outbox,
        };
        match outbox.take(self.0.local, frame.len()) {
            Some(room) => self.0.shared.commands.send(lane, Command::Publish { topic, lane, frame, _room: room }),
            None => debug!(?lane, "a frame was not published: the queue is full"),
        }
    }

    /// Whether a frame that is published now goes straight to each of these nodes, this one aside.
    pub fn reaches_all(&self, lane: Lane, members: impl ExactSizeIterator<Item = NodeId>) -> bool {
        let (count, view) = (members.len(), self.0.view.borrow());
        let connected = members.filter(|node| view.peers.get(node).is_some_and(|(_, peer)| peer.connected)).count();
        connected + 1 == count && (lane == Lane::Urgent || connected <= self.0.fanout)
    }

    /// Judges a received frame. It is forwarded only on [`Verdict::Accept`], given within about ten seconds.
    pub fn report(&self, mut ticket: Ticket, verdict: Verdict) {
        ticket.settle(verdict);
    }

    /// Asks a peer, and waits at most ten seconds for its reply. That includes the wait for a turn, when eight
    /// requests to the peer are under way, and up to five seconds to find a peer that is not connected. A member or
    /// bootstrap peer that is known to be down is not waited for.
    ///
    /// If the connection gives way to another meanwhile, the request is sent again, so the peer may get it twice.
    pub async fn request(&self, peer: NodeId, request: Bytes) -> Result<Bytes, RequestError> {
        if request.len() > MAX_REQUEST_BYTES {
            return Err(RequestError::TooLarge(request.len()));
        }
        tokio::time::timeout(REQUEST_TIMEOUT, self.ask(peer, request)).await.map_err(|_| RequestError::TimedOut)?
    }

    /// Lowers the score of a peer that sent what no honest node sends.
    pub fn penalize(&self, node: NodeId) {
        if let Some(peer) = peer_id(&node) {
            self.0.shared.standings.penalize(peer);
        }
    }

    /// Refuses a node's connections, for a time or for as long as the swarm runs, and closes those that it has
    /// within a second.
    pub fn ban(&self, node: NodeId, duration: Option<Duration>) {
        if let Some(peer) = peer_id(&node) {
            self.0.shared.standings.ban(peer, duration);
        }
    }

    /// Lifts a ban, and clears the node's score.
    pub fn unban(&self, node: NodeId) {
        if let Some(peer) = peer_id(&node) {
            self.0.shared.standings.unban(&peer);
        }
    }

    /// In order of id: the peers that are connected or banned, and the members and bootstrap peers that are down.
    pub fn peers(&self) -> Vec<Peer> {
        let Shared { links, standings, .. } = &self.0.shared;
        let mut peers = self.0.view.borrow().peers.clone();
        for (id, node) in standings.excluded().into_iter().filter_map(|id| Some((id, node_id(&id)?))) {
            peers.entry(node).or_insert((id, Peer::absent(node, None))).1.is_banned = true;
        }
        let complete = |(id, mut peer): (PeerId, Peer)| {
            links.measure(&id, &mut peer);
            Peer { score: standings.score(&id), ..peer }
        };
        peers.into_values().map(complete).collect()
    }

    /// Where up to 256 of the peers that this node has met were, for [`Config::known`](crate::Config::known).
    pub fn known_addresses(&self) -> Vec<Multiaddr> {
        self.0.view.borrow().known.clone()
    }

    /// The addresses that this node listens on or is known to be reached at, each ending in `/p2p/ID`.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        self.0.view.borrow().addresses.clone()
    }

    async fn route(&self, node: NodeId) -> Option<Route> {
        let route = || self.0.view.borrow().routes.get(&node).cloned();
        if self.0.discovery && route().is_none() {
            let (waiter, ended) = oneshot::channel();
            self.0.shared.commands.send(Lane::Bulk, Command::Find { peer: peer_id(&node)?, waiter });
            // Nothing is ever sent. The search drops the sender.
            let _ = ended.await;
        }
        route()
    }

    async fn ask(&self, node: NodeId, body: Bytes) -> Result<Bytes, RequestError> {
        let route = self.route(node).await.ok_or(RequestError::NotConnected)?;
        let turn = route.turns.acquire_owned().await.map_err(|_| RequestError::Stopped)?;
        let (outcome, answer) = oneshot::channel();
        let asker = Asker { body, tries: 0, outcome, _turn: turn };
        self.0.shared.commands.send(Lane::Bulk, Command::Request { peer: route.peer, asker });
        answer.await.map_err(|_| RequestError::Stopped)?
    }
}
