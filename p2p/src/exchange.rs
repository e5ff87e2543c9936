//! The swarm task's side of requests: those that await a peer's reply, and those that await ours.

use std::collections::HashMap;

use bytes::Bytes;
use libp2p::PeerId;
use libp2p::request_response::{Behaviour, Event, Message, OutboundFailure, OutboundRequestId, ResponseChannel};
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};
use tracing::debug;

use crate::budget::{Amount, Budget};
use crate::codec::{LengthPrefixed, ReplyBody};
use crate::driver::Commands;
use crate::peers::Peers;
use crate::request::{MAX_INBOUND, MAX_OUTBOUND, MAX_STREAMS};
use crate::standing::Standings;
use crate::{MAX_FRAME_BYTES, MAX_REQUEST_BYTES, MIB, Reply, Request, RequestError};

const REQUEST_SHARE: Amount = Amount { count: MAX_INBOUND, bytes: MAX_INBOUND * MAX_REQUEST_BYTES };
const REQUEST_TOTAL: Amount = Amount { count: 1024, bytes: 128 * MIB };
const REPLY_SHARE: Amount = Amount { count: MAX_STREAMS, bytes: MAX_OUTBOUND * MAX_FRAME_BYTES };
const REPLY_TOTAL: Amount = Amount { count: 2048, bytes: 512 * MIB };
/// Peers that share no topic with this node have room of their own, and so take none of the members'.
const STRANGERS_REQUEST_TOTAL: Amount = Amount { count: 128, bytes: 32 * MIB };
const STRANGERS_REPLY_TOTAL: Amount = Amount { count: 512, bytes: 128 * MIB };

/// How often a request is sent, if its connection gives way to another each time.
const MAX_TRIES: u8 = 3;

/// The requests under way, in both directions.
pub(crate) struct Exchanges {
    askers: HashMap<OutboundRequestId, Asker>,
    standings: Standings,
    members: Room,
    strangers: Room,
    requests: mpsc::Sender<Request>,
    commands: Commands,
}

struct Room {
    inbox: Budget,
    outbox: Budget,
}

/// The caller of a request, and its turn among the requests to that peer.
pub(crate) struct Asker {
    pub(crate) body: Bytes,
    pub(crate) tries: u8,
    pub(crate) outcome: oneshot::Sender<Result<Bytes, RequestError>>,
    pub(crate) _turn: OwnedSemaphorePermit,
}

impl Exchanges {
    pub(crate) fn new(commands: Commands, standings: Standings) -> (Self, mpsc::Receiver<Request>) {
        let (requests, receiver) = mpsc::channel(REQUEST_TOTAL.count + STRANGERS_REQUEST_TOTAL.count);
        let room = |requests, replies| Room {
            inbox: Budget::new(REQUEST_SHARE, requests),
            outbox: Budget::new(REPLY_SHARE, replies),
        };
        let (members, strangers) =
            (room(REQUEST_TOTAL, REPLY_TOTAL), room(STRANGERS_REQUEST_TOTAL, STRANGERS_REPLY_TOTAL));
        (Self { askers: HashMap::new(), standings, members, strangers, requests, commands }, receiver)
    }

    pub(crate) fn ask(&mut self, protocol: &mut Behaviour<LengthPrefixed>, peer: PeerId, mut asker: Asker) {
        if !protocol.is_connected(&peer) {
            asker.tell(Err(RequestError::NotConnected));
        } else if !asker.outcome.is_closed() {
            asker.tries += 1;
            self.askers.insert(protocol.send_request(&peer, asker.body.clone()), asker);
        }
    }

    pub(crate) fn on_event(
        &mut self,
        protocol: &mut Behaviour<LengthPrefixed>,
        event: Event<Bytes, ReplyBody>,
        peers: &Peers,
    ) {
        match event {
            Event::Message { peer, message: Message::Request { request, channel, .. }, .. } => {
                let request = self.admit(peer, request, channel, peers);
                if request.is_none_or(|request| self.requests.try_send(request).is_err()) {
                    debug!(%peer, "a request was refused: too many are unanswered, or they come too fast");
                }
            }
            Event::Message { message: Message::Response { request_id, response }, .. } => {
                self.finish(request_id, Ok(response.bytes));
            }
            Event::OutboundFailure { peer, connection_id, request_id, error } => {
                let Some(asker) = self.askers.remove(&request_id) else { return };
                let is_cut = match error {
                    OutboundFailure::ConnectionClosed => true,
                    OutboundFailure::Io(_) => !peers.is_best(&peer, connection_id),
                    _ => false,
                };
                if is_cut && asker.tries < MAX_TRIES && peers.has_another(&peer, connection_id) {
                    self.ask(protocol, peer, asker);
                } else {
                    asker.tell(Err(RequestError::from_failure(error)));
                }
            }
            Event::InboundFailure { peer, error, .. } => debug!(%peer, %error, "a request went unanswered"),
            Event::ResponseSent { .. } => {}
        }
    }

    fn admit(&self, peer: PeerId, body: Bytes, channel: ResponseChannel<ReplyBody>, peers: &Peers) -> Option<Request> {
        let Room { inbox, outbox } = if self.standings.is_member(&peer) { &self.members } else { &self.strangers };
        let room = inbox.take(peer, body.len()).filter(|_| self.standings.admit_request(peer))?;
        let reply = Reply { peer, channel, outbox: outbox.clone(), commands: self.commands.clone(), _room: room };
        Some(Request { from: peers.node_id(&peer)?, body, reply })
    }

    fn finish(&mut self, request: OutboundRequestId, outcome: Result<Bytes, RequestError>) {
        if let Some(asker) = self.askers.remove(&request) {
            asker.tell(outcome);
        }
    }
}

impl Asker {
    fn tell(self, outcome: Result<Bytes, RequestError>) {
        // A caller that has stopped waiting needs no answer.
        let _ = self.outcome.send(outcome);
    }
}
