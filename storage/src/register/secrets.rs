//! Views, claims and reports: what a reader works out, and what another member fetches from one and keeps.

use bytes::Bytes;
use docketd_consensus::{Disclosure, Report};
use docketd_ledger::{Address, DecodeError, InstanceId, TransactionId, wire};

use crate::store::Batch;
use crate::table::Key;
use crate::{RegisterStore, StoreError, table};

const MAX_PACKED_BYTES: usize = 16 * 1024;
/// In a shared row, each view follows its wallet, its length and its seed.
const PACKED_HEAD_BYTES: usize = 32 + 2 + 32;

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
        let unpack = |row| unpack(row, wallet).ok_or("it is cut short");
        match self.store.decoded(&self.key(table::VIEWS, &[instance.as_bytes(), &step.to_be_bytes()]), unpack)? {
            Some(Some(view)) => Ok(Some(view)),
            _ => self.store.decoded(&self.view_key(instance, wallet, step), Salted::decode),
        }
    }

    fn view_key(&self, instance: &InstanceId, wallet: &Address, step: u64) -> Key {
        self.key(table::VIEWS, &[instance.as_bytes(), &step.to_be_bytes(), wallet.as_bytes()])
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

    /// All the views of a step that this node ran. Small ones share a row.
    pub(super) fn put_views(&self, batch: &mut Batch<'_>, views: &[Disclosure]) -> Result<(), StoreError> {
        let size_bytes: usize = views.iter().map(|view| PACKED_HEAD_BYTES + view.view.len()).sum();
        let Some(first) = views.first().filter(|_| size_bytes <= MAX_PACKED_BYTES) else {
            return views.iter().try_for_each(|view| self.put_view(batch, view));
        };
        let mut row = Vec::with_capacity(size_bytes);
        for Disclosure { wallet, seed, view, .. } in views {
            let parts: [&[u8]; 4] = [wallet.as_bytes(), &(view.len() as u16).to_be_bytes(), seed, view];
            parts.iter().for_each(|part| row.extend_from_slice(part));
        }
        batch.put(&self.key(table::VIEWS, &[first.instance.as_bytes(), &first.step.to_be_bytes()]), &row)
    }

    fn put_view(&self, batch: &mut Batch<'_>, view: &Disclosure) -> Result<(), StoreError> {
        batch.put(&self.view_key(&view.instance, &view.wallet, view.step), &[&view.seed[..], &view.view].concat())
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

/// A wallet's view in a shared row, if it has one there. None for a row that is malformed.
fn unpack(mut row: Bytes, wallet: &Address) -> Option<Option<Salted>> {
    while !row.is_empty() {
        let (owner, rest) = row.split_first_chunk::<32>()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (seed, rest) = rest.split_first_chunk()?;
        let (view, rest) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        if owner == wallet.as_bytes() {
            return Some(Some(Salted { seed: *seed, view: row.slice_ref(view) }));
        }
        row = row.slice_ref(rest);
    }
    Some(None)
}
