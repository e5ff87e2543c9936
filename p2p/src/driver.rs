//! The task that owns the swarm.

mod commands;
mod finding;

use std::collections::{BTreeMap, HashSet};
use std::pin::pin;
use std::time::Duration;

use docketd_ledger::NodeId;
use futures::StreamExt;
use libp2p::core::ConnectedPoint;
use libp2p::core::transport::{ListenerId, PortUse};
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{ConnectionId, SwarmEvent};
use libp2p::{PeerId, Swarm, autonat, dcutr, identify, mdns, ping, relay};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};
use tracing::{debug, error, info, warn};

use self::commands::CommandQueues;
pub(crate) use self::commands::{Command, Commands};
use crate::address::{Scope, without_peer_id};
use crate::audience::Members;
use crate::behaviour::{Behaviour, BehaviourEvent};
use crate::book::Book;
use crate::bootstrap::Bootstrap;
use crate::exchange::Exchanges;
use crate::hearsay::Heard;
use crate::identity::node_id;
use crate::network::View;
use crate::peers::Peers;
use crate::pressure::Pressure;
use crate::relays::Relays;
use crate::router::RouterEvent;
use crate::search::Searches;
use crate::start::Shared;
use crate::{Config, Events, Gossip, Lane, Peer, Topic, Transport};

const UPKEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Arrivals that the node has not read. Further ones wait in the peer table.
const CONNECTED_QUEUE_LEN: usize = 1024;

/// Turns commands into calls on the swarm, and the swarm's events into [`Events`].
pub(crate) struct Driver {
    // First, so that the ports are free by the time the channels close.
    swarm: Swarm<Behaviour>,
    bootstrap: Bootstrap,
    shared: Shared,
    discovery: bool,
    /// Whether the configuration says that peers reach this node, whatever AutoNAT finds.
    is_declared_public: bool,
    /// A relay must name an address in each reservation. One that was given none names those it listens on.
    offers_listeners: bool,
    book: Book,
    is_book_changed: bool,
    searches: Searches,
    next_rejoin: Instant,
    relays: Relays,
    pressure: Pressure,
    /// Peers of another network or version that are in the log already.
    foreigners: HashSet<PeerId>,
    peers: Peers,
    exchanges: Exchanges,
    queues: CommandQueues,
    view: watch::Sender<View>,
    urgent: mpsc::Sender<Gossip>,
    bulk: mpsc::Sender<Gossip>,
    connected: mpsc::Sender<NodeId>,
}

impl Driver {
    pub(crate) fn new(
        swarm: Swarm<Behaviour>,
        bootstrap: Bootstrap,
        config: &Config,
        shared: Shared,
        queues: CommandQueues,
        view: watch::Sender<View>,
    ) -> (Self, Events) {
        let (urgent, urgent_events) = mpsc::channel(Lane::Urgent.total().count);
        let (bulk, bulk_events) = mpsc::channel(Lane::Bulk.total().count);
        let (connected, connected_events) = mpsc::channel(CONNECTED_QUEUE_LEN);
        let (exchanges, requests) = Exchanges::new(shared.commands.clone(), shared.standings.clone());
        let mut driver = Self {
            swarm,
            bootstrap,
            discovery: config.discovery,
            is_declared_public: config.relay_server || !config.external_addresses.is_empty(),
            offers_listeners: config.relay_server && config.external_addresses.is_empty(),
            book: Book::new(config.known.clone(), shared.standings.clone()),
            is_book_changed: true,
            searches: Searches::new(shared.standings.clone()),
            next_rejoin: Instant::now(),
            relays: Relays::default(),
            pressure: Pressure::new(config.shed_strangers_above_mib),
            foreigners: HashSet::new(),
            shared,
            peers: Peers::default(),
            exchanges,
            queues,
            view,
            urgent,
            bulk,
            connected,
        };
        driver.share_book();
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
        self.rejoin();
        let mut next_upkeep = Instant::now() + UPKEEP_INTERVAL;
        let mut timer = pin!(sleep_until(next_upkeep));
        loop {
            let dues = [self.bootstrap.next_due(), self.searches.next_due()];
            let wake_at = dues.into_iter().flatten().fold(next_upkeep, Instant::min);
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
                    self.take_due_steps();
                    if next_upkeep <= Instant::now() {
                        self.keep_up();
                        next_upkeep = Instant::now() + UPKEEP_INTERVAL;
                    }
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
            Command::Subscribe(topic, members) => self.subscribe(topic, &members),
            Command::Find { peer, waiter } => {
                if self.can_seek(&peer) && !self.bootstrap.is_down(&peer) && self.shared.standings.check(&peer).is_ok()
                {
                    self.searches.await_peer(peer, waiter);
                }
            }
            Command::Unsubscribe(topic) => {
                self.shared.standings.replace_members(&behaviour.router(Lane::Urgent).members(&topic), &HashSet::new());
                behaviour.router(Lane::Urgent).unsubscribe(topic);
                behaviour.router(Lane::Bulk).unsubscribe(topic);
            }
            Command::Publish { topic, lane, frame, _room } => behaviour.router(lane).publish(topic, frame),
            Command::Report { unjudged, verdict } => behaviour.router(unjudged.lane).report(&unjudged, verdict),
            Command::Request { peer, asker } => self.exchanges.ask(&mut behaviour.requests, peer, asker),
            Command::Reply { channel, body } => {
                if behaviour.requests.send_response(channel, body).is_err() {
                    debug!("a reply came after its request had ended");
                }
            }
        }
    }

    fn subscribe(&mut self, topic: Topic, members: &Members) {
        let before = self.swarm.behaviour_mut().router(Lane::Urgent).members(&topic);
        self.shared.standings.replace_members(&before, members);
        for lane in [Lane::Urgent, Lane::Bulk] {
            for expelled in self.swarm.behaviour_mut().router(lane).subscribe(topic, members.clone()) {
                let _ = self.swarm.disconnect_peer_id(expelled);
            }
        }
        members.iter().for_each(|member| self.seek(*member));
        self.is_book_changed = true;
    }

    fn keep_up(&mut self) {
        for peer in self.shared.standings.excluded() {
            let _ = self.swarm.disconnect_peer_id(peer);
        }
        self.shed_strangers();
        for spare in self.peers.spare(self.swarm.local_peer_id()) {
            self.swarm.close_connection(spare);
        }
        self.rejoin();
        self.reserve_relays();
        if self.is_book_changed {
            self.share_book();
            self.share_changes();
        }
        for peer in self.peers.silent() {
            if self.swarm.disconnect_peer_id(peer).is_ok() && !self.foreigners.contains(&peer) {
                info!(%peer, "disconnecting a peer that does not take part in gossip");
            }
        }
        self.announce_arrivals();
    }

    fn shed_strangers(&mut self) {
        self.shared.standings.set_short_of_memory(self.pressure.is_short());
        for peer in self.peers.ids().into_iter().filter(|peer| self.shared.standings.is_shed(peer)) {
            if !self.bootstrap.known().any(|((configured, _), _)| configured == peer) {
                let _ = self.swarm.disconnect_peer_id(peer);
            }
        }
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
                    if !self.foreigners.contains(&peer_id) {
                        info!(peer = %peer_id, cause = cause.map(tracing::field::display), "peer disconnected");
                    }
                    self.bootstrap.lost(&peer_id);
                    self.relays.lost(&peer_id);
                    if self.discovery && self.shared.standings.is_member(&peer_id) {
                        self.searches.lost(peer_id);
                    }
                }
                self.share_changes();
            }
            SwarmEvent::OutgoingConnectionError { connection_id, peer_id, error } => {
                if let Some(peer) = peer_id {
                    debug!(%peer, %error, "a dial failed");
                    self.searches.failed(&peer, connection_id);
                }
                self.bootstrap.failed(connection_id, &error, |peer| self.swarm.is_connected(peer));
            }
            SwarmEvent::IncomingConnectionError { send_back_addr, error, .. } => {
                debug!(address = %send_back_addr, ?error, "an incoming connection failed");
            }
            SwarmEvent::NewListenAddr { address, .. } => {
                if self.offers_listeners && Transport::of(&address) != Transport::Relay {
                    self.swarm.add_external_address(address);
                }
                self.share_changes();
            }
            SwarmEvent::ExternalAddrConfirmed { .. } => {
                self.swarm.behaviour_mut().push_addresses(self.peers.ids());
                self.share_changes();
            }
            SwarmEvent::ExpiredListenAddr { .. } | SwarmEvent::ExternalAddrExpired { .. } => self.share_changes(),
            SwarmEvent::ListenerError { error, .. } => warn!(%error, "cannot accept a connection"),
            SwarmEvent::ListenerClosed { listener_id, addresses, reason } => {
                let is_direct = |address| Transport::of(address) != Transport::Relay;
                if !self.relays.closed(listener_id) && addresses.iter().any(is_direct) {
                    error!(?addresses, ?reason, "no longer listening");
                } else {
                    debug!(?addresses, ?reason, "a reservation with a relay has ended");
                }
                self.share_changes();
            }
            _ => {}
        }
    }

    fn on_opened(&mut self, peer: PeerId, connection: ConnectionId, endpoint: &ConnectedPoint) {
        // The transport admits no other kind of identity.
        let Some(node_id) = node_id(&peer) else { return };
        self.peers.opened(peer, node_id, connection, endpoint);
        let is_bootstrap = self.bootstrap.opened(peer, node_id, connection);
        // First, so that a request which waits for the search finds its route.
        self.share_changes();
        let is_own = self.searches.found(&peer, connection) || is_bootstrap;
        // Such as AutoNAT's dial-back, which has done its work by connecting.
        let is_needless = matches!(endpoint, ConnectedPoint::Dialer { port_use: PortUse::New, .. })
            && !is_own
            && self.peers.has_another(&peer, connection);
        if is_needless {
            self.swarm.close_connection(connection);
        }
    }

    fn on_protocol_event(&mut self, event: BehaviourEvent) {
        match event {
            BehaviourEvent::Urgent(event) => self.on_router_event(Lane::Urgent, event),
            BehaviourEvent::Bulk(event) => self.on_router_event(Lane::Bulk, event),
            BehaviourEvent::Requests(event) => {
                self.exchanges.on_event(&mut self.swarm.behaviour_mut().requests, event, &self.peers)
            }
            BehaviourEvent::Ping(ping::Event { peer, connection, result: Err(error) }) => {
                info!(%peer, %error, "closing a connection that does not answer pings");
                self.swarm.close_connection(connection);
            }
            BehaviourEvent::Ping(ping::Event { peer, connection, result: Ok(latency) })
                if self.peers.is_best(&peer, connection) =>
            {
                self.shared.links.set_latency(&peer, latency);
            }
            BehaviourEvent::Identify(identify::Event::Received { peer_id, info, .. }) => {
                self.on_identified(peer_id, info)
            }
            BehaviourEvent::Kademlia(Heard::Addresses(peer, addresses)) => self.hear(peer, addresses),
            BehaviourEvent::Kademlia(Heard::Wanted(peer)) => self.meet(peer),
            BehaviourEvent::Mdns(mdns::Event::Discovered(neighbours)) => {
                for (peer, address) in neighbours.into_iter().filter(|(_, address)| Scope::Private.admits(address)) {
                    self.hear(peer, vec![address]);
                    self.meet(peer);
                }
            }
            BehaviourEvent::Autonat(autonat::Event::StatusChanged { old, new }) => self.on_nat_status(old, &new),
            BehaviourEvent::Circuits(relay::client::Event::ReservationReqAccepted {
                relay_peer_id,
                renewal: false,
                ..
            }) => {
                info!(relay = %relay_peer_id, "reachable through a relay");
            }
            BehaviourEvent::Punching(Heard::Event(dcutr::Event { remote_peer_id: peer, result })) => match result {
                Ok(_) => info!(%peer, "punched a hole to a peer"),
                Err(error) => info!(%peer, %error, "no hole could be punched to a peer; the relay stays in use"),
            },
            _ => {}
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
            RouterEvent::Greeted(peer, connection) => {
                if let Some(dead) = self.peers.greeted(&peer, connection, lane) {
                    for connection in dead {
                        self.swarm.close_connection(connection);
                    }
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
        let mut peers: BTreeMap<_, _> = self.peers.reachable().map(|(id, peer)| (peer.node_id, (id, peer))).collect();
        for ((id, node_id), address) in self.bootstrap.known() {
            peers.entry(node_id).or_insert((id, Peer::absent(node_id, Some(address))));
        }
        for (id, node_id) in self.searches.members().filter_map(|id| Some((id, node_id(&id)?))) {
            peers.entry(node_id).or_insert((id, Peer::absent(node_id, self.book.addresses(&id).next().cloned())));
        }
        let local = Protocol::P2p(*self.swarm.local_peer_id());
        let addresses = self.swarm.listeners().chain(self.swarm.external_addresses());
        let mut addresses: Vec<_> = addresses.map(|address| without_peer_id(address).with(local.clone())).collect();
        addresses.sort_by_key(|address| (Transport::of(address) == Transport::Relay, address.to_string()));
        addresses.dedup();
        let routes = self.peers.routes();
        self.view.send_modify(|view| (view.peers, view.addresses, view.routes) = (peers, addresses, routes));
        self.announce_arrivals();
    }

    fn share_book(&mut self) {
        self.is_book_changed = false;
        let known = self.book.known();
        self.view.send_modify(|view| view.known = known);
    }

    fn announce_arrivals(&mut self) {
        self.peers.announce(|peer, node_id| {
            self.bootstrap.reached(peer);
            self.foreigners.remove(peer);
            !matches!(self.connected.try_send(node_id), Err(mpsc::error::TrySendError::Full(_)))
        });
    }
}

impl Drop for Driver {
    /// The known addresses stay, so that the node does not store an empty list over them.
    fn drop(&mut self) {
        self.view.send_modify(|view| *view = View { known: std::mem::take(&mut view.known), ..View::default() });
    }
}
