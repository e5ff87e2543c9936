//! Remembering that the node has lost the record of its votes, and in which registers that no longer matters.

use anyhow::bail;
use docketd_ledger::Genesis;
use docketd_storage::{LocalBatch, Store, StoreError};

use super::{Joined, Shared, lock};
use crate::clock;

/// Nothing → the loss's id, and the time of the first start after it. Register → that id, once its hold has ended.
const HOLDS: &str = "hold";
/// How far a founder's clock may be from this node's.
const CLOCK_TOLERANCE_MS: u64 = 30_000;

/// Holds the node's votes back in every register that is older than this moment, also those that it has yet to rejoin.
pub(crate) fn begin_holds(store: &Store) -> Result<(), StoreError> {
    keep(store, rand::random())
}

/// A clock that was ahead when the holds began must not prolong them once it is mended.
pub(crate) fn correct_holds(store: &Store) -> anyhow::Result<()> {
    let ahead = recall(store)?.filter(|(_, since_ms)| *since_ms > clock::now().wall_ms + CLOCK_TOLERANCE_MS);
    Ok(ahead.map_or(Ok(()), |(loss, _)| keep(store, loss))?)
}

fn keep(store: &Store, loss: [u8; 8]) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.put(HOLDS, &[], [loss, clock::now().wall_ms.to_be_bytes()].concat());
    store.local().write(batch)
}

fn recall(store: &Store) -> anyhow::Result<Option<([u8; 8], u64)>> {
    let Some(record) = store.local().get(HOLDS, &[])? else { return Ok(None) };
    let ([loss, since_ms], []) = record.as_chunks() else { bail!("the stored hold is damaged") };
    Ok(Some((*loss, u64::from_be_bytes(*since_ms))))
}

pub(crate) fn lift_holds(store: &Store) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.delete(HOLDS, &[]);
    store.local().write(batch)
}

impl Shared {
    /// Since when the node holds back in this register, if it does.
    pub(super) fn hold_in(&self, genesis: &Genesis) -> anyhow::Result<Option<u64>> {
        let Some((loss, since_ms)) = recall(&self.store)? else { return Ok(None) };
        let has_ended =
            self.store.local().get(HOLDS, genesis.register().as_bytes())?.is_some_and(|ended| ended == loss);
        // A genesis from the future says that this node's clock is behind, and so nothing of which came first.
        let is_younger = (since_ms + 1..=clock::now().wall_ms + CLOCK_TOLERANCE_MS).contains(&genesis.header().time_ms);
        Ok((!has_ended && !is_younger).then_some(since_ms))
    }
}

impl Joined {
    /// Whether it is a validator that does not vote yet.
    pub(crate) fn is_holding_back(&self) -> bool {
        let is_among_several =
            |roster: &docketd_ledger::Roster| roster.quorum() > 1 && roster.validator(&self.shared.keys.id()).is_some();
        self.held_since_ms().is_some() && is_among_several(&self.roster())
    }

    pub(crate) fn held_since_ms(&self) -> Option<u64> {
        *lock(&self.hold)
    }

    /// To be called once the docket that ends the hold is on disk.
    pub(super) fn end_hold(&self) -> Result<(), StoreError> {
        if self.held_since_ms().is_none() {
            return Ok(());
        }
        let (loss, _) = recall(&self.shared.store)
            .map_err(StoreError::damaged(HOLDS))?
            .ok_or_else(|| StoreError::missing(HOLDS))?;
        let mut batch = LocalBatch::default();
        batch.put(HOLDS, self.id.as_bytes(), loss.to_vec());
        self.shared.store.local().write(batch)?;
        *lock(&self.hold) = None;
        tracing::info!(register = %self.id, "no longer holding back: a docket was sealed since the node came back");
        Ok(())
    }
}
