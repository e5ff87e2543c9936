//! Idempotency keys: who is using one now, and when its records are deleted.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use docketd_storage::{RequestRecord, Store};
use tokio::sync::watch;

use super::lock;
use crate::clock;

const RETENTION: Duration = Duration::from_hours(24);
const PRUNING_INTERVAL: Duration = Duration::from_mins(10);

/// The keys that requests are using. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct KeyLocks(Arc<Mutex<HashMap<[u8; 32], watch::Sender<()>>>>);

/// While it lasts, no other request reads or writes the key's records.
pub(crate) struct KeyLock {
    locks: KeyLocks,
    pub(crate) key: [u8; 32],
}

/// A record to store with a transaction, if that is admitted.
pub(crate) struct KeyedRequest {
    pub(crate) record: RequestRecord,
    /// It goes along to the validator, so that a client that hangs up and tries again cannot overtake the write.
    pub(crate) _lock: Arc<KeyLock>,
}

impl KeyLocks {
    pub(crate) async fn acquire(&self, key: [u8; 32]) -> KeyLock {
        loop {
            let mut released = match lock(&self.0).entry(key) {
                Entry::Occupied(held) => held.get().subscribe(),
                Entry::Vacant(free) => {
                    free.insert(watch::Sender::new(()));
                    return KeyLock { locks: self.clone(), key };
                }
            };
            // Nothing is ever sent. The holder drops the sender.
            let _ = released.changed().await;
        }
    }
}

impl Drop for KeyLock {
    fn drop(&mut self) {
        lock(&self.locks.0).remove(&self.key);
    }
}

/// A key that was first used before this time counts as new.
pub(crate) fn forgotten_before_ms() -> u64 {
    clock::now().wall_ms.saturating_sub(RETENTION.as_millis() as u64)
}

pub(super) async fn keep_pruning(store: Store) {
    loop {
        let store = store.clone();
        match tokio::task::spawn_blocking(move || store.prune_requests(forgotten_before_ms())).await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => tracing::error!("cannot prune idempotency keys: {error}"),
            Err(_) => return,
        }
        tokio::time::sleep(PRUNING_INTERVAL).await;
    }
}
