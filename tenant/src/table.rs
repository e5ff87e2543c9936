//! Typed tables in the node's local records. A key is given in parts, which are joined.

use std::marker::PhantomData;

use docketd_storage::{Local, LocalBatch, StoreError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::TenantError;

/// A table of JSON records.
pub(crate) struct Table<T> {
    name: &'static str,
    record: PhantomData<fn() -> T>,
}

/// A table of secret bytes, which are wiped once they have been used.
pub(crate) struct Secrets(pub(crate) &'static str);

impl<T: Serialize + DeserializeOwned> Table<T> {
    pub(crate) const fn new(name: &'static str) -> Self {
        Self { name, record: PhantomData }
    }

    pub(crate) fn get(&self, local: &Local, key: &[&[u8]]) -> Result<Option<T>, TenantError> {
        local.get(self.name, &key.concat())?.map(|bytes| decode(self.name, &bytes)).transpose()
    }

    /// A record that another record promises.
    pub(crate) fn promised(&self, local: &Local, key: &[&[u8]]) -> Result<T, TenantError> {
        Ok(self.get(local, key)?.ok_or_else(|| StoreError::missing(self.name))?)
    }

    /// The records whose keys begin with `prefix`, in the order of their keys.
    pub(crate) fn scan<'a>(
        &self,
        local: &'a Local,
        prefix: &[&[u8]],
    ) -> Result<impl Iterator<Item = Result<T, TenantError>> + use<'a, T>, TenantError> {
        let name = self.name;
        Ok(local.scan(name, &prefix.concat())?.map(move |row| decode(name, &row?.1)))
    }

    pub(crate) fn put(&self, batch: &mut LocalBatch, key: &[&[u8]], record: &T) -> Result<(), TenantError> {
        let bytes = serde_json::to_vec(record).map_err(TenantError::fault("encode a record"))?;
        batch.put(self.name, &key.concat(), bytes);
        Ok(())
    }

    pub(crate) fn delete(&self, batch: &mut LocalBatch, key: &[&[u8]]) {
        batch.delete(self.name, &key.concat());
    }
}

impl Secrets {
    pub(crate) fn get(&self, local: &Local, key: &[&[u8]]) -> Result<Option<Zeroizing<Vec<u8>>>, TenantError> {
        Ok(local.get(self.0, &key.concat())?.map(Zeroizing::new))
    }

    /// A secret that another record promises.
    pub(crate) fn promised(&self, local: &Local, key: &[&[u8]]) -> Result<Zeroizing<Vec<u8>>, TenantError> {
        Ok(self.get(local, key)?.ok_or_else(|| StoreError::missing(self.0))?)
    }

    pub(crate) fn put(&self, batch: &mut LocalBatch, key: &[&[u8]], secret: &[u8]) {
        batch.put(self.0, &key.concat(), secret.to_vec());
    }
}

fn decode<T: DeserializeOwned>(table: &'static str, bytes: &[u8]) -> Result<T, TenantError> {
    Ok(serde_json::from_slice(bytes).map_err(StoreError::damaged(table))?)
}
