//! Not voting, for a validator that has lost the record of how it voted.

use std::collections::BTreeMap;

use docketd_ledger::{MAX_MEMBERS, NodeId, Roster, SealedDocket};

/// How long a lone validator waits to hear the other members' heights.
const MEMBERS_PATIENCE_MS: u64 = 10_000;
/// How long it waits if it knows of no others. Some may have joined since the roster on its disk.
const STRANGERS_PATIENCE_MS: u64 = 2_000;

/// It may have voted at the height that was open when it came back, so it waits until that one is sealed without it.
///
/// No one sign proves that a docket is that late. A proposer's clock can be ahead, and a validator can be behind or
/// lie about its height. So both signs are needed.
pub(crate) struct Hold {
    since_ms: u64,
    /// The height that each peer had when this node first heard from it.
    first_heights: BTreeMap<NodeId, u64>,
    /// When it began to listen for them, on the steady clock.
    listening_since_ms: Option<u64>,
    pub(crate) has_listened: bool,
    /// How many stored log records were passed over, and so are not the engine's to delete.
    pub(crate) unread_log_length: u32,
}

impl Hold {
    pub(crate) fn new(since_ms: u64) -> Self {
        Self {
            since_ms,
            first_heights: BTreeMap::new(),
            listening_since_ms: None,
            has_listened: false,
            unread_log_length: 0,
        }
    }

    /// For a lone validator, which has only its members to tell it what it sealed. Gives the time at which it gives up.
    pub(crate) fn listen(&mut self, now_ms: u64, roster: &Roster, own: &NodeId) -> Option<u64> {
        let has_others = roster.members().len() > 1;
        let has_heard_all =
            has_others && roster.members().all(|node| node == *own || self.first_heights.contains_key(&node));
        let patience_ms = if has_others { MEMBERS_PATIENCE_MS } else { STRANGERS_PATIENCE_MS };
        let until_ms = *self.listening_since_ms.get_or_insert(now_ms) + patience_ms;
        self.has_listened = has_heard_all || until_ms <= now_ms;
        (!self.has_listened).then_some(until_ms)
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
