//! Reading one register's chain and state.

mod attachments;
mod governance;
mod indexing;
mod instances;
mod secrets;
mod writing;

use bytes::Bytes;
use docketd_consensus::{Credential, Instance, Proposal, ReadError, Records, Recovered, Report, Version};
use docketd_ledger::{
    Address, BlueprintId, DecodeError, Digest, DocketHeader, Genesis, Header, InstanceId, NodeId, Outcome, Participant,
    RegisterId, SealedDocket, SignatureCheck, Transaction, TransactionId, wire,
};
use rocksdb::IteratorMode;

pub(crate) use self::instances::{InstanceRow, Instances};
pub use self::secrets::Salted;
use crate::table::{self, Key, Table};
use crate::{Store, StoreError};

/// Transactions' ids are stored in order, this many to a row.
const IDS_PER_ROW: u64 = 32;

/// One register's part of the database.
#[derive(Clone)]
pub struct RegisterStore {
    pub(crate) store: Store,
    pub(crate) id: RegisterId,
}

/// What the index holds of a sealed transaction.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SealedEntry {
    /// The number of its docket.
    pub docket: u64,
    /// The time of its docket.
    pub time_ms: u64,
    /// How many of the register's entries come before it.
    pub ordinal: u64,
    /// Its place among the actions and rejections that moved its instance, from 1. 0 if it is none of them.
    pub step: u64,
    /// What it asked for.
    pub header: Header,
    /// What came of it.
    pub outcome: Outcome,
}

impl RegisterStore {
    pub(crate) fn new(store: Store, id: RegisterId) -> Self {
        Self { store, id }
    }

    /// The organisation that the register belongs to on this node, as it was given to [`Self::join`].
    pub fn owner(&self) -> Result<[u8; 16], StoreError> {
        self.required(table::OWNERS, &[], |bytes| wire::fixed("owner", &bytes))
    }

    /// The first docket.
    pub fn genesis(&self) -> Result<Genesis, StoreError> {
        self.required(table::DOCKETS, &[&0u64.to_be_bytes()], Genesis::decode)
    }

    /// The header of the latest docket.
    pub fn tip(&self) -> Result<DocketHeader, StoreError> {
        self.required(table::TIPS, &[], DocketHeader::decode)
    }

    /// All that a validator needs to take up the register again.
    pub fn recover(&self) -> Result<Recovered, StoreError> {
        let pending = self.values(table::PENDING, &[])?.map(|bytes| {
            Transaction::decode(bytes?, SignatureCheck::Stored).map_err(StoreError::damaged(table::PENDING.name))
        });
        let log = self.values(table::LOG, &[])?;
        Ok(Recovered {
            tip: self.tip()?,
            roster: self.roster()?,
            run_height: self.run_height()?,
            pending: pending.collect::<Result<_, _>>()?,
            log: log.collect::<Result<_, _>>()?,
        })
    }

    /// A docket after the genesis.
    pub fn docket(&self, number: u64) -> Result<Option<SealedDocket>, StoreError> {
        let key = self.key(table::DOCKETS, &[&number.to_be_bytes()]);
        self.store.decoded(&key, |bytes| SealedDocket::decode(bytes, SignatureCheck::Stored))
    }

    /// A docket and its certificate as they are stored and sent.
    pub fn encoded_docket(&self, number: u64) -> Result<Option<Bytes>, StoreError> {
        Ok(self.store.get(&self.key(table::DOCKETS, &[&number.to_be_bytes()]))?.map(Into::into))
    }

    /// A sealed transaction.
    pub fn entry(&self, transaction: &TransactionId) -> Result<Option<SealedEntry>, StoreError> {
        self.store.decoded(&self.key(table::ENTRIES, &[transaction.as_bytes()]), |bytes| {
            let record: wire::EntryRecord = wire::decode("an entry", bytes, 0)?;
            let (header, outcome) = (Header::decode(record.header)?, Outcome::decode(record.outcome)?);
            let wire::EntryRecord { docket, time_ms, ordinal, step, .. } = record;
            Ok::<_, DecodeError>(SealedEntry { docket, time_ms, ordinal, step, header, outcome })
        })
    }

    /// The sealed transaction with an ordinal that a list or the feed gave.
    pub fn entry_at(&self, ordinal: u64) -> Result<(TransactionId, SealedEntry), StoreError> {
        let id = self.required(table::ORDER, &[&(ordinal / IDS_PER_ROW).to_be_bytes()], |ids| {
            let id = ids.as_chunks().0.get((ordinal % IDS_PER_ROW) as usize);
            id.copied().map(TransactionId::from_bytes).ok_or("it is too short")
        })?;
        Ok((id, self.entry(&id)?.ok_or_else(|| StoreError::missing(table::ENTRIES.name))?))
    }

    /// Every blueprint that has a published version, in the order of their ids.
    pub fn blueprints(&self) -> Result<impl Iterator<Item = Result<BlueprintId, StoreError>>, StoreError> {
        let versions = self.store.scan(&self.key(table::VERSIONS, &[]), IteratorMode::Start)?;
        let first_version = |row: Result<(Vec<u8>, Vec<u8>), StoreError>| {
            let (key, _) = row?;
            let id = key.strip_suffix(&1u32.to_be_bytes()).map(|id| BlueprintId::from_field("blueprint", id));
            id.transpose().map_err(StoreError::damaged(table::VERSIONS.name))
        };
        Ok(versions.map(first_version).filter_map(Result::transpose))
    }

    /// The header of a sealed transaction, exactly as it was signed.
    pub fn signed_header(&self, transaction: &TransactionId) -> Result<Bytes, StoreError> {
        self.required(table::ENTRIES, &[transaction.as_bytes()], |bytes| {
            wire::decode::<wire::EntryRecord>("an entry", bytes, 0).map(|record| record.header)
        })
    }

    /// The name that a wallet has given itself in the register.
    pub fn participant(&self, wallet: &Address) -> Result<Option<Participant>, StoreError> {
        self.store.decoded(&self.key(table::PARTICIPANTS, &[wallet.as_bytes()]), Participant::decode)
    }

    /// Every wallet that has.
    pub fn participants(&self) -> Result<impl Iterator<Item = Result<(Address, Participant), StoreError>>, StoreError> {
        self.rows(table::PARTICIPANTS, &[], |wallet, value| {
            Ok((Address::from_field("wallet", wallet)?, Participant::decode(value)?))
        })
    }

    /// The credentials that a wallet holds or issued, oldest first.
    pub fn credentials_of(
        &self,
        wallet: &Address,
    ) -> Result<impl Iterator<Item = Result<TransactionId, StoreError>> + use<'_>, StoreError> {
        self.rows(table::WALLET_CREDENTIALS, &[wallet.as_bytes()], |key, _| {
            TransactionId::from_field("credential", key.get(8..).unwrap_or_default())
        })
    }

    /// A transaction that was submitted at this node and has not ended.
    pub fn pending(&self, transaction: &TransactionId) -> Result<Option<Transaction>, StoreError> {
        let key = self.key(table::PENDING, &[transaction.as_bytes()]);
        self.store.decoded(&key, |bytes| Transaction::decode(bytes, SignatureCheck::Stored))
    }

    /// How a transaction that was submitted at this node ended, and its signer, who alone may be told.
    pub fn report(&self, transaction: &TransactionId) -> Result<Option<(Address, Report)>, StoreError> {
        self.store.decoded(&self.key(table::REPORTS, &[transaction.as_bytes()]), |bytes| {
            let (signer, report) = bytes.split_first_chunk().ok_or("it is too short")?;
            Ok::<_, Box<dyn std::error::Error + Send + Sync>>((
                Address::from_bytes(*signer),
                serde_json::from_slice(report)?,
            ))
        })
    }

    pub(crate) fn key(&self, table: Table, parts: &[&[u8]]) -> Key {
        table.key_under(self.id.as_bytes(), parts)
    }

    /// The rows under `start`, each read from the rest of its key and its value.
    fn rows<'a, T>(
        &'a self,
        table: Table,
        start: &[&[u8]],
        read: fn(&[u8], Bytes) -> Result<T, DecodeError>,
    ) -> Result<impl Iterator<Item = Result<T, StoreError>> + use<'a, T>, StoreError> {
        let rows = self.store.scan(&self.key(table, start), IteratorMode::Start)?;
        Ok(rows.map(move |row| {
            row.and_then(|(key, value)| read(&key, value.into()).map_err(StoreError::damaged(table.name)))
        }))
    }

    fn values<'a>(
        &'a self,
        table: Table,
        start: &[&[u8]],
    ) -> Result<impl Iterator<Item = Result<Bytes, StoreError>> + use<'a>, StoreError> {
        Ok(self.store.scan(&self.key(table, start), IteratorMode::Start)?.map(|row| Ok(row?.1.into())))
    }

    fn required<T, E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        &self,
        table: Table,
        parts: &[&[u8]],
        decode: impl FnOnce(Bytes) -> Result<T, E>,
    ) -> Result<T, StoreError> {
        self.store.decoded(&self.key(table, parts), decode)?.ok_or_else(|| StoreError::missing(table.name))
    }
}

impl Records for RegisterStore {
    fn is_sealed(&self, transaction: &TransactionId) -> Result<bool, ReadError> {
        Ok(self.store.get(&self.key(table::ENTRIES, &[transaction.as_bytes()]))?.is_some())
    }

    fn instance(&self, instance: &InstanceId) -> Result<Option<Instance>, ReadError> {
        Ok(self.read_instance(instance)?)
    }

    fn state(&self, instance: &InstanceId) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.read_data(instance)?)
    }

    fn version(&self, blueprint: &BlueprintId, number: u32) -> Result<Option<Version>, ReadError> {
        let key = self.key(table::VERSIONS, &[blueprint.as_bytes(), &number.to_be_bytes()]);
        Ok(self.store.decoded(&key, Version::decode)?)
    }

    fn latest_version(&self, blueprint: &BlueprintId) -> Result<u32, ReadError> {
        let mut versions = self.store.scan(&self.key(table::VERSIONS, &[blueprint.as_bytes()]), IteratorMode::End)?;
        let Some((number, _)) = versions.next().transpose()? else { return Ok(0) };
        Ok(u32::from_be_bytes(wire::fixed("number", &number).map_err(StoreError::damaged(table::VERSIONS.name))?))
    }

    fn blueprint_json(&self, hash: &Digest) -> Result<Option<Bytes>, ReadError> {
        Ok(self.store.get(&self.key(table::BLUEPRINTS, &[hash.as_bytes()]))?.map(Into::into))
    }

    fn credential(&self, id: &TransactionId) -> Result<Option<Credential>, ReadError> {
        Ok(self.store.decoded(&self.key(table::CREDENTIALS, &[id.as_bytes()]), Credential::decode)?)
    }

    fn claims(&self, id: &TransactionId) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.salted_claims(id)?.map(|claims| claims.view.into()))
    }

    fn proposal(&self, id: &TransactionId) -> Result<Option<Proposal>, ReadError> {
        Ok(self.store.decoded(&self.key(table::PROPOSALS, &[id.as_bytes()]), Proposal::decode)?)
    }

    fn approved_proposal(&self) -> Result<Option<TransactionId>, ReadError> {
        Ok(self.store.decoded(&self.key(table::APPROVED, &[]), |id| TransactionId::from_field("proposal", &id))?)
    }

    fn last_change(&self, node: &NodeId) -> Result<Option<TransactionId>, ReadError> {
        Ok(self.store.decoded(&self.key(table::LAST_CHANGES, &[node.as_bytes()]), |id| {
            TransactionId::from_field("proposal", &id)
        })?)
    }

    fn step(&self, transaction: &TransactionId) -> Result<Option<(Outcome, u64)>, ReadError> {
        Ok(self.entry(transaction)?.map(|entry| (entry.outcome, entry.step)))
    }

    fn sealed_docket(&self, number: u64) -> Result<Option<SealedDocket>, ReadError> {
        Ok(self.docket(number)?)
    }
}
