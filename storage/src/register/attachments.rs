//! Which files a register's actions refer to. The files themselves are not in the database.

use std::collections::BTreeSet;

use docketd_ledger::{Digest, Docket, Outcome, SignatureCheck, Transaction, wire};

use crate::store::Batch;
use crate::{RegisterStore, StoreError, table};

impl RegisterStore {
    /// The size of an encrypted file, if an action that took effect has it attached.
    pub fn attached_size(&self, file: &Digest) -> Result<Option<u64>, StoreError> {
        let key = self.key(table::ATTACHMENTS, &[file.as_bytes()]);
        self.store.decoded(&key, |size| wire::fixed("size", &size).map(u64::from_be_bytes))
    }

    /// The files of the transactions that were submitted at this node and have not ended.
    pub fn pending_attachments(&self) -> Result<BTreeSet<Digest>, StoreError> {
        let mut files = BTreeSet::new();
        for pending in self.rows(table::PENDING, &[], |_, bytes| Transaction::decode(bytes, SignatureCheck::Stored))? {
            files.extend(pending?.header().turn().iter().flat_map(|turn| &turn.attachments).map(|each| each.file));
        }
        Ok(files)
    }

    pub(super) fn put_attachments(&self, batch: &mut Batch<'_>, docket: &Docket) -> Result<(), StoreError> {
        let applied = docket.entries().iter().filter(|entry| *entry.outcome() != Outcome::Refused);
        let turns = applied.filter_map(|entry| entry.transaction().header().turn());
        turns.flat_map(|turn| &turn.attachments).try_for_each(|attachment| {
            batch.put(&self.key(table::ATTACHMENTS, &[attachment.file.as_bytes()]), &attachment.size.to_be_bytes())
        })
    }
}
