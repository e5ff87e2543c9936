//! Answering a request that is sent again with the result of the first.
//!
//! What is kept is not the reply but the transaction's id, in the write that admits the transaction. So no crash can
//! leave one without the other, and a repeat is answered from the ledger as it is then.

use std::collections::BTreeMap;
use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::{NewInstance, Turn, TurnRequest, WalletChoice};
use docketd_consensus::Objection;
use docketd_ledger::{Address, Opening, RegisterId, Transaction, TransactionId};
use docketd_storage::RequestRecord;
use docketd_tenant::Caller;
use futures::future::{Either, ready};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::submitting::{Admitted, Signed};
use super::{Reply, Service, internal};
use crate::clock;
use crate::registers::{KeyLock, KeyedRequest, forgotten_before_ms};

/// A request's sole use of its idempotency key, if it has one. Clones share it.
#[derive(Clone)]
pub(super) struct Claim(Option<Arc<Claimed>>);

struct Claimed {
    lock: Arc<KeyLock>,
    time_ms: u64,
    request: String,
    earlier: BTreeMap<u16, Fate>,
}

/// The value of a [`RequestRecord`], as JSON.
#[derive(Serialize, Deserialize)]
struct Kept {
    /// The hash of the whole request.
    request: String,
    fate: Fate,
}

/// What came of one item. A refusal is kept only beside an item of the same batch that was admitted.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Fate {
    Admitted(RegisterId, TransactionId),
    Refused(Objection),
    NoSuchInstance,
}

/// An item that is ready for the validator, or has been there.
pub(super) enum Prepared {
    New(Signed, Option<KeyedRequest>),
    Repeated(Admitted),
}

/// What tells one request from another. How long it waits, and the route that it came by, do not.
pub(super) trait Fingerprint: Send + Sync + 'static {
    fn feed(&self, hash: &mut Sha256);

    /// The wallet that the caller must still hold to be given the first result again.
    fn sender(&self) -> Option<Address> {
        None
    }
}

impl Service {
    /// Waits for other requests with the key, and reads what they left.
    pub(super) async fn claim(
        &self,
        caller: &Caller,
        key: Option<String>,
        request: Arc<impl Fingerprint>,
    ) -> Reply<Claim> {
        let Some(key) = key else { return Ok(Claim(None)) };
        let mut scoped = Sha256::new();
        feed(
            &mut scoped,
            &[b"idempotency key", caller.organization.as_bytes(), caller.user.as_bytes(), key.as_bytes()],
        );
        let lock = Arc::new(self.keys_in_use.acquire(scoped.finalize().into()).await);
        self.blocking(caller, move |service, _| {
            let mut hash = Sha256::new();
            request.feed(&mut hash);
            let (request, records) =
                (hex::encode(hash.finalize()), service.registers.shared().store.requests(&lock.key));
            let mut claimed = Claimed { lock, time_ms: clock::now().wall_ms, request, earlier: BTreeMap::new() };
            let oldest_ms = forgotten_before_ms();
            for record in records.map_err(internal)?.into_iter().filter(|record| record.time_ms >= oldest_ms) {
                let kept: Kept = serde_json::from_slice(&record.value).map_err(internal)?;
                if kept.request != claimed.request {
                    return Err(NodeError::KeyReused);
                }
                claimed.time_ms = record.time_ms;
                claimed.earlier.insert(record.item, kept.fate);
            }
            Ok(Claim(Some(Arc::new(claimed))))
        })
        .await
    }

    /// Finds what came of an item before, or else signs it.
    pub(super) fn find_or_sign(
        &self,
        caller: &Caller,
        claim: &Claim,
        item: u16,
        sender: Option<Address>,
        sign: impl FnOnce() -> Reply<Signed>,
    ) -> Reply<Prepared> {
        let Some(claimed) = &claim.0 else { return Ok(Prepared::New(sign()?, None)) };
        let earlier = claimed.earlier.get(&item);
        if let (Some(Fate::Admitted(..) | Fate::Refused(_)), Some(sender)) = (earlier, sender) {
            self.held_key(caller, &sender, "/senderWallet")?;
        }
        match earlier {
            Some(Fate::Admitted(register, id)) => {
                Admitted::find(self.owned(caller, register)?, *id).map(Prepared::Repeated)
            }
            Some(Fate::Refused(objection)) => Err(objection.clone().into()),
            Some(Fate::NoSuchInstance) => Err(NodeError::NotFound("instance")),
            None => claim.prepare(item, sign()?),
        }
    }

    /// Keeps the refusals of a batch that admitted something, as its other items may have made them acceptable.
    pub(super) fn keep_refusals<T>(&self, claim: &Claim, results: &[Reply<T>]) -> Reply<()> {
        let Some(claimed) = &claim.0 else { return Ok(()) };
        if claimed.earlier.is_empty() && results.iter().all(Result::is_err) {
            return Ok(());
        }
        let refusals = (0..).zip(results).filter(|(item, _)| !claimed.earlier.contains_key(item));
        let records = refusals.filter_map(|(item, result)| {
            let fate = match result.as_ref().err().filter(|error| !is_passing(error))? {
                NodeError::Objection(objection) => Fate::Refused(objection.clone()),
                NodeError::NotFound("instance") => Fate::NoSuchInstance,
                _ => return None,
            };
            Some(claimed.record(item, fate))
        });
        self.registers.shared().store.put_requests(&records.collect::<Reply<Vec<_>>>()?).map_err(internal)
    }
}

/// Whether an item failed without being judged, so that a repeat should try it.
pub(super) fn is_passing(error: &NodeError) -> bool {
    matches!(
        error,
        NodeError::Objection(Objection::PoolFull)
            | NodeError::EarlierPending
            | NodeError::Busy(_)
            | NodeError::Unavailable(_)
            | NodeError::Tenant(_)
            | NodeError::Internal(_)
    )
}

impl Claim {
    /// Takes an action that was signed anew for a later key epoch. The key then names this one.
    ///
    /// It must use up the same opening, or it could land in a later round of a loop that a rival has moved on.
    pub(super) fn renew(&self, item: u16, opening: Opening, signed: Signed) -> Reply<Prepared> {
        if signed.transaction.header().turn().map(|turn| turn.opening) != Some(opening) {
            return Err(Objection::Beaten(opening.action).into());
        }
        self.prepare(item, signed)
    }

    fn prepare(&self, item: u16, signed: Signed) -> Reply<Prepared> {
        let Some(claimed) = &self.0 else { return Ok(Prepared::New(signed, None)) };
        let record = claimed.record(item, Fate::Admitted(signed.register.id, signed.transaction.id()))?;
        Ok(Prepared::New(signed, Some(KeyedRequest { record, _lock: claimed.lock.clone() })))
    }
}

impl Claimed {
    fn record(&self, item: u16, fate: Fate) -> Reply<RequestRecord> {
        let value = serde_json::to_vec(&Kept { request: self.request.clone(), fate }).map_err(internal)?;
        Ok(RequestRecord { key: self.lock.key, time_ms: self.time_ms, item, value })
    }
}

impl Prepared {
    /// A new one takes its place in the register's queue at once.
    pub(super) fn admit(self) -> impl Future<Output = Reply<Admitted>> + Send {
        match self {
            Self::New(signed, request) => Either::Left(signed.admit_for(request)),
            Self::Repeated(admitted) => Either::Right(ready(Ok(admitted))),
        }
    }
}

impl Fingerprint for NewInstance {
    fn feed(&self, hash: &mut Sha256) {
        let version = self.version.map_or(u64::MAX, u64::from).to_be_bytes();
        feed(hash, &[b"start", self.register_id.as_bytes(), self.blueprint_id.as_bytes(), &version]);
        for (id, wallet) in &self.participant_wallets {
            match wallet {
                WalletChoice::Address(address) => feed(hash, &[b"address", id.as_bytes(), address.as_bytes()]),
                WalletChoice::Name(name) => feed(hash, &[b"name", id.as_bytes(), name.as_bytes()]),
            }
        }
        self.accepted_issuers.iter().flatten().for_each(|issuer| feed(hash, &[b"issuer", issuer.as_bytes()]));
    }
}

impl Fingerprint for TurnRequest {
    fn feed(&self, hash: &mut Sha256) {
        match &self.turn {
            Turn::Act(payload) => feed(hash, &[b"act", payload]),
            Turn::Reject(reason) => feed(hash, &[b"reject", reason.as_bytes()]),
        }
        feed(hash, &[self.instance.as_bytes(), &self.action.to_be_bytes(), self.wallet.as_bytes()]);
        self.credentials.iter().for_each(|id| feed(hash, &[b"credential", id.as_bytes()]));
    }

    fn sender(&self) -> Option<Address> {
        Some(self.wallet)
    }
}

impl Fingerprint for Transaction {
    fn feed(&self, hash: &mut Sha256) {
        feed(hash, &[b"transaction", self.id().as_bytes()]);
    }
}

impl<T: Fingerprint> Fingerprint for Vec<T> {
    fn feed(&self, hash: &mut Sha256) {
        feed(hash, &[b"batch"]);
        self.iter().for_each(|item| item.feed(hash));
    }
}

/// Each part follows its length, so that no two lists of parts hash alike.
pub(super) fn feed(hash: &mut Sha256, parts: &[&[u8]]) {
    for part in parts {
        hash.update((part.len() as u64).to_be_bytes());
        hash.update(part);
    }
}
