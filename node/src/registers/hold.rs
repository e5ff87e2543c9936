//! Remembering that the node has lost the record of its votes, and in which registers that no longer matters.

use anyhow::Context;
use docketd_ledger::Genesis;
use docketd_storage::{LocalBatch, Store, StoreError};

use super::{Joined, Shared, lock};
use crate::clock;

/// Nothing → when the node first started after the loss. Register → that time, once the register's hold has ended.
const HOLDS: &str = "hold";

/// Holds the node's votes back in every register that is older than this moment, also those that it has yet to rejoin.
pub(crate) fn begin_holds(store: &Store) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.put(HOLDS, &[], clock::now().wall_ms.to_be_bytes().to_vec());
    store.local().write(batch)
}

pub(crate) fn lift_holds(store: &Store) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.delete(HOLDS, &[]);
    store.local().write(batch)
}

impl Shared {
    /// Since when the node holds back in this register, if it does.
    pub(super) fn hold_in(&self, genesis: &Genesis) -> anyhow::Result<Option<u64>> {
        let local = self.store.local();
        let Some(since) = local.get(HOLDS, &[])? else { return Ok(None) };
        let has_ended = local.get(HOLDS, genesis.register().as_bytes())?.as_ref() == Some(&since);
        let since_ms = u64::from_be_bytes(since.as_slice().try_into().context("the stored hold is damaged")?);
        Ok((!has_ended && genesis.header().time_ms <= since_ms).then_some(since_ms))
    }
}

impl Joined {
    /// Whether it is a validator that does not vote yet.
    pub(crate) fn is_holding_back(&self) -> bool {
        let is_among_several =
            |roster: &docketd_ledger::Roster| roster.quorum() > 1 && roster.validator(&self.shared.keys.id()).is_some();
        self.held_since_ms().is_some() && is_among_several(&self.roster())
    }

    pub(super) fn held_since_ms(&self) -> Option<u64> {
        *lock(&self.hold)
    }

    /// To be called once the docket that ends the hold is on disk.
    pub(super) fn end_hold(&self) -> Result<(), StoreError> {
        let Some(since_ms) = self.held_since_ms() else { return Ok(()) };
        let mut batch = LocalBatch::default();
        batch.put(HOLDS, self.id.as_bytes(), since_ms.to_be_bytes().to_vec());
        self.shared.store.local().write(batch)?;
        *lock(&self.hold) = None;
        tracing::info!(register = %self.id, "no longer holding back: a docket was sealed since the node came back");
        Ok(())
    }
}
