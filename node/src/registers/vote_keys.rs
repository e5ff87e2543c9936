//! The vote keys that this node has made for rotations. They are in its database, under the master key.

use anyhow::Context;
use docketd_ledger::{NodeKeys, VoteSecret};
use docketd_storage::{LocalBatch, Store, StoreError};
use zeroize::Zeroizing;

use super::{Registers, lock};
use crate::keys::file;

/// By their number, from 0.
const VOTE_KEYS: &str = "vote key";

pub(super) fn load(store: &Store, keys: &NodeKeys) -> anyhow::Result<()> {
    for row in store.local().scan(VOTE_KEYS, &[])? {
        let seed = Zeroizing::new(row?.1);
        keys.add_vote_secret(VoteSecret::from_seed(
            seed.as_slice().try_into().context("a stored vote key is damaged")?,
        ));
    }
    Ok(())
}

/// How many the node has made.
pub(crate) fn count_vote_keys(store: &Store) -> Result<u64, StoreError> {
    store.local().scan(VOTE_KEYS, &[])?.try_fold(0, |count, row| row.map(|_| count + 1))
}

impl Registers {
    /// Makes a vote key, which the node's card names from now on.
    pub(crate) fn add_vote_key(&self) -> Result<(), StoreError> {
        let _one_at_a_time = lock(&self.joining);
        let (seed, mut batch) = (file::generate(), LocalBatch::default());
        batch.put(VOTE_KEYS, &count_vote_keys(&self.shared.store)?.to_be_bytes(), seed.to_vec());
        self.shared.store.local().write(batch)?;
        self.shared.keys.add_vote_secret(VoteSecret::from_seed(&seed));
        Ok(())
    }
}
