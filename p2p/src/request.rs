//! A request to one peer, and its reply.

use std::time::Duration;
use std::{fmt, io};

use bytes::Bytes;
use docketd_ledger::NodeId;
use libp2p::PeerId;
use libp2p::request_response::{OutboundFailure, ResponseChannel};
use tracing::{debug, error};

use crate::budget::{Budget, Permit};
use crate::codec::ReplyBody;
use crate::driver::{Command, Commands};
use crate::{Lane, MAX_FRAME_BYTES, MAX_REQUEST_BYTES};

pub(crate) const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// When either side gives up on a request's stream. Later than the caller does, who would take it for a refusal.
pub(crate) const STREAM_TIMEOUT: Duration = Duration::from_secs(12);
/// Requests under way to one peer. Further ones wait their turn.
pub(crate) const MAX_OUTBOUND: usize = 8;
/// Unanswered requests from one peer. Further ones are refused.
pub(crate) const MAX_INBOUND: usize = 2 * MAX_OUTBOUND;
/// Request streams on one connection, in both directions and at any stage.
pub(crate) const MAX_STREAMS: usize = 2 * MAX_INBOUND;

/// A request from a peer.
#[derive(Debug)]
pub struct Request {
    /// The peer, authenticated by the connection.
    pub from: NodeId,
    /// The bytes it sent.
    pub body: Bytes,
    /// The way to answer.
    pub reply: Reply,
}

/// The way to answer one request. Dropping it fails the request with [`RequestError::Refused`].
///
/// Until then the request takes up room in its sender's share.
pub struct Reply {
    pub(crate) peer: PeerId,
    pub(crate) channel: ResponseChannel<ReplyBody>,
    pub(crate) outbox: Budget,
    pub(crate) commands: Commands,
    pub(crate) _room: Permit,
}

/// Why a request got no reply.
#[derive(Debug, thiserror::Error)]
pub enum RequestError {
    /// The request was not sent.
    #[error("a request of {0} bytes is over the limit of {MAX_REQUEST_BYTES}")]
    TooLarge(usize),
    /// The request was not sent.
    #[error("the peer is not connected")]
    NotConnected,
    /// The peer may or may not have received the request.
    #[error("the connection closed before the peer replied")]
    Disconnected,
    /// The peer may or may not have received the request.
    #[error("the peer did not reply within {} seconds", REQUEST_TIMEOUT.as_secs())]
    TimedOut,
    /// The peer is busy, or chose not to answer.
    #[error("the peer declined to reply")]
    Refused,
    /// The peer does not speak this node's request protocol.
    #[error("the peer speaks another wire version")]
    WireVersion,
    /// The stream broke, or the reply was oversized or cut short.
    #[error("the exchange with the peer failed: {0}")]
    Stream(io::Error),
    /// The swarm task has ended.
    #[error("the network has stopped")]
    Stopped,
}

impl Reply {
    /// Answers without blocking. A reply over [`MAX_FRAME_BYTES`], or to a peer that has not read its earlier
    /// replies, fails the request instead.
    pub fn send(self, body: Bytes) {
        if body.len() > MAX_FRAME_BYTES {
            error!(peer = %self.peer, "a reply of {} bytes is over the limit of {MAX_FRAME_BYTES}", body.len());
            return;
        }
        let Some(room) = self.outbox.take(self.peer, body.len()) else {
            debug!(peer = %self.peer, "a reply was dropped: too many are waiting to be written");
            return;
        };
        let body = ReplyBody { bytes: body, room: Some(room) };
        self.commands.send(Lane::Bulk, Command::Reply { channel: self.channel, body });
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Reply").field("peer", &self.peer).finish_non_exhaustive()
    }
}

impl RequestError {
    pub(crate) fn from_failure(failure: OutboundFailure) -> Self {
        match failure {
            OutboundFailure::DialFailure => Self::NotConnected,
            OutboundFailure::Timeout => Self::TimedOut,
            OutboundFailure::ConnectionClosed => Self::Disconnected,
            OutboundFailure::UnsupportedProtocols => Self::WireVersion,
            OutboundFailure::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => Self::Refused,
            OutboundFailure::Io(error) => Self::Stream(error),
        }
    }
}
