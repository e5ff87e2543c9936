//! What an operator does to the database as a whole.

use std::path::Path;
use std::sync::atomic::Ordering;

use rocksdb::checkpoint::Checkpoint;
use rocksdb::{FlushOptions, properties};

use super::MIB;
use super::options::in_order;
use crate::table::Family;
use crate::{Store, StoreError};

/// Sealing fills the write buffers, since it rewrites the same rows. Catching up flushes after this much.
const PASSING_BYTES: usize = 8 * MIB;

impl Store {
    /// Counts a write of catching up, and begins a flush if one is due. It waits only for the flush before.
    pub(super) fn pass_on(&self, size_bytes: usize) -> Result<(), StoreError> {
        if self.0.passing_bytes.fetch_add(size_bytes, Ordering::Relaxed) + size_bytes < PASSING_BYTES {
            return Ok(());
        }
        self.0.passing_bytes.store(0, Ordering::Relaxed);
        let mut options = FlushOptions::default();
        options.set_wait(false);
        Family::ALL.into_iter().try_for_each(|family| {
            self.0
                .db
                .flush_cf_opt(self.family(family)?, &options)
                .map_err(|cause| self.report(StoreError::Write(cause)))
        })
    }

    /// Moves everything from the write-ahead log into table files, so that the next start has nothing to replay.
    pub fn flush(&self) -> Result<(), StoreError> {
        Family::ALL
            .into_iter()
            .try_for_each(|family| self.0.db.flush_cf(self.family(family)?).map_err(StoreError::Write))
    }

    /// Makes a new folder that holds the database as it is now. On the same file system, it shares the table files.
    pub fn checkpoint(&self, folder: &Path) -> Result<(), StoreError> {
        Checkpoint::new(&self.0.db)
            .and_then(|checkpoint| checkpoint.create_checkpoint(folder))
            .map_err(StoreError::Checkpoint)
    }

    /// The size of its table and blob files.
    pub fn size_bytes(&self) -> u64 {
        let size_of = |(family, files)| self.0.db.property_int_value_cf(self.family(family).ok()?, files).ok()?;
        let kinds =
            |family| [(family, properties::TOTAL_SST_FILES_SIZE.as_str()), (family, "rocksdb.total-blob-file-size")];
        Family::ALL.into_iter().flat_map(kinds).filter_map(size_of).sum()
    }

    /// Reads every record, and so checks every block against its checksum.
    pub fn scrub(&self) -> Result<(), StoreError> {
        Family::ALL.into_iter().try_for_each(|family| {
            let mut options = in_order();
            options.fill_cache(false);
            let mut rows = self.0.db.raw_iterator_cf_opt(self.family(family)?, options);
            rows.seek_to_first();
            while rows.valid() {
                rows.next();
            }
            rows.status().map_err(StoreError::Read)
        })
    }
}
