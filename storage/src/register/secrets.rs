//! Views, claims and reports: what a reader works out, and what another member fetches from one and keeps.

use bytes::Bytes;
use docketd_consensus::{Disclosure, Report};
use docketd_ledger::{Address, DecodeError, InstanceId, TransactionId, wire};

use crate::store::Batch;
use crate::{RegisterStore, StoreError, table};

/// A view, or a credential's claims, with the seed of its salts.
#[derive(Clone)]
pub struct Salted {
    /// For [`docketd_ledger::ViewSalts::from_seed`].
    pub seed: [u8; 32],
    /// The bytes of a [`docketd_blueprint::View`].
    pub view: Bytes,
}

impl Salted {
    /// Reads the seed, and takes the rest for the view.
    pub fn decode(mut bytes: Bytes) -> Result<Self, DecodeError> {
        let seed = wire::fixed("seed", bytes.get(..32).unwrap_or_default())?;
        Ok(Self { seed, view: bytes.split_off(32) })
    }

    /// The form that is stored and sent.
    pub fn encode(&self) -> Bytes {
        [&self.seed[..], &self.view].concat().into()
    }
}

impl RegisterStore {
    /// What one step of an instance disclosed to a wallet, if this node has it.
    pub fn view(&self, instance: &InstanceId, wallet: &Address, step: u64) -> Result<Option<Salted>, StoreError> {
        self.store.decoded(
            &self.key(table::VIEWS, &[instance.as_bytes(), wallet.as_bytes(), &step.to_be_bytes()]),
            Salted::decode,
        )
    }

    /// What each step of an instance disclosed to a wallet, oldest first, as far as this node has it.
    pub fn views<'a>(
        &'a self,
        instance: &InstanceId,
        wallet: &Address,
    ) -> Result<impl Iterator<Item = Result<Bytes, StoreError>> + use<'a>, StoreError> {
        self.rows(table::VIEWS, &[instance.as_bytes(), wallet.as_bytes()], |_, value| Ok(Salted::decode(value)?.view))
    }

    /// A credential's claims, if this node has them.
    pub fn salted_claims(&self, credential: &TransactionId) -> Result<Option<Salted>, StoreError> {
        self.store.decoded(&self.key(table::CLAIMS, &[credential.as_bytes()]), Salted::decode)
    }

    /// Keeps what a reader gave of one transaction. The caller has checked the view and claims against the outcome.
    pub fn keep_fetched(
        &self,
        transaction: &TransactionId,
        view: Option<&Disclosure>,
        claims: Option<&Disclosure>,
        report: Option<(&Address, &Report)>,
    ) -> Result<(), StoreError> {
        let mut batch = self.store.batch();
        view.into_iter().try_for_each(|view| self.put_view(&mut batch, view))?;
        claims.into_iter().try_for_each(|claims| self.put_claims(&mut batch, transaction, claims))?;
        report.into_iter().try_for_each(|(signer, report)| self.put_report(&mut batch, transaction, signer, report))?;
        batch.write(true)
    }

    pub(super) fn put_view(&self, batch: &mut Batch<'_>, view: &Disclosure) -> Result<(), StoreError> {
        let key = self.key(table::VIEWS, &[view.instance.as_bytes(), view.wallet.as_bytes(), &view.step.to_be_bytes()]);
        batch.put(&key, &[&view.seed[..], &view.view].concat())
    }

    pub(super) fn put_claims(
        &self,
        batch: &mut Batch<'_>,
        credential: &TransactionId,
        claims: &Disclosure,
    ) -> Result<(), StoreError> {
        batch.put(&self.key(table::CLAIMS, &[credential.as_bytes()]), &[&claims.seed[..], &claims.view].concat())
    }

    pub(super) fn put_report(
        &self,
        batch: &mut Batch<'_>,
        transaction: &TransactionId,
        signer: &Address,
        report: &Report,
    ) -> Result<(), StoreError> {
        let mut value = signer.as_bytes().to_vec();
        serde_json::to_writer(&mut value, report).map_err(StoreError::damaged(table::REPORTS.name))?;
        batch.put(&self.key(table::REPORTS, &[transaction.as_bytes()]), &value)
    }
}
