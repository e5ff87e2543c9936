//! Deciding when to fetch sealed dockets, and from whom.

use std::collections::{BTreeMap, VecDeque};

use docketd_ledger::{NodeId, SealedDocket};

use crate::Fetch;

/// How long a node that is voting on the one docket it lacks waits for the votes, before it fetches instead.
const PATIENCE_MS: u64 = 200;
/// After this, another member is asked as well. A late answer is still used.
const FETCH_TIMEOUT_MS: u64 = 2_000;

/// A claim costs nothing to make, so it earns only a turn at being asked, and is forgotten if nothing comes of it.
#[derive(Default)]
pub(crate) struct CatchUp {
    claims: BTreeMap<NodeId, u64>,
    behind_since_ms: Option<u64>,
    last_asked: Option<NodeId>,
    first_asked: u64,
    awaited_until_ms: Option<u64>,
    fetched: VecDeque<(NodeId, SealedDocket)>,
}

impl CatchUp {
    pub(crate) fn note_claim(&mut self, peer: NodeId, height: u64, own_height: u64) {
        if height > own_height {
            let claim = self.claims.entry(peer).or_default();
            *claim = height.max(*claim);
        }
    }

    pub(crate) fn note_answer(&mut self, peer: NodeId, dockets: Vec<SealedDocket>, own_height: u64) {
        if self.last_asked == Some(peer) {
            self.awaited_until_ms = None;
        }
        // An answer that starts before what was asked for is as useless as none.
        if dockets.first().is_none_or(|sealed| sealed.docket.header().number < self.first_asked) {
            self.claims.remove(&peer);
        }
        if self.fetched.is_empty() {
            let wanted = dockets.into_iter().filter(|sealed| sealed.docket.header().number > own_height);
            self.fetched = wanted.map(|sealed| (peer, sealed)).collect();
        }
    }

    pub(crate) fn note_progress(&mut self, own_height: u64) {
        self.claims.retain(|_, height| *height > own_height);
        self.fetched.retain(|(_, sealed)| sealed.docket.header().number > own_height);
        self.behind_since_ms = None;
    }

    /// The next fetched docket, yet to be checked.
    pub(crate) fn next_fetched(&mut self) -> Option<(NodeId, SealedDocket)> {
        self.fetched.pop_front()
    }

    /// Drops the rest of an answer that held a bad docket.
    pub(crate) fn distrust(&mut self, peer: NodeId) {
        self.claims.remove(&peer);
        self.fetched.clear();
    }

    /// Returns a fetch if one is due, and when to ask again.
    pub(crate) fn poll(&mut self, now_ms: u64, own_height: u64, is_voting: bool) -> (Option<Fetch>, Option<u64>) {
        if let Some(until_ms) = self.awaited_until_ms {
            if now_ms < until_ms {
                return (None, Some(until_ms));
            }
            self.awaited_until_ms = None;
        }
        let Some(highest) = self.claims.values().max() else {
            self.behind_since_ms = None;
            return (None, None);
        };
        let patience_ms = if is_voting && *highest == own_height + 1 { PATIENCE_MS } else { 0 };
        let due_ms = *self.behind_since_ms.get_or_insert(now_ms) + patience_ms;
        if now_ms < due_ms {
            return (None, Some(due_ms));
        }
        let next_in_turn = self.claims.keys().find(|peer| Some(**peer) > self.last_asked);
        self.last_asked = next_in_turn.or(self.claims.keys().next()).copied();
        self.first_asked = own_height + 1;
        self.awaited_until_ms = Some(now_ms + FETCH_TIMEOUT_MS);
        (self.last_asked.map(|peer| Fetch { peer, first: self.first_asked }), self.awaited_until_ms)
    }
}
