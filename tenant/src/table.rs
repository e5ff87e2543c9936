//! Typed tables in the node's local records. A key is given in parts, which are joined.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use docketd_storage::{Local, LocalBatch, StoreError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::TenantError;
use crate::error::Result;

type Value = Zeroizing<Vec<u8>>;

/// A table of JSON records.
pub(crate) struct Table<T> {
    name: &'static str,
    record: PhantomData<fn() -> T>,
}

/// A table of secret bytes, which are wiped once they have been used.
pub(crate) struct Secrets(pub(crate) &'static str);

/// Changes that happen together or not at all. Reading one row through it shows them; a scan does not.
pub(crate) struct Batch {
    local: Local,
    rows: BTreeMap<(&'static str, Vec<u8>), Option<Value>>,
}

/// Where a row is read from.
pub(crate) trait Rows {
    fn row(&self, table: &'static str, key: Vec<u8>) -> Result<Option<Value>>;
}

impl Rows for Local {
    fn row(&self, table: &'static str, key: Vec<u8>) -> Result<Option<Value>> {
        Ok(self.get(table, &key)?.map(Zeroizing::new))
    }
}

impl Rows for Batch {
    fn row(&self, table: &'static str, key: Vec<u8>) -> Result<Option<Value>> {
        let place = (table, key);
        self.rows.get(&place).cloned().map_or_else(|| self.local.row(table, place.1), Ok)
    }
}

impl Batch {
    pub(crate) fn on(local: &Local) -> Self {
        Self { local: local.clone(), rows: BTreeMap::new() }
    }

    /// The database as it is before this batch.
    pub(crate) fn stored(&self) -> &Local {
        &self.local
    }

    pub(crate) fn touches<T>(&self, table: &Table<T>) -> bool {
        self.rows.keys().any(|(name, _)| *name == table.name)
    }

    pub(crate) fn write(self) -> Result<()> {
        let mut batch = LocalBatch::default();
        for ((table, key), value) in self.rows {
            match value {
                Some(mut value) => batch.put(table, &key, std::mem::take(&mut value)),
                None => batch.delete(table, &key),
            }
        }
        Ok(self.local.write(batch)?)
    }
}

impl<T: Serialize + DeserializeOwned> Table<T> {
    pub(crate) const fn new(name: &'static str) -> Self {
        Self { name, record: PhantomData }
    }

    pub(crate) fn get(&self, rows: &impl Rows, key: &[&[u8]]) -> Result<Option<T>> {
        rows.row(self.name, key.concat())?.map(|bytes| decode(self.name, &bytes)).transpose()
    }

    /// A record that another record promises.
    pub(crate) fn promised(&self, rows: &impl Rows, key: &[&[u8]]) -> Result<T> {
        Ok(self.get(rows, key)?.ok_or_else(|| StoreError::missing(self.name))?)
    }

    /// A record that a caller names.
    pub(crate) fn named(&self, rows: &impl Rows, key: &[&[u8]]) -> Result<T> {
        self.get(rows, key)?.ok_or(TenantError::NotFound(self.name))
    }

    /// The records whose keys begin with `prefix`, in the order of their keys.
    pub(crate) fn scan<'a>(
        &self,
        local: &'a Local,
        prefix: &[&[u8]],
    ) -> Result<impl Iterator<Item = Result<T>> + use<'a, T>> {
        Ok(self.entries(local, prefix)?.map(|entry| Ok(entry?.1)))
    }

    /// The same, each with the rest of its key.
    pub(crate) fn entries<'a>(
        &self,
        local: &'a Local,
        prefix: &[&[u8]],
    ) -> Result<impl Iterator<Item = Result<(Vec<u8>, T)>> + use<'a, T>> {
        let name = self.name;
        Ok(local.scan(name, &prefix.concat())?.map(move |row| {
            let (key, value) = row?;
            Ok((key, decode(name, &value)?))
        }))
    }

    pub(crate) fn put(&self, batch: &mut Batch, key: &[&[u8]], record: &T) -> Result<()> {
        let bytes = serde_json::to_vec(record).map_err(TenantError::fault("encode a record"))?;
        batch.rows.insert((self.name, key.concat()), Some(bytes.into()));
        Ok(())
    }

    pub(crate) fn delete(&self, batch: &mut Batch, key: &[&[u8]]) {
        batch.rows.insert((self.name, key.concat()), None);
    }

    /// Deletes at most so many of the stored records under `prefix` that `is_done` picks, and tells how many.
    pub(crate) fn prune(
        &self,
        batch: &mut Batch,
        prefix: &[&[u8]],
        most: usize,
        is_done: impl Fn(&T) -> bool,
    ) -> Result<usize> {
        let (local, mut count) = (batch.local.clone(), 0);
        for entry in self.entries(&local, prefix)? {
            let (rest, record) = entry?;
            if count == most {
                break;
            } else if is_done(&record) {
                self.delete(batch, &[&prefix.concat(), &rest]);
                count += 1;
            }
        }
        Ok(count)
    }
}

impl Secrets {
    pub(crate) fn get(&self, rows: &impl Rows, key: &[&[u8]]) -> Result<Option<Value>> {
        rows.row(self.0, key.concat())
    }

    /// A secret that another record promises.
    pub(crate) fn promised(&self, rows: &impl Rows, key: &[&[u8]]) -> Result<Value> {
        Ok(self.get(rows, key)?.ok_or_else(|| StoreError::missing(self.0))?)
    }

    pub(crate) fn put(&self, batch: &mut Batch, key: &[&[u8]], secret: &[u8]) {
        batch.rows.insert((self.0, key.concat()), Some(secret.to_vec().into()));
    }

    pub(crate) fn delete(&self, batch: &mut Batch, key: &[&[u8]]) {
        batch.rows.insert((self.0, key.concat()), None);
    }
}

fn decode<T: DeserializeOwned>(table: &'static str, bytes: &[u8]) -> Result<T> {
    Ok(serde_json::from_slice(bytes).map_err(StoreError::damaged(table))?)
}
