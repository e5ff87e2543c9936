//! Not voting, for a validator that has lost the record of how it voted.

use std::collections::BTreeMap;

use docketd_ledger::{MAX_MEMBERS, NodeId, Roster, SealedDocket};

/// It may have voted at the height that was open when it came back, so it waits until that one is sealed without it.
///
/// No one sign proves that a docket is that late. A proposer's clock can be ahead, and a validator can be behind or
/// lie about its height. So both signs are needed.
pub(crate) struct Hold {
    since_ms: u64,
    /// The height that each peer had when this node first heard from it.
    first_heights: BTreeMap<NodeId, u64>,
    /// How many stored log records were passed over, and so are not the engine's to delete.
    pub(crate) unread_log_length: u32,
}

impl Hold {
    pub(crate) fn new(since_ms: u64) -> Self {
        Self { since_ms, first_heights: BTreeMap::new(), unread_log_length: 0 }
    }

    pub(crate) fn note_height(&mut self, peer: NodeId, height: u64) {
        if self.first_heights.len() < 2 * MAX_MEMBERS {
            self.first_heights.entry(peer).or_insert(height);
        }
    }

    /// Whether this docket, which `sealers` sealed, is from after the node came back.
    pub(crate) fn is_ended_by(&self, sealed: &SealedDocket, sealers: &Roster, own: &NodeId) -> bool {
        // It has signed nothing since, so a docket with its vote is from before, whatever the signs say.
        if sealers.quorum() > 1 && sealed.certificate.signers().iter().any(|(signer, _)| signer == own) {
            return false;
        }
        let docket = sealed.docket.header();
        let lacked_it = |node: &NodeId| self.first_heights.get(node).is_some_and(|height| *height < docket.number);
        let witnesses = sealers.validators().filter(|card| lacked_it(&card.node())).count();
        docket.time_ms > self.since_ms && (sealers.validator(own).is_none() || witnesses + 1 >= sealers.quorum())
    }
}
