//! What is gossiped, and how its receiver judges it.

use std::fmt;

use bytes::Bytes;
use docketd_ledger::NodeId;
use libp2p::PeerId;
use libp2p::gossipsub::{IdentTopic, MessageId, TopicHash};

use crate::budget::{Amount, Permit};
use crate::driver::{Command, Commands};
use crate::{MAX_FRAME_BYTES, MAX_URGENT_FRAME_BYTES, MIB};

/// A frame from a peer, not yet judged.
#[derive(Debug)]
pub struct Gossip {
    /// The topic it was published on.
    pub topic: Topic,
    /// The direct peer it came from, which need not be its author.
    pub from: NodeId,
    /// The bytes as published.
    pub frame: Bytes,
    /// To be handed to [`Network::report`](crate::Network::report).
    pub ticket: Ticket,
}

/// A subject of gossip. Only its members are sent its frames, or heard on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Topic(pub [u8; 32]);

/// Each lane has its own queues and its own stream to each peer, so one never waits behind the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lane {
    /// Small frames on which progress depends: votes.
    Urgent,
    /// Everything else.
    Bulk,
}

/// What the receiver made of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Valid: forward it.
    Accept,
    /// Not forwarded, and no fault of the peer.
    Ignore,
    /// Not forwarded, and the peer should not have sent it. Lowers its score.
    Reject,
}

/// A frame's claim to a verdict. Dropping it counts as [`Verdict::Ignore`].
///
/// Until then the frame takes up room in its sender's share of the lane.
pub struct Ticket {
    unjudged: Option<Box<Unjudged>>,
    commands: Commands,
}

/// What a router needs to forward or forget a frame.
pub(crate) struct Unjudged {
    pub(crate) lane: Lane,
    pub(crate) topic: TopicHash,
    pub(crate) id: MessageId,
    pub(crate) from: PeerId,
    pub(crate) bytes: usize,
    pub(crate) _room: Permit,
}

impl Topic {
    pub(crate) fn name(self) -> IdentTopic {
        IdentTopic::new(hex::encode(self.0))
    }

    pub(crate) fn from_name(name: &TopicHash) -> Option<Self> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(name.as_str(), &mut bytes).ok()?;
        Some(Self(bytes))
    }
}

impl Lane {
    pub(crate) fn max_frame_bytes(self) -> usize {
        match self {
            Self::Urgent => MAX_URGENT_FRAME_BYTES,
            Self::Bulk => MAX_FRAME_BYTES,
        }
    }

    /// What one publisher, a peer or this node, may have waiting in this lane.
    pub(crate) fn share(self) -> Amount {
        match self {
            Self::Urgent => Amount { count: 4096, bytes: 8 * MIB },
            Self::Bulk => Amount { count: 4096, bytes: 48 * MIB },
        }
    }

    /// What all peers together may have waiting in this lane.
    pub(crate) fn total(self) -> Amount {
        let share = self.share();
        Amount { count: 8 * share.count, bytes: 8 * share.bytes }
    }
}

impl Ticket {
    pub(crate) fn new(unjudged: Unjudged, commands: Commands) -> Self {
        Self { unjudged: Some(Box::new(unjudged)), commands }
    }

    pub(crate) fn settle(&mut self, verdict: Verdict) {
        if let Some(unjudged) = self.unjudged.take() {
            self.commands.send(unjudged.lane, Command::Report { unjudged, verdict });
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.settle(Verdict::Ignore);
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Ticket").finish_non_exhaustive()
    }
}
