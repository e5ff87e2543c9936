//! A transaction's way through this node, a type for each stage: signed, admitted, awaited, ended.

use std::sync::Arc;
use std::time::Duration;

use docketd_api::NodeError;
use docketd_api::model::TransactionStatus;
use docketd_blueprint::Finding;
use docketd_consensus::{Objection, Report};
use docketd_ledger::{Address, Header, Kind, Opening, Outcome, SignError, Transaction, TransactionId, WalletKey};
use docketd_storage::{SealedEntry, StoreError};
use futures::FutureExt;
use futures::future::BoxFuture;

use super::{Reply, internal};
use crate::registers::{Joined, KeyedRequest};

/// Nobody but this request knows of it yet.
pub(super) struct Signed {
    pub(super) register: Arc<Joined>,
    pub(super) transaction: Transaction,
}

/// All that is kept of a transaction once it is on disk.
pub(super) struct Submitted {
    id: TransactionId,
    header: Header,
}

/// It is on disk, and will end on the ledger whatever becomes of the request.
pub(super) struct Admitted {
    register: Arc<Joined>,
    transaction: Submitted,
    /// None if it is known to have ended.
    ending: Option<BoxFuture<'static, ()>>,
}

/// The client has waited as long as it will.
pub(super) struct Awaited {
    register: Arc<Joined>,
    transaction: Submitted,
    has_ended: bool,
}

/// It took effect, or is still pending.
pub(super) struct Ended {
    pub(super) register: Arc<Joined>,
    pub(super) transaction: Submitted,
    pub(super) applied: Option<Applied>,
}

pub(super) struct Applied {
    pub(super) entry: SealedEntry,
    pub(super) calculations: String,
    pub(super) warnings: Vec<Finding>,
}

impl Signed {
    pub(super) fn new(register: Arc<Joined>, key: &WalletKey, kind: Kind, payload: &[u8]) -> Reply<Self> {
        let padded = matches!(kind, Kind::Act(_)).then(|| Transaction::pad(payload));
        let payload = padded.as_deref().map_or(payload, Vec::as_slice);
        let (roster, rng) = (register.roster(), &mut rand::rng());
        let signed = if matches!(kind, Kind::Act(_) | Kind::Reject(_)) {
            let session = register.shared.sessions.of(key.address(), roster.data_key()).map_err(internal)?;
            Transaction::sign_in(&session, key, register.id, kind, payload, rng)
        } else {
            Transaction::sign(key, register.id, kind, payload, roster.data_key(), rng)
        };
        match signed.inspect(|transaction| transaction.vouch(&register.shared.seen)) {
            Ok(transaction) => Ok(Self { register, transaction }),
            Err(SignError::Limit(limit)) => Err(NodeError::TooLarge(limit.to_string())),
            Err(error) => Err(internal(error)),
        }
    }

    pub(super) fn admit(self) -> impl Future<Output = Reply<Admitted>> + Send {
        self.admit_for(None)
    }

    /// Takes its place in the register's queue at once, so that a batch keeps its order.
    pub(super) fn admit_for(self, request: Option<KeyedRequest>) -> impl Future<Output = Reply<Admitted>> + Send {
        let Self { register, transaction: signed } = self;
        let transaction = Submitted { id: signed.id(), header: signed.header().clone() };
        // Governance is among the duties that a node keeps to the other members of a register that it has archived.
        let is_duty = matches!(signed.header().kind, Kind::Propose(_) | Kind::Approve(_) | Kind::Withdraw(_));
        let admission = if is_duty { Ok(()) } else { register.check_open() }.map(|()| register.submit(signed, request));
        async move { Ok(Admitted { ending: Some(admission?.await?.reached().boxed()), register, transaction }) }
    }
}

impl Submitted {
    pub(super) fn id(&self) -> TransactionId {
        self.id
    }

    pub(super) fn header(&self) -> &Header {
        &self.header
    }
}

impl Admitted {
    /// One that an earlier request submitted. Of one that was beaten, only the objection is left.
    pub(super) fn find(register: Arc<Joined>, id: TransactionId) -> Reply<Self> {
        // It leaves `pending` in the write that gives it an entry or a report, so this order never misses it.
        let (header, ending) = if let Some(pending) = register.store.pending(&id).map_err(internal)? {
            (pending.header().clone(), Some(register.clone().settle(id).boxed()))
        } else if let Some(entry) = register.store.entry(&id).map_err(internal)? {
            (entry.header, None)
        } else if let Some((_, Report::Refused(objection))) = register.store.report(&id).map_err(internal)? {
            return Err(objection.into());
        } else {
            return Err(internal(StoreError::missing("transaction of an earlier request")));
        };
        Ok(Self { register, transaction: Submitted { id, header }, ending })
    }

    /// With no time to wait, the answer for a new transaction is always "pending".
    pub(super) async fn wait(self, time: Duration) -> Awaited {
        let has_ended = match self.ending {
            Some(ending) => !time.is_zero() && tokio::time::timeout(time, ending).await.is_ok(),
            None => true,
        };
        Awaited { register: self.register, transaction: self.transaction, has_ended }
    }
}

impl Awaited {
    pub(super) fn signer(&self) -> Address {
        self.transaction.header.signer
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The opening of an action or a rejection that was refused only because a key epoch began while it was pending.
    pub(super) fn outdated(&self) -> Option<Opening> {
        let is_earlier = |epoch| self.has_ended && epoch < self.register.roster().key_epoch();
        let turn = self.transaction.header.turn().filter(|turn| is_earlier(turn.key_epoch))?;
        let report = self.register.store.report(&self.transaction.id);
        matches!(report, Ok(Some((_, Report::Refused(Objection::Undecryptable))))).then_some(turn.opening)
    }

    /// The register and id of an action or a rejection that has ended, and that this node may not have run itself.
    pub(super) fn unrun(&self) -> Option<(Arc<Joined>, TransactionId)> {
        let runs_all = self.register.is_reader() && !self.register.is_replaying();
        // Only where outcomes are endorsed does a reader take a turn for an instance that it has frozen.
        let is_run = runs_all && self.register.roster().endorsements_needed().is_none();
        (self.has_ended && !is_run && self.transaction.header.turn().is_some())
            .then(|| (self.register.clone(), self.transaction.id))
    }

    /// Reads the report. A refusal on the ledger is an error, like one at the door.
    pub(super) fn end(self) -> Reply<Ended> {
        let Self { register, transaction, has_ended } = self;
        if !has_ended {
            return Ok(Ended { register, transaction, applied: None });
        }
        // Unless the request is a repeat, both were written a moment ago, and these reads are from memory.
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
