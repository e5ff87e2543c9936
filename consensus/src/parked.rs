//! Messages from members that are slightly ahead, held until this node reaches their height.

use std::collections::{BTreeMap, VecDeque};

use docketd_ledger::NodeId;

use crate::Message;

/// A node further behind than this catches up by sync, and has no use for the votes.
const MAX_LEAD: u64 = 3;
const PEER_MESSAGES: usize = 1024;
const PEER_BYTES: usize = 12 * 1024 * 1024;
const TOTAL_BYTES: usize = 64 * 1024 * 1024;

/// Bounded, with a share for each peer. What does not fit is dropped, and comes again by rebroadcast or sync.
#[derive(Default)]
pub(crate) struct Parked {
    by_height: BTreeMap<u64, VecDeque<(NodeId, Message)>>,
    shares: BTreeMap<NodeId, (usize, usize)>,
    total_bytes: usize,
}

impl Parked {
    pub(crate) fn park(&mut self, own_height: u64, peer: NodeId, message: Message) {
        let size = message.size_bytes();
        let (count, bytes) = self.shares.entry(peer).or_default();
        let fits = *count < PEER_MESSAGES && *bytes + size <= PEER_BYTES && self.total_bytes + size <= TOTAL_BYTES;
        if fits && message.height.saturating_sub(own_height) <= MAX_LEAD {
            *count += 1;
            *bytes += size;
            self.total_bytes += size;
            self.by_height.entry(message.height).or_default().push_back((peer, message));
        }
    }

    /// The oldest message whose height has been reached.
    pub(crate) fn release(&mut self, own_height: u64) -> Option<(NodeId, Message)> {
        let mut earliest = self.by_height.first_entry().filter(|earliest| *earliest.key() <= own_height)?;
        let (peer, message) = earliest.get_mut().pop_front()?;
        if earliest.get().is_empty() {
            earliest.remove();
        }
        let (count, bytes) = self.shares.entry(peer).or_default();
        *count -= 1;
        *bytes -= message.size_bytes();
        self.total_bytes -= message.size_bytes();
        Some((peer, message))
    }
}
