//! Records that never enter a register: accounts, wallets, drafts.

use rocksdb::IteratorMode;
use zeroize::Zeroizing;

use crate::store::Row;
use crate::table::{Key, LOCAL};
use crate::{Store, StoreError};

/// Named tables of keys and values. Values are encrypted under the master key. Keys are not, so they must not hold
/// anything personal.
#[derive(Clone)]
pub struct Local(Store);

/// Changes to [`Local`] that happen together or not at all. The values are wiped from memory afterwards.
#[derive(Default)]
pub struct LocalBatch(Vec<(Key, Option<Zeroizing<Vec<u8>>>)>);

impl Local {
    pub(crate) fn new(store: Store) -> Self {
        Self(store)
    }

    /// One value.
    pub fn get(&self, table: &str, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
        self.0.get(&key_in(table, key))
    }

    /// The rows whose keys begin with `prefix`, in order: the rest of the key, and the value.
    pub fn scan<'a>(
        &'a self,
        table: &str,
        prefix: &[u8],
    ) -> Result<impl Iterator<Item = Result<Row, StoreError>> + use<'a>, StoreError> {
        self.0.scan(&key_in(table, prefix), IteratorMode::Start)
    }

    /// Applies the changes, and returns once they are on disk.
    pub fn write(&self, changes: LocalBatch) -> Result<(), StoreError> {
        let mut batch = self.0.batch();
        for (key, value) in changes.0 {
            match value {
                Some(value) => batch.put(&key, &value)?,
                None => batch.delete(&key)?,
            }
        }
        batch.write(true)
    }
}

impl LocalBatch {
    /// Sets a value.
    pub fn put(&mut self, table: &str, key: &[u8], value: Vec<u8>) {
        self.0.push((key_in(table, key), Some(value.into())));
    }

    /// Removes a value.
    pub fn delete(&mut self, table: &str, key: &[u8]) {
        self.0.push((key_in(table, key), None));
    }
}

fn key_in(table: &str, key: &[u8]) -> Key {
    LOCAL.key(&[table.as_bytes(), &[0], key])
}
