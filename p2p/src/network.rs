//! The node's handle on the swarm, and what the swarm tells the node.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use docketd_ledger::NodeId;
use libp2p::{Multiaddr, PeerId};
use tokio::sync::{mpsc, oneshot, watch};
use tracing::{debug, error};

use crate::budget::Budget;
use crate::driver::{Command, Commands};
use crate::exchange::Asker;
use crate::peers::Route;
use crate::request::REQUEST_TIMEOUT;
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
    /// A peer, each time it connects or comes back. By then the subscriptions that it had on connecting are known,
    /// so a frame published in response reaches it.
    pub connected: mpsc::Receiver<NodeId>,
}

/// The swarm's state as its task last shared it.
#[derive(Default)]
pub(crate) struct View {
    pub(crate) peers: Vec<Peer>,
    pub(crate) addresses: Vec<Multiaddr>,
    pub(crate) routes: HashMap<NodeId, Route>,
}

struct Handle {
    local: PeerId,
    commands: Commands,
    /// The only receiver: the swarm task ends when it is gone.
    view: watch::Receiver<View>,
    topics: Mutex<HashSet<Topic>>,
    urgent_outbox: Budget,
    bulk_outbox: Budget,
}

impl Network {
    pub(crate) fn new(local: PeerId, commands: Commands, view: watch::Receiver<View>) -> Self {
        let outbox = |lane: Lane| Budget::new(lane.share(), lane.share());
        let (urgent_outbox, bulk_outbox) = (outbox(Lane::Urgent), outbox(Lane::Bulk));
        Self(Arc::new(Handle { local, commands, view, topics: Mutex::default(), urgent_outbox, bulk_outbox }))
    }

    /// Receives a topic's frames from now on, in both lanes. Never lost. Peers accept 20,000 topics from one node.
    pub fn subscribe(&self, topic: Topic) {
        if self.0.topics.lock().unwrap_or_else(PoisonError::into_inner).insert(topic) {
            self.0.commands.send(Lane::Urgent, Command::Subscribe(topic));
        }
    }

    /// Receives a topic's frames no longer, and tells the peers so. Frames published before this are still sent.
    pub fn unsubscribe(&self, topic: Topic) {
        if self.0.topics.lock().unwrap_or_else(PoisonError::into_inner).remove(&topic) {
            self.0.commands.send(Lane::Urgent, Command::Unsubscribe(topic));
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
            Some(room) => self.0.commands.send(lane, Command::Publish { topic, lane, frame, _room: room }),
            None => debug!(?lane, "a frame was not published: the queue is full"),
        }
    }

    /// Judges a received frame. It is forwarded only on [`Verdict::Accept`], given within about ten seconds.
    pub fn report(&self, mut ticket: Ticket, verdict: Verdict) {
        ticket.settle(verdict);
    }

    /// Asks a connected peer, and waits at most ten seconds for its reply. That includes the wait for a turn, when
    /// eight requests to the peer are under way.
    pub async fn request(&self, peer: NodeId, request: Bytes) -> Result<Bytes, RequestError> {
        if request.len() > MAX_REQUEST_BYTES {
            return Err(RequestError::TooLarge(request.len()));
        }
        let route = self.0.view.borrow().routes.get(&peer).cloned().ok_or(RequestError::NotConnected)?;
        tokio::time::timeout(REQUEST_TIMEOUT, self.ask(route, request)).await.map_err(|_| RequestError::TimedOut)?
    }

    /// The connected peers, and the bootstrap peers whose id is known even when they are down, in order of id.
    pub fn peers(&self) -> Vec<Peer> {
        self.0.view.borrow().peers.clone()
    }

    /// The addresses that this node listens on, each ending in `/p2p/ID`.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        self.0.view.borrow().addresses.clone()
    }

    async fn ask(&self, route: Route, body: Bytes) -> Result<Bytes, RequestError> {
        let turn = route.turns.acquire_owned().await.map_err(|_| RequestError::Stopped)?;
        let (outcome, answer) = oneshot::channel();
        let asker = Asker { outcome, _turn: turn };
        self.0.commands.send(Lane::Bulk, Command::Request { peer: route.peer, body, asker });
        answer.await.map_err(|_| RequestError::Stopped)?
    }
}
