//! A node's storage, which loses what was not synced when the node crashes.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use docketd_consensus::{
    Changes, Credential, Effects, Instance, Proposal, ProposalStatus, ReadError, Records, Report, Version,
};
use docketd_ledger::{
    BlueprintId, Digest, InstanceId, NodeId, Outcome, Roster, SealedDocket, Transaction, TransactionId,
};

#[derive(Clone, Default)]
pub(crate) struct Disk {
    /// From docket 1.
    pub dockets: Vec<SealedDocket>,
    pub state: Changes,
    pub sealed: BTreeSet<TransactionId>,
    pub pending: BTreeMap<TransactionId, Transaction>,
    pub reports: BTreeMap<TransactionId, Report>,
    pub log: Vec<Bytes>,
    pub(crate) run_height: u64,
    pub(crate) roster: Option<Roster>,
    /// What a reader keeps for members that are not.
    pub(crate) reports_for_others: BTreeMap<TransactionId, Report>,
    synced_log: usize,
    /// What a crash would leave, while there are dockets whose sync was deferred.
    pub(crate) durable: Option<Box<Disk>>,
}

impl Disk {
    pub(crate) fn write(&mut self, effects: &Effects) {
        let writes = &effects.writes;
        if !effects.defers_sync() {
            self.durable = None;
        } else if self.durable.is_none() {
            self.durable = Some(Box::new(self.clone()));
        }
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
            self.change(commit.changes.clone());
            self.reports_for_others.extend(commit.reports.iter().map(|(id, _, report)| (*id, report.clone())));
            self.roster = commit.roster.as_deref().cloned().or(self.roster.take());
            if commit.is_run {
                self.run_height += 1;
                assert_eq!(self.run_height, self.dockets.len() as u64);
            }
            for (id, _, report) in &commit.settled {
                assert!(self.pending.remove(id).is_some(), "a transaction was settled that was not pending");
                self.reports.insert(*id, report.clone());
            }
        }
        if let Some(replayed) = &writes.replayed {
            self.run_height = replayed.run_height;
            self.change(replayed.changes.clone());
        }
        if effects.needs_sync() {
            self.synced_log = self.log.len();
        } else if let Some(commit) = &writes.commit {
            assert!(effects.defers_sync() && commit.settled.is_empty() && effects.broadcasts.is_empty());
            self.synced_log = 0;
        } else {
            assert!(writes.pending.is_empty(), "only the log may be left unsynced");
        }
    }

    fn change(&mut self, changes: Changes) {
        self.state.versions.extend(changes.versions);
        self.state.instances.extend(changes.instances);
        self.state.states.extend(changes.states);
        self.state.disclosures.extend(changes.disclosures);
        self.state.credentials.extend(changes.credentials);
        self.state.claims.extend(changes.claims);
        self.state.participants.extend(changes.participants);
        self.state.proposals.extend(changes.proposals);
    }

    /// The part of the state that every member has.
    pub(crate) fn public_state(&self) -> Changes {
        Changes { states: BTreeMap::new(), disclosures: Vec::new(), claims: BTreeMap::new(), ..self.state.clone() }
    }

    pub(crate) fn sync(&mut self) {
        (self.durable, self.synced_log) = (None, self.log.len());
    }

    /// What a power cut would leave.
    pub(crate) fn backup(&self) -> Self {
        let mut backup = self.clone();
        backup.lose_unsynced();
        backup
    }

    pub(crate) fn lose_unsynced(&mut self) {
        if let Some(durable) = self.durable.take() {
            *self = *durable;
        }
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

    fn credential(&self, id: &TransactionId) -> Result<Option<Credential>, ReadError> {
        Ok(self.state.credentials.get(id).cloned())
    }

    fn claims(&self, id: &TransactionId) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.state.claims.get(id).map(|claims| claims.view.clone()))
    }

    fn proposal(&self, id: &TransactionId) -> Result<Option<Proposal>, ReadError> {
        Ok(self.state.proposals.get(id).cloned())
    }

    fn approved_proposal(&self) -> Result<Option<TransactionId>, ReadError> {
        Ok(self
            .state
            .proposals
            .iter()
            .find(|(_, proposal)| proposal.status == ProposalStatus::Approved)
            .map(|(id, _)| *id))
    }

    fn last_change(&self, node: &NodeId) -> Result<Option<TransactionId>, ReadError> {
        let applied = self
            .state
            .proposals
            .iter()
            .filter(|(_, proposal)| proposal.status == ProposalStatus::Applied && proposal.change.node == *node);
        Ok(applied.max_by_key(|(_, proposal)| proposal.approved_ms).map(|(id, _)| *id))
    }

    fn step(&self, transaction: &TransactionId) -> Result<Option<(Outcome, u64)>, ReadError> {
        let mut entries = self.dockets.iter().flat_map(|sealed| sealed.docket.entries());
        let Some(outcome) = entries.find(|entry| entry.transaction().id() == *transaction).map(|entry| entry.outcome())
        else {
            return Ok(None);
        };
        let Outcome::Advanced { previous: Some(previous), .. } = outcome else { return Ok(Some((outcome.clone(), 0))) };
        Ok(self.step(previous)?.map(|(_, steps)| (outcome.clone(), steps + 1)))
    }

    fn sealed_docket(&self, number: u64) -> Result<Option<SealedDocket>, ReadError> {
        Ok(self.dockets.get(number as usize - 1).cloned())
    }
}
