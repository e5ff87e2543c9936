//! What came of requests that carried an idempotency key.

use docketd_ledger::wire;
use rocksdb::IteratorMode;

use crate::store::Batch;
use crate::table::{REQUEST_AGES, REQUESTS};
use crate::{Store, StoreError};

/// How many records one write deletes, so that pruning takes little memory and delays no commit for long.
const PRUNED_AT_ONCE: usize = 1_000;

/// What came of one item of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RequestRecord {
    /// The hash of the user and the idempotency key.
    pub key: [u8; 32],
    /// When the key was first used. It is part of the row's key, so pruning never meets a later use.
    pub time_ms: u64,
    /// The item's place in its request.
    pub item: u16,
    /// What the node keeps. It is stored encrypted.
    pub value: Vec<u8>,
}

impl Store {
    /// The records under a key, oldest first.
    pub fn requests(&self, key: &[u8; 32]) -> Result<Vec<RequestRecord>, StoreError> {
        let records = self.scan(&REQUESTS.key(&[key]), IteratorMode::Start)?.map(|row| {
            let (rest, value) = row?;
            let [time_ms @ .., high, low] =
                wire::fixed::<10>("key", &rest).map_err(StoreError::damaged(REQUESTS.name))?;
            Ok(RequestRecord {
                key: *key,
                time_ms: u64::from_be_bytes(time_ms),
                item: u16::from_be_bytes([high, low]),
                value,
            })
        });
        records.collect()
    }

    /// Stores records that go with no transaction, and returns once they are on disk.
    pub fn put_requests(&self, records: &[RequestRecord]) -> Result<(), StoreError> {
        let mut batch = self.batch();
        records.iter().try_for_each(|record| record.put(&mut batch))?;
        batch.write(true)
    }

    /// Deletes the records of keys that were first used before `time_ms`.
    pub fn prune_requests(&self, time_ms: u64) -> Result<(), StoreError> {
        let mut batch = self.batch();
        for (count, row) in (1..).zip(self.scan(&REQUEST_AGES.key(&[]), IteratorMode::Start)?) {
            let (age, request) = row?;
            if age.as_slice() >= time_ms.to_be_bytes().as_slice() {
                break;
            }
            batch.delete(&REQUEST_AGES.key(&[&age]))?;
            batch.delete(&REQUESTS.key(&[&request]))?;
            if count % PRUNED_AT_ONCE == 0 {
                std::mem::replace(&mut batch, self.batch()).write(false)?;
            }
        }
        batch.write(false)
    }
}

impl RequestRecord {
    pub(crate) fn put(&self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        let (time_ms, item) = (self.time_ms.to_be_bytes(), self.item.to_be_bytes());
        let request = [self.key.as_slice(), &time_ms, &item].concat();
        batch.put(&REQUESTS.key(&[&request]), &self.value)?;
        batch.put(&REQUEST_AGES.key(&[&time_ms, &self.key, &item]), &request)
    }
}
