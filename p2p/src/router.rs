//! One lane's gossipsub, with the bounds that gossipsub lacks.
//!
//! Gossipsub writes all its topics to one stream per peer, so each lane has a gossipsub of its own.

use std::collections::VecDeque;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use libp2p::core::{Endpoint, transport::PortUse};
use libp2p::gossipsub::{
    self, CallbackSubscriptionFilter, IdentTopic, IdentityTransform, MaxCountSubscriptionFilter, Message,
    MessageAcceptance, MessageAuthenticity, MessageId, TopicHash, ValidationMode, Version,
};
use libp2p::swarm::behaviour::ConnectionEstablished;
use libp2p::swarm::{
    CloseConnection, ConnectionDenied, ConnectionId, FromSwarm, NetworkBehaviour, THandler, THandlerInEvent,
    THandlerOutEvent, ToSwarm,
};
use libp2p::{Multiaddr, PeerId};
use sha2::{Digest, Sha256};
use tracing::{debug, error, warn};

use crate::audience::{Audience, Members};
use crate::budget::Budget;
use crate::driver::Commands;
use crate::gossip::Unjudged;
use crate::link::Links;
use crate::standing::Standings;
use crate::start::Shared;
use crate::{KIB, Lane, MIB, StartError, Ticket, Topic, Verdict};

/// Every node subscribes to this topic and none publishes on it. A peer's subscriptions arrive in one message, so
/// seeing this one means that all are known, also for a peer that has no others.
const GREETING: &str = "greeting";
/// The most topics that a peer may subscribe to.
pub(crate) const MAX_TOPICS: usize = 20_000;
/// Room for the message that lists `MAX_TOPICS` subscriptions.
const MAX_CONTROL_BYTES: usize = 2 * MIB;
/// Gossipsub applies its size limit to its read buffer, which holds a frame, its envelope and the start of the next.
const READ_AHEAD_BYTES: usize = 64 * KIB;
/// The length of gossipsub's queue to each peer.
const SEND_QUEUE_LEN: usize = 4096;
/// Up to this size, the queue's length is bound enough. Larger frames are counted in bytes too.
const SMALL_FRAME_BYTES: usize = 16 * KIB;
/// A frame that has waited this long for a peer is not sent.
const SEND_PATIENCE: Duration = Duration::from_secs(10);
/// Gossipsub keeps a frame for this many one-second heartbeats. A later verdict forwards nothing.
const VERDICT_PATIENCE_SECS: usize = 10;

type Subscriptions = MaxCountSubscriptionFilter<CallbackSubscriptionFilter<fn(&TopicHash) -> bool>>;
type Gossipsub = gossipsub::Behaviour<IdentityTransform, Subscriptions>;
pub(crate) type HandlerEvent = THandlerOutEvent<Gossipsub>;

/// Publishes, receives and forwards the frames of one lane.
pub(crate) struct Router {
    lane: Lane,
    gossipsub: Gossipsub,
    audience: Audience,
    standings: Standings,
    greetings: VecDeque<(PeerId, ConnectionId)>,
    inbox: Budget,
    links: Links,
    commands: Commands,
    /// Peers whose frames were just dropped.
    dropped: VecDeque<PeerId>,
    /// Peers to disconnect, which is the only way to empty gossipsub's queue to them.
    lagging: Vec<PeerId>,
}

#[derive(Debug)]
pub(crate) enum RouterEvent {
    /// The peer's subscriptions in this lane are known.
    Greeted(PeerId, ConnectionId),
    Frame {
        topic: Topic,
        from: PeerId,
        frame: Bytes,
        ticket: Ticket,
    },
    /// A frame was too large, on a topic that the two nodes do not share, or past the peer's share.
    Dropped(PeerId),
    /// Gossipsub's own business.
    Upkeep,
}

impl Router {
    pub(crate) fn new(lane: Lane, fanout: usize, shared: &Shared) -> Result<Self, StartError> {
        let subscriptions: Subscriptions = MaxCountSubscriptionFilter {
            filter: CallbackSubscriptionFilter(|name| name.as_str() == GREETING || Topic::from_name(name).is_some()),
            max_subscribed_topics: MAX_TOPICS + 1,
            max_subscriptions_per_request: MAX_TOPICS + 1,
        };
        let mut gossipsub = Gossipsub::new_with_subscription_filter(
            MessageAuthenticity::Anonymous,
            config(lane, fanout, shared)?,
            subscriptions,
        )
        .map_err(StartError::setup)?;
        gossipsub.subscribe(&IdentTopic::new(GREETING)).map_err(StartError::setup)?;
        Ok(Self {
            lane,
            gossipsub,
            audience: Audience::default(),
            standings: shared.standings.clone(),
            greetings: VecDeque::new(),
            inbox: Budget::new(lane.share(), lane.total()),
            links: shared.links.clone(),
            commands: shared.commands.clone(),
            dropped: VecDeque::new(),
            lagging: Vec::new(),
        })
    }

    pub(crate) fn members(&self, topic: &Topic) -> Members {
        self.audience.members(topic).cloned().unwrap_or_default()
    }

    /// Returns the peers to disconnect, which is the only way to make gossipsub forget their subscription.
    pub(crate) fn subscribe(&mut self, topic: Topic, members: Members) -> Vec<PeerId> {
        let (name, change) = (topic.name(), self.audience.join(topic, members));
        for (peer, subscription) in change.admitted {
            // Gossipsub does not look at the connection.
            self.gossipsub.on_connection_handler_event(peer, ConnectionId::new_unchecked(0), subscription);
        }
        match self.gossipsub.subscribe(&name) {
            Ok(true) if self.audience.len() == MAX_TOPICS + 1 => {
                error!("this node follows more than {MAX_TOPICS} topics, which its peers refuse");
            }
            Ok(_) => {}
            Err(error) => error!(topic = %name, %error, "cannot subscribe"),
        }
        change.expelled
    }

    pub(crate) fn unsubscribe(&mut self, topic: Topic) {
        self.audience.leave(&topic);
        self.gossipsub.unsubscribe(&topic.name());
    }

    pub(crate) fn publish(&mut self, topic: Topic, frame: Bytes) {
        let (name, bytes) = (topic.name().hash(), frame.len());
        match self.gossipsub.publish(name.clone(), frame) {
            Ok(_) => self.count_backlog(&name, bytes, None),
            Err(error) => debug!(topic = %name, %error, "a frame was not published"),
        }
    }

    pub(crate) fn report(&mut self, frame: &Unjudged, verdict: Verdict) {
        let acceptance = match verdict {
            Verdict::Accept => MessageAcceptance::Accept,
            Verdict::Ignore => MessageAcceptance::Ignore,
            Verdict::Reject => {
                self.standings.penalize(frame.from);
                MessageAcceptance::Reject
            }
        };
        let in_time = self.gossipsub.report_message_validation_result(&frame.id, &frame.from, acceptance);
        if in_time && verdict == Verdict::Accept {
            self.count_backlog(&frame.topic, frame.bytes, Some(&frame.from));
        }
    }

    fn count_backlog(&mut self, topic: &TopicHash, bytes: usize, source: Option<&PeerId>) {
        if bytes <= SMALL_FRAME_BYTES {
            return;
        }
        for (peer, topics) in self.gossipsub.all_peers() {
            let is_recipient = Some(peer) != source && topics.contains(&topic);
            if is_recipient && !self.links.add_backlog(peer, bytes) && !self.lagging.contains(peer) {
                self.lagging.push(*peer);
            }
        }
    }

    /// Removes the frames that will not be delivered, before gossipsub caches them or marks them as seen. A frame
    /// that one peer has no room for can so still arrive from another.
    fn screen(&mut self, peer: PeerId, event: &mut HandlerEvent) {
        let HandlerEvent::Message { rpc, .. } = event else { return };
        // Gossipsub hides which topic a control message is about. From a peer that shares another topic, it drops a
        // graft for want of a subscription, and the rest name frames by a hash that takes the frame to work out.
        if !rpc.control_msgs.is_empty() && !self.standings.is_member(&peer) {
            rpc.control_msgs.clear();
        }
        let sent = rpc.messages.len();
        let mut room = Vec::new();
        rpc.messages.retain(|message| {
            let wanted = message.data.len() <= self.lane.max_frame_bytes()
                && message.key.is_none()
                && Topic::from_name(&message.topic).is_some_and(|topic| self.audience.includes(&topic, &peer));
            wanted && self.inbox.take(peer, message.data.len()).map(|permit| room.push(permit)).is_some()
        });
        if rpc.messages.len() < sent && !self.dropped.contains(&peer) {
            self.dropped.push_back(peer);
        }
    }

    fn admit(&mut self, from: PeerId, id: MessageId, message: Message) -> RouterEvent {
        let bytes = message.data.len();
        let Some((topic, room)) = Topic::from_name(&message.topic).zip(self.inbox.take(from, bytes)) else {
            self.gossipsub.report_message_validation_result(&id, &from, MessageAcceptance::Ignore);
            return RouterEvent::Dropped(from);
        };
        let unjudged = Unjudged { lane: self.lane, topic: message.topic, id, from, bytes, _room: room };
        let ticket = Ticket::new(unjudged, self.commands.clone());
        RouterEvent::Frame { topic, from, frame: message.data.into(), ticket }
    }
}

fn config(lane: Lane, fanout: usize, shared: &Shared) -> Result<gossipsub::Config, StartError> {
    let protocol = shared.dialect.protocol(match lane {
        Lane::Urgent => "urgent",
        Lane::Bulk => "bulk",
    })?;
    gossipsub::ConfigBuilder::default()
        .protocol_id(protocol.to_string(), Version::V1_1)
        .validation_mode(ValidationMode::Anonymous)
        .validate_messages()
        .message_id_fn(message_id)
        // A vote goes straight to every member. Bulk goes to the mesh, which is filled up if it has not formed yet.
        .flood_publish(lane == Lane::Urgent)
        .mesh_n(fanout)
        .mesh_n_low((2 * fanout).div_ceil(3))
        .mesh_outbound_min(0)
        .heartbeat_initial_delay(Duration::ZERO)
        // No peer is pruned for numbers: it asked to join because it has few others, and one that is pruned and
        // joins again misses the frames in between.
        .mesh_n_high(usize::MAX)
        // The default minute would keep a returning peer out of a mesh that it once left.
        .prune_backoff(Duration::from_secs(1))
        // Below this, telling peers not to send a frame costs more than getting it again.
        .idontwant_message_size_threshold(SMALL_FRAME_BYTES)
        .history_length(VERDICT_PATIENCE_SECS)
        .max_transmit_size(lane.max_frame_bytes().max(MAX_CONTROL_BYTES) + READ_AHEAD_BYTES)
        .max_control_message_size(MAX_CONTROL_BYTES)
        // Each active topic is advertised in a message of its own.
        .max_ihave_messages_heartbeat(MAX_TOPICS)
        .connection_handler_queue_len(SEND_QUEUE_LEN)
        .publish_queue_duration(SEND_PATIENCE)
        .forward_queue_duration(SEND_PATIENCE)
        .build()
        .map_err(StartError::setup)
}

/// Topic names have one length, so the two parts cannot run into each other.
fn message_id(message: &Message) -> MessageId {
    MessageId::new(&Sha256::new().chain_update(message.topic.as_str()).chain_update(&message.data).finalize())
}

impl NetworkBehaviour for Router {
    type ConnectionHandler = THandler<Gossipsub>;
    type ToSwarm = RouterEvent;

    fn handle_established_inbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.gossipsub.handle_established_inbound_connection(connection, peer, local, remote)
    }

    fn handle_established_outbound_connection(
        &mut self,
        connection: ConnectionId,
        peer: PeerId,
        address: &Multiaddr,
        role: Endpoint,
        port_use: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        self.gossipsub.handle_established_outbound_connection(connection, peer, address, role, port_use)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        self.gossipsub.on_swarm_event(event);
        if let FromSwarm::ConnectionClosed(closed) = event
            && closed.remaining_established == 0
        {
            self.audience.forget(&closed.peer_id);
        }
        // Gossipsub lists its subscriptions on a peer's first connection only. A peer that came back while its old
        // connection still looked open has not heard them, so present what remains as a first connection.
        if let FromSwarm::ConnectionClosed(closed) = event
            && closed.remaining_established > 0
        {
            self.gossipsub.on_swarm_event(FromSwarm::ConnectionEstablished(ConnectionEstablished {
                peer_id: closed.peer_id,
                connection_id: closed.connection_id,
                endpoint: closed.endpoint,
                failed_addresses: &[],
                other_established: 0,
            }));
        }
    }

    fn on_connection_handler_event(&mut self, peer: PeerId, connection: ConnectionId, mut event: HandlerEvent) {
        self.screen(peer, &mut event);
        self.audience.screen(peer, &mut event);
        if let HandlerEvent::Message { rpc, .. } = &event
            && rpc.subscriptions.iter().any(|subscription| subscription.topic_hash.as_str() == GREETING)
        {
            self.greetings.push_back((peer, connection));
        }
        self.gossipsub.on_connection_handler_event(peer, connection, event);
    }

    fn poll(&mut self, context: &mut Context<'_>) -> Poll<ToSwarm<RouterEvent, THandlerInEvent<Self>>> {
        if let Some(peer_id) = self.lagging.pop() {
            warn!(peer = %peer_id, "disconnecting a peer that does not keep up with gossip");
            return Poll::Ready(ToSwarm::CloseConnection { peer_id, connection: CloseConnection::All });
        }
        if let Some((peer, connection)) = self.greetings.pop_front() {
            return Poll::Ready(ToSwarm::GenerateEvent(RouterEvent::Greeted(peer, connection)));
        }
        if let Some(peer) = self.dropped.pop_front() {
            return Poll::Ready(ToSwarm::GenerateEvent(RouterEvent::Dropped(peer)));
        }
        Poll::Ready(ready!(self.gossipsub.poll(context)).map_out(|event| match event {
            gossipsub::Event::Message { propagation_source, message_id, message } => {
                self.admit(propagation_source, message_id, message)
            }
            _ => RouterEvent::Upkeep,
        }))
    }
}
