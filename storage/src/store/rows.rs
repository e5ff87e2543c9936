//! The rows that sealing reads again and again, kept decrypted in memory.
//!
//! A row that can change enters only when it is written, and is taken out for as long as a write of it is under way.
//! So no reader ever finds here what the database no longer has.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use lru::LruCache;

use super::MIB;

const CAPACITY_BYTES: usize = 24 * MIB;
const LARGEST_ROW_BYTES: usize = 64 * 1024;
/// About what the map itself takes for a row.
const ROW_OVERHEAD_BYTES: usize = 128;

pub(super) struct Rows(Mutex<Kept>);

struct Kept {
    rows: LruCache<Vec<u8>, Bytes>,
    bytes: usize,
}

impl Default for Rows {
    fn default() -> Self {
        Self(Mutex::new(Kept { rows: LruCache::unbounded(), bytes: 0 }))
    }
}

impl Rows {
    pub(super) fn get(&self, key: &[u8]) -> Option<Bytes> {
        self.lock().rows.get(key).cloned()
    }

    pub(super) fn forget<'k>(&self, keys: impl Iterator<Item = &'k [u8]>) {
        let mut kept = self.lock();
        keys.for_each(|key| kept.remove(key));
    }

    /// In order. A row with no value was deleted.
    pub(super) fn keep(&self, rows: impl IntoIterator<Item = (Vec<u8>, Option<Bytes>)>) {
        let mut kept = self.lock();
        for (key, value) in rows {
            match value.filter(|value| value.len() <= LARGEST_ROW_BYTES) {
                Some(value) => kept.insert(key, value),
                None => kept.remove(&key),
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Kept {
    fn insert(&mut self, key: Vec<u8>, value: Bytes) {
        self.bytes += size_of_row(&key, &value);
        self.bytes -= self.rows.push(key, value).map_or(0, |(key, earlier)| size_of_row(&key, &earlier));
        while self.bytes > CAPACITY_BYTES
            && let Some((key, value)) = self.rows.pop_lru()
        {
            self.bytes -= size_of_row(&key, &value);
        }
    }

    fn remove(&mut self, key: &[u8]) {
        self.bytes -= self.rows.pop(key).map_or(0, |value| size_of_row(key, &value));
    }
}

fn size_of_row(key: &[u8], value: &[u8]) -> usize {
    key.len() + value.len() + ROW_OVERHEAD_BYTES
}
