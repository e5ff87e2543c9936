//! An instance's row: its record, the ends of its history and, while that is small, its data.
//!
//! A step changes all three, and a row costs far more than the bytes in it do.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use bytes::Bytes;
use docketd_consensus::{Changes, Instance};
use docketd_ledger::wire::{self, ListBundle};
use docketd_ledger::{DecodeError, InstanceId};

use crate::store::Batch;
use crate::table::{self, Key};
use crate::{RegisterStore, StoreError};

/// Larger data has a row of its own, so that listing instances does not read it.
const MAX_INLINE_BYTES: usize = 4 * 1024;

#[derive(Default)]
pub(crate) struct InstanceRow {
    stored: wire::InstanceRow,
    /// What `stored.record` holds. There is none if the chain only has a refusal that names the instance.
    instance: Option<Instance>,
}

/// The rows that one write changes.
pub(crate) struct Instances<'a> {
    register: &'a RegisterStore,
    rows: BTreeMap<InstanceId, Box<InstanceRow>>,
}

impl InstanceRow {
    pub(crate) fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let stored: wire::InstanceRow = wire::decode("an instance's row", bytes, 0)?;
        let instance = (!stored.record.is_empty()).then(|| Instance::decode(stored.record.clone())).transpose()?;
        Ok(Self { stored, instance })
    }

    pub(crate) fn encode(&self) -> Bytes {
        wire::encode(&self.stored)
    }
}

impl RegisterStore {
    pub(crate) fn read_instance(&self, id: &InstanceId) -> Result<Option<Instance>, StoreError> {
        Ok(self.store.instance(&self.instance_key(id), |row| row.instance.clone())?.flatten())
    }

    pub(super) fn read_data(&self, id: &InstanceId) -> Result<Option<Vec<u8>>, StoreError> {
        let data = |row: &InstanceRow| (row.stored.data.as_deref().map(<[u8]>::to_vec), row.stored.is_data_apart);
        match self.store.instance(&self.instance_key(id), data)?.unwrap_or_default() {
            (_, true) => self.store.get(&self.data_key(id)),
            (data, false) => Ok(data),
        }
    }

    pub(crate) fn read_history(&self, id: &InstanceId) -> Result<ListBundle, StoreError> {
        Ok(self.store.instance(&self.instance_key(id), |row| row.stored.history.clone())?.flatten().unwrap_or_default())
    }

    fn instance_key(&self, id: &InstanceId) -> Key {
        self.key(table::INSTANCES, &[id.as_bytes()])
    }

    fn data_key(&self, id: &InstanceId) -> Key {
        self.key(table::STATES, &[id.as_bytes()])
    }
}

impl<'a> Instances<'a> {
    /// The rows of the instances that have changed. What needs other rows is put into the batch at once.
    pub(super) fn after(
        register: &'a RegisterStore,
        changes: &Changes,
        batch: &mut Batch<'_>,
    ) -> Result<Self, StoreError> {
        let mut rows = Self { register, rows: BTreeMap::new() };
        for (id, instance) in &changes.instances {
            let row = rows.edit(id)?;
            if row.instance.replace(instance.clone()).is_none() {
                batch.put(&table::INSTANCE_REGISTERS.key(&[id.as_bytes()]), register.id.as_bytes())?;
            }
            row.stored.record = instance.encode();
        }
        for (id, data) in &changes.states {
            let (row, is_apart) = (&mut rows.edit(id)?.stored, data.len() > MAX_INLINE_BYTES);
            if is_apart {
                batch.put(&register.data_key(id), data)?;
            } else if row.is_data_apart {
                batch.delete(&register.data_key(id))?;
            }
            (row.data, row.is_data_apart) = ((!is_apart).then(|| wire::field(data)), is_apart);
        }
        Ok(rows)
    }

    pub(crate) fn history(&mut self, id: &InstanceId) -> Result<&mut ListBundle, StoreError> {
        Ok(self.edit(id)?.stored.history.get_or_insert_default())
    }

    fn edit(&mut self, id: &InstanceId) -> Result<&mut InstanceRow, StoreError> {
        Ok(match self.rows.entry(*id) {
            Entry::Occupied(row) => row.into_mut(),
            Entry::Vacant(row) => row.insert(self.register.store.take_instance(&self.register.instance_key(id))?),
        })
    }

    pub(crate) fn write(self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        self.rows.into_iter().try_for_each(|(id, row)| batch.put_instance(self.register.instance_key(&id), row))
    }
}
