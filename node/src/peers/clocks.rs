//! How this node's clock stands to those of the other members.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use docketd_consensus::Now;
use docketd_ledger::NodeId;

use super::Peers;
use crate::clock;

/// A slower answer says too little about when it was given.
const LONGEST_ROUND_TRIP_MS: u64 = 5_000;

/// How far this node's clock was ahead of each member's, when they last compared heights.
#[derive(Default)]
pub(super) struct Clocks(Mutex<BTreeMap<NodeId, i64>>);

impl Clocks {
    pub(super) fn note(&self, peer: NodeId, asked: Now, their_ms: u64) {
        let now = clock::now();
        let round_trip_ms = now.steady_ms - asked.steady_ms;
        if their_ms != 0 && round_trip_ms <= LONGEST_ROUND_TRIP_MS {
            let own_ms = now.wall_ms.saturating_sub(round_trip_ms / 2);
            self.offsets().insert(peer, own_ms.checked_signed_diff(their_ms).unwrap_or(i64::MIN));
        }
    }

    fn offsets(&self) -> MutexGuard<'_, BTreeMap<NodeId, i64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Peers {
    /// The most by which this node is ahead of, or if negative behind, over half of the connected members.
    ///
    /// One that has not been asked yet counts as level. Otherwise the first to answer would speak for all.
    pub(crate) fn clock_offset_ms(&self) -> Option<i64> {
        let (connected, mut members) = (self.connected(), BTreeSet::new());
        self.registers.all().iter().for_each(|register| members.extend(register.roster().members()));
        let known = self.clocks.offsets();
        let offset_of = |peer| known.get(peer).copied().unwrap_or(0);
        let mut offsets: Vec<_> = connected.iter().filter(|peer| members.contains(peer)).map(offset_of).collect();
        offsets.sort_unstable();
        let (low, high) = (*offsets.get(offsets.len().checked_sub(1)? / 2)?, *offsets.get(offsets.len() / 2)?);
        Some(0.clamp(low, high))
    }
}
