//! Moving a database to another master key.

use std::path::Path;

use docketd_ledger::SymmetricKey;
use rocksdb::{BottommostLevelCompaction, CompactOptions, DB, IteratorMode};

use super::{MIB, Store, database_options, families};
use crate::StoreError;
use crate::table::{self, Family};

/// What the key check holds, under the new key, for as long as a value may still be under the old one.
const UNFINISHED: &[u8] = b"rotating";
const BATCH_BYTES: usize = 4 * MIB;

/// How far a rotation has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rotation {
    /// This many values have been encrypted anew in this run.
    Encrypted(u64),
    /// The files that hold their earlier forms are being rewritten.
    Compacting,
}

impl Store {
    /// Encrypts every secret value under `new`, and leaves no file that holds one under `old`.
    ///
    /// After an interruption the database opens with neither key, and the same call finishes the work.
    pub fn rotate(
        path: &Path,
        old: &SymmetricKey,
        new: SymmetricKey,
        mut progress: impl FnMut(Rotation),
    ) -> Result<(), StoreError> {
        match Self::open_read_only(path, new.clone()) {
            Ok(_) | Err(StoreError::Rotating) => {}
            Err(StoreError::WrongKey) => drop(Self::open_read_only(path, old.clone())?),
            Err(error) => return Err(error),
        }
        let store = Self::wrap(path, DB::open_cf_descriptors(&database_options(), path, families()), new)?;
        store.set_key_check(UNFINISHED)?;
        store.encrypt_anew(old, &mut progress)?;
        progress(Rotation::Compacting);
        store.drop_earlier_values()?;
        store.set_key_check(&[])
    }

    fn secret_families(&self) -> Result<Vec<&rocksdb::ColumnFamily>, StoreError> {
        let may_hold_secrets = |family: &Family| !matches!(family, Family::Chain | Family::Transient);
        Family::ALL.into_iter().filter(may_hold_secrets).map(|family| self.family(family)).collect()
    }

    fn set_key_check(&self, value: &[u8]) -> Result<(), StoreError> {
        let mut batch = self.batch();
        batch.put(&table::KEY_CHECK.key(&[]), value)?;
        batch.write(true)
    }

    /// The cipher authenticates, so exactly the values that are still under the old key decrypt, whatever their table.
    fn encrypt_anew(&self, old: &SymmetricKey, progress: &mut impl FnMut(Rotation)) -> Result<(), StoreError> {
        let rows_of = |family| {
            let mut options = super::options::in_order();
            options.fill_cache(false);
            self.0.db.iterator_cf_opt(family, options, IteratorMode::Start).map(move |row| (family, row))
        };
        let (mut batch, mut count) = (self.batch(), 0);
        for (family, row) in self.secret_families()?.into_iter().flat_map(rows_of) {
            let (key, value) = row.map_err(StoreError::Read)?;
            let Ok(plain) = old.decrypt(&key, &value).map(zeroize::Zeroizing::new) else { continue };
            let sealed = self.0.master_key.encrypt(&key, &plain, &mut rand::rng());
            batch.writes.put_cf(family, key, sealed.map_err(StoreError::damaged("secret value"))?);
            count += 1;
            if batch.writes.size_in_bytes() >= BATCH_BYTES {
                std::mem::replace(&mut batch, self.batch()).write(false)?;
                progress(Rotation::Encrypted(count));
            }
        }
        batch.write(true)?;
        progress(Rotation::Encrypted(count));
        Ok(())
    }

    /// Overwritten and deleted values live on in the write-ahead log and in table files, until those are rewritten.
    fn drop_earlier_values(&self) -> Result<(), StoreError> {
        self.flush()?;
        let db = &self.0.db;
        let mut options = CompactOptions::default();
        options.set_bottommost_level_compaction(BottommostLevelCompaction::Force);
        options.set_exclusive_manual_compaction(true);
        for family in self.secret_families()? {
            let rewrite_all_blobs =
                [("enable_blob_garbage_collection", "true"), ("blob_garbage_collection_age_cutoff", "1")];
            db.set_options_cf(family, &rewrite_all_blobs).map_err(StoreError::Write)?;
            db.compact_range_cf_opt(family, None::<&[u8]>, None::<&[u8]>, &options);
        }
        // The call above reports no failure. After one, RocksDB counts it here.
        match db.property_int_value("rocksdb.background-errors").map_err(StoreError::Read)? {
            Some(0) => Ok(()),
            _ => Err(StoreError::Compaction),
        }
    }
}
