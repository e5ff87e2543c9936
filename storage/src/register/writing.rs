//! Storing what a validator's step gave.

use docketd_consensus::{Changes, Commit, Effects, Publication, Writes};
use docketd_ledger::{Genesis, SealedDocket, wire};

use crate::store::Batch;
use crate::{RegisterStore, StoreError, table};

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
    pub fn write(&self, effects: &Effects) -> Result<(), StoreError> {
        let Writes { pending, log, commit } = &effects.writes;
        let mut batch = self.store.batch();
        for transaction in pending {
            batch.put(&self.key(table::PENDING, &[transaction.id().as_bytes()]), &transaction.encode())?;
        }
        for (position, record) in log {
            batch.put(&self.key(table::LOG, &[&position.to_be_bytes()]), record)?;
        }
        if let Some(commit) = commit {
            self.put_commit(&mut batch, commit)?;
        }
        batch.write(effects.needs_sync())
    }

    fn put_commit(&self, batch: &mut Batch<'_>, commit: &Commit) -> Result<(), StoreError> {
        self.put_docket(batch, &commit.sealed)?;
        self.put_changes(batch, &commit.changes)?;
        for (transaction, signer, report) in &commit.settled {
            let mut value = signer.as_bytes().to_vec();
            serde_json::to_writer(&mut value, report).map_err(StoreError::damaged(table::REPORTS.name))?;
            batch.put(&self.key(table::REPORTS, &[transaction.as_bytes()]), &value)?;
            batch.delete(&self.key(table::PENDING, &[transaction.as_bytes()]))?;
        }
        (0..commit.log_length).try_for_each(|position| batch.delete(&self.key(table::LOG, &[&position.to_be_bytes()])))
    }

    fn put_docket(&self, batch: &mut Batch<'_>, sealed: &SealedDocket) -> Result<(), StoreError> {
        let header = sealed.docket.header();
        batch.put(&self.key(table::DOCKETS, &[&header.number.to_be_bytes()]), &sealed.encode())?;
        batch.put(&self.key(table::TIPS, &[]), &header.encode())?;
        for entry in sealed.docket.entries() {
            let record = wire::EntryRecord {
                docket: header.number,
                header: entry.transaction().signed_header().clone(),
                outcome: entry.outcome().encode(),
            };
            batch.put(&self.key(table::ENTRIES, &[entry.transaction().id().as_bytes()]), &wire::encode(&record))?;
        }
        Ok(())
    }

    fn put_changes(&self, batch: &mut Batch<'_>, changes: &Changes) -> Result<(), StoreError> {
        for ((blueprint, number), Publication { version, json }) in &changes.versions {
            batch.put(&self.key(table::VERSIONS, &[blueprint.as_bytes(), &number.to_be_bytes()]), &version.encode())?;
            batch.put(&self.key(table::BLUEPRINTS, &[version.hash.as_bytes()]), json)?;
            batch.put(&table::BLUEPRINT_REGISTERS.key(&[blueprint.as_bytes(), self.id.as_bytes()]), &[])?;
        }
        for (id, instance) in &changes.instances {
            batch.put(&self.key(table::INSTANCES, &[id.as_bytes()]), &instance.encode())?;
            if instance.started_ms == instance.updated_ms {
                batch.put(&table::INSTANCE_REGISTERS.key(&[id.as_bytes()]), self.id.as_bytes())?;
            }
        }
        for (id, state) in &changes.states {
            batch.put(&self.key(table::STATES, &[id.as_bytes()]), state)?;
        }
        for disclosure in &changes.disclosures {
            let (instance, wallet) = (disclosure.instance.as_bytes(), disclosure.wallet.as_bytes());
            batch
                .put(&self.key(table::VIEWS, &[instance, wallet, &disclosure.step.to_be_bytes()]), &disclosure.view)?;
        }
        Ok(())
    }
}
