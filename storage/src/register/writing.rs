//! Storing what a validator's step gave.

use std::collections::BTreeSet;

use bytes::Bytes;
use docketd_consensus::{Blueprints, Changes, Commit, Effects, ProposalStatus, Publication, Replayed, Report, Writes};
use docketd_ledger::{Address, Genesis, Transaction, TransactionId, wire};

use super::Instances;
use super::indexing::Indexer;
use crate::store::Batch;
use crate::{RegisterStore, RequestRecord, StoreError, table};

impl RegisterStore {
    /// Stores the genesis docket of a register that this node does not have yet.
    pub fn join(&self, genesis: &Genesis, owner: [u8; 16]) -> Result<(), StoreError> {
        let mut batch = self.store.batch();
        batch.put(&self.key(table::DOCKETS, &[&0u64.to_be_bytes()]), &genesis.encode())?;
        batch.put(&self.key(table::TIPS, &[]), &genesis.header().encode())?;
        batch.put(&self.key(table::OWNERS, &[]), &owner)?;
        batch.write(true)
    }

    /// Stores a step's writes in one atomic batch, synced if the step needs that.
    ///
    /// `requests` are the records of the transactions that the step admitted: neither is on disk without the other.
    pub fn write(
        &self,
        effects: &Effects,
        requests: &[RequestRecord],
        blueprints: &Blueprints,
    ) -> Result<(), StoreError> {
        let Writes { pending, log, commit, replayed } = &effects.writes;
        let mut batch = self.store.batch_of(expected_bytes(&effects.writes));
        batch.is_passing = effects.sync_target.is_some();
        requests.iter().try_for_each(|record| record.put(&mut batch))?;
        for transaction in pending {
            batch.put(&self.key(table::PENDING, &[transaction.id().as_bytes()]), &transaction.encode())?;
        }
        self.put_log(&mut batch, log)?;
        if let Some(Replayed { run_height, changes, reports }) = replayed {
            self.put_changes(&mut batch, changes)?;
            Instances::after(self, changes, &mut batch)?.write(&mut batch)?;
            self.put_run(&mut batch, Some(*run_height), reports)?;
        }
        let Some(commit) = commit else { return batch.write(effects.needs_sync() || !requests.is_empty()) };
        self.put_commit(&mut batch, commit)?;
        let indexer = Indexer::new(self, commit, Instances::after(self, &commit.changes, &mut batch)?, blueprints)?;
        let record = self.feed_record(commit, indexer.first_ordinal, pending)?;
        indexer.write(&mut batch)?;
        let feed = self.store.feed(self.owner()?);
        feed.append(self.id, |key| {
            batch.put(key, &wire::encode(&record))?;
            batch.write(effects.needs_sync())
        })?;
        if effects.needs_sync() { feed.release(self.id) } else { Ok(()) }
    }

    /// Syncs the dockets whose steps [deferred](Effects::defers_sync) that. Until then the feed hides them.
    pub fn sync(&self) -> Result<(), StoreError> {
        self.store_log(&[])?;
        self.store.feed(self.owner()?).release(self.id)
    }

    /// Appends to the consensus log ahead of the step's other writes, and syncs, as a separate signer needs.
    pub fn store_log(&self, records: &[(u32, Bytes)]) -> Result<(), StoreError> {
        let mut batch = self.store.batch();
        self.put_log(&mut batch, records)?;
        // An empty batch would sync nothing, and an earlier step may have left records unsynced.
        batch.put(&self.key(table::OWNERS, &[]), &self.owner()?)?;
        batch.write(true)
    }

    fn put_log(&self, batch: &mut Batch<'_>, records: &[(u32, Bytes)]) -> Result<(), StoreError> {
        records
            .iter()
            .try_for_each(|(position, record)| batch.put(&self.key(table::LOG, &[&position.to_be_bytes()]), record))
    }

    fn put_run(
        &self,
        batch: &mut Batch<'_>,
        height: Option<u64>,
        reports: &[(TransactionId, Address, Report)],
    ) -> Result<(), StoreError> {
        reports.iter().try_for_each(|(id, signer, report)| self.put_report(batch, id, signer, report))?;
        height.map_or(Ok(()), |height| batch.put(&self.key(table::RUN_HEIGHTS, &[]), &height.to_be_bytes()))
    }

    fn put_commit(&self, batch: &mut Batch<'_>, commit: &Commit) -> Result<(), StoreError> {
        let header = commit.sealed.docket.header();
        batch.put(&self.key(table::DOCKETS, &[&header.number.to_be_bytes()]), &commit.sealed.encode())?;
        batch.put(&self.key(table::TIPS, &[]), &header.encode())?;
        self.put_changes(batch, &commit.changes)?;
        self.put_attachments(batch, &commit.sealed.docket)?;
        self.put_run(batch, commit.is_run.then_some(header.number), &commit.reports)?;
        if let Some(roster) = &commit.roster {
            batch.put(&self.key(table::ROSTERS, &[&header.number.to_be_bytes()]), &roster.encode())?;
            batch.delete(&self.key(table::APPROVED, &[]))?;
        }
        for (transaction, signer, report) in &commit.settled {
            self.put_report(batch, transaction, signer, report)?;
            batch.delete(&self.key(table::PENDING, &[transaction.as_bytes()]))?;
        }
        (0..commit.log_length).try_for_each(|position| batch.delete(&self.key(table::LOG, &[&position.to_be_bytes()])))
    }

    /// `admitted` are the pending transactions that this same write stores.
    fn feed_record(
        &self,
        commit: &Commit,
        first_ordinal: u64,
        admitted: &[Transaction],
    ) -> Result<wire::FeedRecord, StoreError> {
        let docket = &commit.sealed.docket;
        let sealed: BTreeSet<_> = docket.entries().iter().map(|entry| entry.transaction().id()).collect();
        let mut beaten = Vec::new();
        for (id, ..) in commit.settled.iter().filter(|(id, ..)| !sealed.contains(id)) {
            let pending = self.pending(id)?.or_else(|| admitted.iter().find(|other| other.id() == *id).cloned());
            let header = pending.ok_or_else(|| StoreError::missing(table::PENDING.name))?.signed_header().clone();
            beaten.push(wire::BeatenRecord { transaction: id.to_field(), header });
        }
        Ok(wire::FeedRecord {
            register: self.id.to_field(),
            docket: docket.header().number,
            hash: docket.hash().to_field(),
            time_ms: docket.header().time_ms,
            first_ordinal,
            entries: docket.entries().len() as u32,
            beaten,
        })
    }

    /// All but the instances.
    fn put_changes(&self, batch: &mut Batch<'_>, changes: &Changes) -> Result<(), StoreError> {
        for ((blueprint, number), Publication { version, json }) in &changes.versions {
            batch.put(&self.key(table::VERSIONS, &[blueprint.as_bytes(), &number.to_be_bytes()]), &version.encode())?;
            batch.put(&self.key(table::BLUEPRINTS, &[version.hash.as_bytes()]), json)?;
            batch.put(&table::BLUEPRINT_REGISTERS.key(&[blueprint.as_bytes(), self.id.as_bytes()]), &[])?;
        }
        let mut steps =
            changes.disclosures.chunk_by(|one, next| (one.instance, one.step) == (next.instance, next.step));
        steps.try_for_each(|views| self.put_views(batch, views))?;
        changes.claims.iter().try_for_each(|(id, claims)| self.put_claims(batch, id, claims))?;
        for (id, credential) in &changes.credentials {
            batch.put(&self.key(table::CREDENTIALS, &[id.as_bytes()]), &credential.encode())?;
            for wallet in [credential.holder, credential.issuer] {
                let parts: [&[u8]; 3] = [wallet.as_bytes(), &credential.issued_ms.to_be_bytes(), id.as_bytes()];
                batch.put(&self.key(table::WALLET_CREDENTIALS, &parts), &[])?;
            }
        }
        for (wallet, participant) in &changes.participants {
            batch.put(&self.key(table::PARTICIPANTS, &[wallet.as_bytes()]), participant)?;
        }
        for (id, proposal) in &changes.proposals {
            batch.put(&self.key(table::PROPOSALS, &[id.as_bytes()]), &proposal.encode())?;
            match proposal.status {
                ProposalStatus::Open | ProposalStatus::Withdrawn => {}
                ProposalStatus::Approved => batch.put(&self.key(table::APPROVED, &[]), id.as_bytes())?,
                ProposalStatus::Applied => {
                    batch.put(&self.key(table::LAST_CHANGES, &[proposal.change.node.as_bytes()]), id.as_bytes())?
                }
            }
        }
        Ok(())
    }
}

/// Enough for most steps, so that a large batch is not copied again and again as it grows.
fn expected_bytes(Writes { pending, log, commit, .. }: &Writes) -> usize {
    const ROW_BYTES: usize = 128;
    const INDEX_BYTES: usize = 2_048;
    let of_commit = |Commit { sealed, changes, .. }: &Commit| {
        let entries = sealed.docket.entries().iter().map(|entry| entry.size_bytes() + INDEX_BYTES);
        let secrets = changes.states.values().chain(changes.disclosures.iter().map(|disclosed| &disclosed.view));
        entries.chain(secrets.map(|secret| secret.len() + ROW_BYTES)).sum::<usize>()
    };
    let rows = pending.iter().map(Transaction::size_bytes).chain(log.iter().map(|(_, record)| record.len()));
    rows.map(|bytes| bytes + ROW_BYTES).chain(commit.iter().map(of_commit)).sum()
}
