//! A node's storage, which loses what was not synced when the node crashes.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use docketd_consensus::{Changes, Effects, Instance, ReadError, Records, Report, Version};
use docketd_ledger::{BlueprintId, Digest, InstanceId, SealedDocket, Transaction, TransactionId};

#[derive(Default)]
pub(crate) struct Disk {
    /// From docket 1.
    pub dockets: Vec<SealedDocket>,
    pub state: Changes,
    pub sealed: BTreeSet<TransactionId>,
    pub pending: BTreeMap<TransactionId, Transaction>,
    pub reports: BTreeMap<TransactionId, Report>,
    pub log: Vec<Bytes>,
    synced_log: usize,
}

impl Disk {
    pub(crate) fn write(&mut self, effects: &Effects) {
        let writes = &effects.writes;
        self.pending.extend(writes.pending.iter().map(|transaction| (transaction.id(), transaction.clone())));
        for (position, record) in &writes.log {
            assert_eq!(*position as usize, self.log.len(), "the log has a gap or an overwritten record");
            self.log.push(record.clone());
        }
        if let Some(commit) = &writes.commit {
            assert_eq!(commit.log_length as usize, self.log.len(), "a commit must delete the whole log");
            self.log.clear();
            for entry in commit.sealed.docket.entries() {
                assert!(self.sealed.insert(entry.transaction().id()), "a transaction was sealed twice");
            }
            self.dockets.push(commit.sealed.clone());
            let changes = commit.changes.clone();
            self.state.versions.extend(changes.versions);
            self.state.instances.extend(changes.instances);
            self.state.states.extend(changes.states);
            self.state.disclosures.extend(changes.disclosures);
            for (id, _, report) in &commit.settled {
                assert!(self.pending.remove(id).is_some(), "a transaction was settled that was not pending");
                self.reports.insert(*id, report.clone());
            }
        }
        if effects.needs_sync() {
            self.synced_log = self.log.len();
        } else {
            assert!(writes.pending.is_empty() && writes.commit.is_none(), "only the log may be left unsynced");
        }
    }

    pub(crate) fn lose_unsynced(&mut self) {
        self.log.truncate(self.synced_log);
    }
}

impl Records for Disk {
    fn is_sealed(&self, transaction: &TransactionId) -> Result<bool, ReadError> {
        Ok(self.sealed.contains(transaction))
    }

    fn instance(&self, instance: &InstanceId) -> Result<Option<Instance>, ReadError> {
        Ok(self.state.instances.get(instance).cloned())
    }

    fn state(&self, instance: &InstanceId) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.state.states.get(instance).cloned())
    }

    fn version(&self, blueprint: &BlueprintId, number: u32) -> Result<Option<Version>, ReadError> {
        Ok(self.state.versions.get(&(*blueprint, number)).map(|publication| publication.version))
    }

    fn latest_version(&self, blueprint: &BlueprintId) -> Result<u32, ReadError> {
        Ok(self.state.versions.keys().filter(|(id, _)| id == blueprint).count() as u32)
    }

    fn blueprint_json(&self, hash: &Digest) -> Result<Option<Bytes>, ReadError> {
        let mut publications = self.state.versions.values();
        Ok(publications.find(|publication| publication.version.hash == *hash).map(|found| found.json.clone()))
    }
}
