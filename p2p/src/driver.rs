//! The task that owns the swarm.

use std::collections::BTreeMap;
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use docketd_ledger::NodeId;
use futures::StreamExt;
use libp2p::core::ConnectedPoint;
use libp2p::core::transport::ListenerId;
use libp2p::multiaddr::Protocol;
use libp2p::request_response::ResponseChannel;
use libp2p::swarm::{ConnectionId, SwarmEvent};
use libp2p::{PeerId, Swarm, identify, ping};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};
use tracing::{debug, error, info, warn};

use crate::behaviour::{Behaviour, BehaviourEvent, wire_version};
use crate::bootstrap::Bootstrap;
use crate::budget::Permit;
use crate::codec::ReplyBody;
use crate::exchange::{Asker, Exchanges};
use crate::gossip::Unjudged;
use crate::identity::node_id;
use crate::network::View;
use crate::peers::Peers;
use crate::router::RouterEvent;
use crate::{Events, Gossip, Lane, Peer, Topic, Verdict};

const UPKEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Arrivals that the node has not read. Further ones wait in the peer table.
const CONNECTED_QUEUE_LEN: usize = 1024;

/// Turns commands into calls on the swarm, and the swarm's events into [`Events`].
pub(crate) struct Driver {
    // First, so that the ports are free by the time the channels close.
    swarm: Swarm<Behaviour>,
    bootstrap: Bootstrap,
    peers: Peers,
    exchanges: Exchanges,
    queues: CommandQueues,
    view: watch::Sender<View>,
    urgent: mpsc::Sender<Gossip>,
    bulk: mpsc::Sender<Gossip>,
    connected: mpsc::Sender<NodeId>,
}

/// Work for the swarm task.
pub(crate) enum Command {
    Subscribe(Topic),
    Unsubscribe(Topic),
    Publish { topic: Topic, lane: Lane, frame: Bytes, _room: Permit },
    Report { unjudged: Box<Unjudged>, verdict: Verdict },
    Request { peer: PeerId, body: Bytes, asker: Asker },
    Reply { channel: ResponseChannel<ReplyBody>, body: ReplyBody },
}

/// The way to the swarm task. The channels need no bound of their own: a topic is joined and left once, and every
/// other command holds a permit from a bounded supply.
#[derive(Clone)]
pub(crate) struct Commands {
    urgent: mpsc::UnboundedSender<Command>,
    bulk: mpsc::UnboundedSender<Command>,
}

/// The receiving end of [`Commands`].
pub(crate) struct CommandQueues {
    urgent: mpsc::UnboundedReceiver<Command>,
    bulk: mpsc::UnboundedReceiver<Command>,
}

impl Commands {
    pub(crate) fn new() -> (Self, CommandQueues) {
        let (urgent, bulk) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        (Self { urgent: urgent.0, bulk: bulk.0 }, CommandQueues { urgent: urgent.1, bulk: bulk.1 })
    }

    pub(crate) fn send(&self, lane: Lane, command: Command) {
        let queue = match lane {
            Lane::Urgent => &self.urgent,
            Lane::Bulk => &self.bulk,
        };
        // If the task has ended, the caller learns it from its closed `Events`.
        let _ = queue.send(command);
    }
}

impl Driver {
    pub(crate) fn new(
        swarm: Swarm<Behaviour>,
        bootstrap: Bootstrap,
        commands: Commands,
        queues: CommandQueues,
        view: watch::Sender<View>,
    ) -> (Self, Events) {
        let (urgent, urgent_events) = mpsc::channel(Lane::Urgent.total().count);
        let (bulk, bulk_events) = mpsc::channel(Lane::Bulk.total().count);
        let (connected, connected_events) = mpsc::channel(CONNECTED_QUEUE_LEN);
        let (exchanges, requests) = Exchanges::new(commands);
        let mut driver =
            Self { swarm, bootstrap, peers: Peers::default(), exchanges, queues, view, urgent, bulk, connected };
        driver.share_changes();
        (driver, Events { urgent: urgent_events, bulk: bulk_events, requests, connected: connected_events })
    }

    /// Drives the swarm until a listener has an address, and says which.
    pub(crate) async fn next_listening(&mut self) -> ListenerId {
        loop {
            let event = self.swarm.select_next_some().await;
            let listener =
                if let SwarmEvent::NewListenAddr { listener_id, .. } = &event { Some(*listener_id) } else { None };
            self.on_event(event);
            if let Some(listener) = listener {
                return listener;
            }
        }
    }

    /// Runs until the last [`Network`](crate::Network) is dropped.
    pub(crate) async fn run(mut self) {
        let view = self.view.clone();
        let mut abandoned = pin!(view.closed());
        let mut next_upkeep = Instant::now() + UPKEEP_INTERVAL;
        let mut timer = pin!(sleep_until(next_upkeep));
        loop {
            let wake_at = self.bootstrap.next_due().map_or(next_upkeep, |due| due.min(next_upkeep));
            if timer.deadline() != wake_at {
                timer.as_mut().reset(wake_at);
            }
            tokio::select! {
                () = &mut abandoned => return,
                Some(command) = self.queues.urgent.recv() => self.obey(command),
                Some(command) = self.queues.bulk.recv() => {
                    self.obey_urgent();
                    self.obey(command);
                }
                event = self.swarm.select_next_some() => self.on_event(event),
                () = &mut timer => {
                    self.keep_up();
                    next_upkeep = Instant::now() + UPKEEP_INTERVAL;
                }
            }
            self.obey_urgent();
            // The swarm's own channels are not tokio's, so under load nothing else makes this task yield.
            tokio::task::consume_budget().await;
        }
    }

    fn obey_urgent(&mut self) {
        for _ in 0..self.queues.urgent.len() {
            let Ok(command) = self.queues.urgent.try_recv() else { return };
            self.obey(command);
        }
    }

    fn obey(&mut self, command: Command) {
        let behaviour = self.swarm.behaviour_mut();
        match command {
            Command::Subscribe(topic) => {
                behaviour.router(Lane::Urgent).subscribe(topic);
                behaviour.router(Lane::Bulk).subscribe(topic);
            }
            Command::Unsubscribe(topic) => {
                behaviour.router(Lane::Urgent).unsubscribe(topic);
                behaviour.router(Lane::Bulk).unsubscribe(topic);
            }
            Command::Publish { topic, lane, frame, _room } => behaviour.router(lane).publish(topic, frame),
            Command::Report { unjudged, verdict } => behaviour.router(unjudged.lane).report(&unjudged, verdict),
            Command::Request { peer, body, asker } => self.exchanges.ask(&mut behaviour.requests, peer, body, asker),
            Command::Reply { channel, body } => {
                if behaviour.requests.send_response(channel, body).is_err() {
                    debug!("a reply came after its request had ended");
                }
            }
        }
    }

    fn keep_up(&mut self) {
        for dial in self.bootstrap.take_due() {
            let connection = dial.connection_id();
            if let Err(error) = self.swarm.dial(dial) {
                self.bootstrap.failed(connection, &error, |peer| self.swarm.is_connected(peer));
            }
        }
        for peer in self.peers.silent() {
            if self.swarm.disconnect_peer_id(peer).is_ok() {
                info!(%peer, "disconnecting a peer that does not take part in gossip");
            }
        }
        self.announce_arrivals();
    }

    fn on_event(&mut self, event: SwarmEvent<BehaviourEvent>) {
        match event {
            SwarmEvent::Behaviour(event) => self.on_protocol_event(event),
            SwarmEvent::ConnectionEstablished { peer_id, connection_id, endpoint, .. } => {
                self.on_opened(peer_id, connection_id, &endpoint);
            }
            SwarmEvent::ConnectionClosed { peer_id, connection_id, num_established, cause, .. } => {
                self.peers.closed(&peer_id, connection_id);
                if num_established == 0 {
                    info!(peer = %peer_id, cause = cause.map(tracing::field::display), "peer disconnected");
                    self.bootstrap.lost(&peer_id);
                }
                self.share_changes();
            }
            SwarmEvent::OutgoingConnectionError { connection_id, error, .. } => {
                self.bootstrap.failed(connection_id, &error, |peer| self.swarm.is_connected(peer));
            }
            SwarmEvent::IncomingConnectionError { send_back_addr, error, .. } => {
                debug!(address = %send_back_addr, ?error, "an incoming connection failed");
            }
            SwarmEvent::NewListenAddr { .. } | SwarmEvent::ExpiredListenAddr { .. } => self.share_changes(),
            SwarmEvent::ListenerError { error, .. } => warn!(%error, "cannot accept a connection"),
            SwarmEvent::ListenerClosed { addresses, reason, .. } => {
                error!(?addresses, ?reason, "no longer listening");
                self.share_changes();
            }
            _ => {}
        }
    }

    fn on_opened(&mut self, peer: PeerId, connection: ConnectionId, endpoint: &ConnectedPoint) {
        // The transport admits no other kind of identity.
        let Some(node_id) = node_id(&peer) else { return };
        self.bootstrap.opened(peer, node_id, connection);
        for superseded in self.peers.opened(peer, node_id, connection, endpoint) {
            self.swarm.close_connection(superseded);
        }
        self.share_changes();
    }

    fn on_protocol_event(&mut self, event: BehaviourEvent) {
        match event {
            BehaviourEvent::Urgent(event) => self.on_router_event(Lane::Urgent, event),
            BehaviourEvent::Bulk(event) => self.on_router_event(Lane::Bulk, event),
            BehaviourEvent::Requests(event) => self.exchanges.on_event(event, &self.peers),
            BehaviourEvent::Ping(ping::Event { peer, connection, result: Err(error) }) => {
                info!(%peer, %error, "closing a connection that does not answer pings");
                self.swarm.close_connection(connection);
            }
            // The connection stays until the greeting times out, which lets the peer learn our version too.
            BehaviourEvent::Identify(identify::Event::Received { peer_id, info, .. }) => {
                let (theirs, ours) = (info.protocol_version, wire_version());
                if theirs != ours && self.peers.should_log_version(&peer_id) {
                    warn!(peer = %peer_id, ?theirs, ?ours, "a peer speaks another wire version; upgrade the older node");
                }
            }
            BehaviourEvent::Ping(_) | BehaviourEvent::Identify(_) => {}
        }
    }

    fn on_router_event(&mut self, lane: Lane, event: RouterEvent) {
        match event {
            RouterEvent::Frame { topic, from, frame, ticket } => {
                let Some(from) = self.peers.node_id(&from) else { return };
                let events = match lane {
                    Lane::Urgent => &self.urgent,
                    Lane::Bulk => &self.bulk,
                };
                // The channel is as long as the lane's budget, so this fails only if the node does not listen.
                let _ = events.try_send(Gossip { topic, from, frame, ticket });
            }
            RouterEvent::Greeted(peer) => {
                if self.peers.greeted(&peer, lane) {
                    self.share_changes();
                }
            }
            RouterEvent::Dropped(peer) => {
                debug!(%peer, ?lane, "dropped a frame: unwanted, oversized or past its share")
            }
            RouterEvent::Upkeep => {}
        }
    }

    /// Updates the view before announcing, so that the node can reach a peer as soon as it hears of it.
    fn share_changes(&mut self) {
        let mut peers: BTreeMap<_, _> = self.peers.reachable().map(|peer| (peer.node_id, peer)).collect();
        for (node_id, address) in self.bootstrap.known() {
            peers.entry(node_id).or_insert(Peer { node_id, connected: false, address: None }).address = Some(address);
        }
        let local = Protocol::P2p(*self.swarm.local_peer_id());
        let mut addresses: Vec<_> = self.swarm.listeners().map(|address| address.clone().with(local.clone())).collect();
        addresses.sort();
        self.view.send_replace(View { peers: peers.into_values().collect(), addresses, routes: self.peers.routes() });
        self.announce_arrivals();
    }

    fn announce_arrivals(&mut self) {
        self.peers.announce(|peer, node_id| {
            self.bootstrap.reached(peer);
            let waiting = matches!(self.connected.try_send(node_id), Err(mpsc::error::TrySendError::Full(_)));
            if !waiting {
                info!(%peer, "peer connected");
            }
            !waiting
        });
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.view.send_replace(View::default());
    }
}
