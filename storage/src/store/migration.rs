//! Bringing a database of an earlier format up to this release's.

#[cfg(test)]
mod tests;

use std::path::Path;

use docketd_ledger::SymmetricKey;
use rocksdb::{ColumnFamilyDescriptor, DB};

use super::{Batch, Store, database_options, families};
use crate::{StoreError, table};

/// The first step leads from format 1 to 2, the second from 2 to 3, and so on. Adding one raises the version.
pub(super) const STEPS: &[Step] = &[];
/// The version of the storage format that this release writes and reads.
pub(super) const FORMAT_VERSION: u32 = version_after(STEPS);

/// Puts one part of a migration in the batch, and says where the next part begins, if there is more. It is given what
/// the part before it said. That is stored unencrypted, so it may be a key but never a value.
pub(super) type Step = fn(&Store, &mut Batch<'_>, Option<&[u8]>) -> Result<Option<Vec<u8>>, StoreError>;

/// How far a database has come. It is the value of the format's row, so it moves atomically with each part.
struct Mark {
    version: u32,
    /// Where the step to the next version goes on, once it has begun.
    resume_at: Option<Vec<u8>>,
}

impl Store {
    /// Whether [`Self::open`] would migrate the database, which can take long. It fails where that would refuse it.
    pub fn needs_migration(path: &Path, master_key: SymmetricKey) -> Result<bool, StoreError> {
        is_behind(path, &master_key, FORMAT_VERSION)
    }

    pub(super) fn refuse_newer_than(&self, supported: u32) -> Result<(), StoreError> {
        let mark = Mark::read(self)?;
        // Half way through a step, some rows are in the next format already.
        let found = mark.version.saturating_add(mark.resume_at.is_some().into());
        if found > supported { Err(StoreError::Format { found, supported }) } else { Ok(()) }
    }

    pub(super) fn in_format(self, wanted: u32) -> Result<Self, StoreError> {
        let found = Mark::read(&self)?.version;
        if found < wanted { Err(StoreError::Unmigrated(found)) } else { Ok(self) }
    }
}

impl Mark {
    const UNFINISHED: u8 = b'+';

    fn read(store: &Store) -> Result<Self, StoreError> {
        let row = store.get(&table::FORMAT.key(&[]))?.ok_or_else(|| StoreError::missing(table::FORMAT.name))?;
        match row.split_first_chunk().map(|(version, rest)| (u32::from_be_bytes(*version), rest)) {
            Some((version @ 1.., rest)) => Ok(Self { version, resume_at: rest.get(1..).map(<[u8]>::to_vec) }),
            _ => Err(StoreError::damaged(table::FORMAT.name)("it is not a version")),
        }
    }

    fn encode(&self) -> Vec<u8> {
        let unfinished = self.resume_at.iter().flat_map(|place| [Self::UNFINISHED].iter().chain(place));
        self.version.to_be_bytes().iter().chain(unfinished).copied().collect()
    }
}

/// Applies the steps that the database has not had. Nothing is written before its format and the key are checked.
pub(super) fn run(path: &Path, master_key: &SymmetricKey, steps: &[Step]) -> Result<(), StoreError> {
    if !is_behind(path, master_key, version_after(steps))? {
        return Ok(());
    }
    let mut options = database_options();
    options.create_missing_column_families(true);
    let store = Store::wrap(path, DB::open_cf_descriptors(&options, path, families()), master_key.clone())?;
    let mut mark = Mark::read(&store)?;
    while let Some(step) = steps.get(mark.version as usize - 1) {
        let mut batch = store.batch();
        let resume_at = step(&store, &mut batch, mark.resume_at.as_deref())?;
        mark = Mark { version: mark.version + u32::from(resume_at.is_none()), resume_at };
        batch.put(&table::FORMAT.key(&[]), &mark.encode())?;
        batch.write(true)?;
    }
    Ok(())
}

/// An earlier format may lack some of this release's families. If none can be listed, opening says why.
pub(super) fn families_in(path: &Path) -> Vec<ColumnFamilyDescriptor> {
    let present = DB::list_cf(&database_options(), path).unwrap_or_default();
    families().into_iter().filter(|family| present.iter().any(|name| name == family.name())).collect()
}

fn is_behind(path: &Path, master_key: &SymmetricKey, latest: u32) -> Result<bool, StoreError> {
    Ok(Mark::read(&Store::inspect(path, master_key.clone(), latest)?)?.version < latest)
}

const fn version_after(steps: &[Step]) -> u32 {
    1 + steps.len() as u32
}
