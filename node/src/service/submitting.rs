//! A transaction's way through this node, a type for each stage: signed, admitted, awaited, ended.

use std::sync::Arc;
use std::time::Duration;

use docketd_api::NodeError;
use docketd_api::model::TransactionStatus;
use docketd_blueprint::Finding;
use docketd_consensus::Report;
use docketd_ledger::{Address, Kind, Outcome, SignError, Transaction, WalletKey};
use docketd_storage::{SealedEntry, StoreError};

use super::{Reply, internal};
use crate::registers::{Ending, Joined};

/// Nobody but this request knows of it yet.
pub(super) struct Signed {
    pub(super) register: Arc<Joined>,
    pub(super) transaction: Transaction,
}

/// It is on disk, and will end on the ledger whatever becomes of the request.
pub(super) struct Admitted {
    signed: Signed,
    ending: Ending,
}

/// The client has waited as long as it will.
pub(super) struct Awaited {
    signed: Signed,
    has_ended: bool,
}

/// It took effect, or is still pending.
pub(super) struct Ended {
    pub(super) register: Arc<Joined>,
    pub(super) transaction: Transaction,
    pub(super) applied: Option<Applied>,
}

pub(super) struct Applied {
    entry: SealedEntry,
    pub(super) calculations: String,
    pub(super) warnings: Vec<Finding>,
}

impl Signed {
    pub(super) fn new(register: Arc<Joined>, key: &WalletKey, kind: Kind, payload: &[u8]) -> Reply<Self> {
        match Transaction::sign(key, register.id, kind, payload, register.roster().data_key(), &mut rand::rng()) {
            Ok(transaction) => Ok(Self { register, transaction }),
            Err(SignError::Limit(limit)) => Err(NodeError::TooLarge(limit.to_string())),
            Err(error) => Err(internal(error)),
        }
    }

    /// Takes its place in the register's queue at once, so that a batch keeps its order.
    pub(super) fn admit(self) -> impl Future<Output = Reply<Admitted>> + Send {
        let admission = self.register.submit(self.transaction.clone());
        async move { Ok(Admitted { ending: admission.await?, signed: self }) }
    }
}

impl Admitted {
    /// With no time to wait, the answer is always "pending".
    pub(super) async fn wait(self, time: Duration) -> Awaited {
        let has_ended = !time.is_zero() && tokio::time::timeout(time, self.ending.reached()).await.is_ok();
        Awaited { signed: self.signed, has_ended }
    }
}

impl Awaited {
    pub(super) fn signer(&self) -> Address {
        self.signed.transaction.header().signer
    }

    /// Reads the report. A refusal on the ledger is an error, like one at the door.
    pub(super) fn end(self) -> Reply<Ended> {
        let Signed { register, transaction } = self.signed;
        if !self.has_ended {
            return Ok(Ended { register, transaction, applied: None });
        }
        // Both were written a moment ago, so these reads are from memory.
        let (store, id) = (&register.store, transaction.id());
        let applied = match store.report(&id).map_err(internal)? {
            None => None,
            Some((_, Report::Refused(objection))) => return Err(objection.into()),
            Some((_, Report::Applied { calculations, warnings })) => {
                let entry =
                    store.entry(&id).map_err(internal)?.ok_or_else(|| internal(StoreError::missing("entry")))?;
                Some(Applied { entry, calculations, warnings })
            }
        };
        Ok(Ended { register, transaction, applied })
    }
}

impl Ended {
    pub(super) fn status(&self) -> TransactionStatus {
        if self.applied.is_some() { TransactionStatus::Sealed } else { TransactionStatus::Pending }
    }

    pub(super) fn docket_number(&self) -> Option<u64> {
        self.applied.as_ref().map(|applied| applied.entry.docket)
    }

    pub(super) fn outcome(&self) -> Option<&Outcome> {
        self.applied.as_ref().map(|applied| &applied.entry.outcome)
    }
}
