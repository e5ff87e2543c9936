//! Taking and rejecting actions, whether this node signs them or the client did.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use docketd_api::NodeError;
use docketd_api::model::{self, ActionReply, Finding, Terms, TurnRequest};
use docketd_blueprint::State;
use docketd_consensus::{Instance, Objection, progress_of};
use docketd_ledger::{DecodeError, Kind, Opening, Outcome, SignatureCheck, Transaction, Turn, WalletKey};
use docketd_tenant::Caller;
use serde_json::value::RawValue;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio::time::Instant;

use super::repeats::Fingerprint;
use super::submitting::{Awaited, Signed};
use super::{Reply, Service, internal};
use crate::files::Reference;
use crate::peers::{Gap, is_a_readers_reason};
use crate::registers::Joined;

const MAX_BATCH_TRANSACTIONS: usize = 1000;
/// So small an action takes about as long to sign as to hand to another thread and back.
const AT_ONCE_BYTES: usize = 4 * 1024;
/// The calculations in one reply. A whole state fits, so only a batch can run out.
pub(super) const MAX_RESULTS_BYTES: usize = 16 * 1024 * 1024;
/// Places for parsing a payload at the door. They are taken only on a blocking thread, so no holder waits for one.
static JUDGING: Semaphore = Semaphore::const_new(4);
/// Signing may have to read the disk, so only one async thread does it at a time.
static SIGNING_AT_ONCE: Semaphore = Semaphore::const_new(1);

impl Service {
    /// Signs a request, unless it is a repeat, and waits for its transaction.
    pub(super) async fn submit_once<T: Fingerprint>(
        &self,
        caller: &Caller,
        request: T,
        terms: Terms,
        sign: fn(&Self, &Caller, &T) -> Reply<Signed>,
    ) -> Reply<Awaited> {
        self.submit_signed(caller, request, terms, sign, None).await
    }

    /// The same. The first attempt is with `signed`, if the caller has signed already and the request has no key.
    async fn submit_signed<T: Fingerprint>(
        &self,
        caller: &Caller,
        request: T,
        terms: Terms,
        sign: fn(&Self, &Caller, &T) -> Reply<Signed>,
        signed: Option<Signed>,
    ) -> Reply<Awaited> {
        let request = Arc::new(request);
        let claim = self.claim(caller, terms.idempotency_key, request.clone()).await?;
        let attempt = move |outdated: Option<Opening>| {
            let (request, claim) = (request.clone(), claim.clone());
            let prepare = move |service: &Self, caller: &Caller| match outdated {
                Some(opening) => claim.renew(0, opening, sign(service, caller, &request)?),
                None => service.find_or_sign(caller, &claim, 0, request.sender(), || sign(service, caller, &request)),
            };
            async { self.blocking(caller, prepare).await?.admit().await }
        };
        let signed = Mutex::new(signed);
        let first_attempt = || async {
            let signed = signed.lock().ok().and_then(|mut signed| signed.take());
            match signed {
                Some(signed) => signed.admit().await,
                None => attempt(None).await,
            }
        };
        let admitted = self.freshly(caller, first_attempt).await?;
        let deadline = Instant::now() + terms.wait;
        let mut awaited = admitted.wait(terms.wait).await;
        // Each turn of this takes another key epoch.
        while let Some(opening) = awaited.outdated() {
            let admitted = self.freshly(caller, || attempt(Some(opening))).await?;
            awaited = admitted.wait(deadline.saturating_duration_since(Instant::now())).await;
        }
        Ok(awaited)
    }

    pub(super) async fn act_or_reject(
        &self,
        caller: &Caller,
        request: TurnRequest,
        terms: Terms,
    ) -> Reply<ActionReply> {
        let may_be_a_repeat = terms.idempotency_key.is_some();
        let signed = if may_be_a_repeat { None } else { self.sign_at_once(caller, &request) };
        let awaited = self.submit_signed(caller, request, terms, Self::sign_turn, signed).await?;
        let unrun = awaited.unrun();
        if unrun.is_none() && !may_be_a_repeat {
            // The caller has shown that they hold the wallet, and the rows to read were written a moment ago.
            return self.reply_as(caller, awaited, true, &mut { MAX_RESULTS_BYTES });
        }
        self.complete_reports(caller, unrun.into_iter().collect()).await;
        self.blocking(caller, move |service, caller| service.reply_to(caller, awaited, &mut { MAX_RESULTS_BYTES }))
            .await
    }

    pub(super) fn sign_turn(&self, caller: &Caller, request: &TurnRequest) -> Reply<Signed> {
        let (register, instance) = self.find_instance(caller, &request.instance)?;
        let (key, mut turn) = self.begin_turn(caller, request, &register, &instance)?;
        if !register.runs(&instance) {
            self.judge_without_state(&register, &instance, request)?;
        }
        match &request.turn {
            model::Turn::Act(payload) => {
                turn.attachments = self.attachments_of(&register, payload)?;
                Signed::new(register, &key, Kind::Act(turn), payload)
            }
            model::Turn::Reject(reason) => Signed::new(register, &key, Kind::Reject(turn), reason.as_bytes()),
        }
    }

    /// Signs a small action that waits for nothing, on the calling thread. Any refusal is left to [`Self::sign_turn`].
    fn sign_at_once(&self, caller: &Caller, request: &TurnRequest) -> Option<Signed> {
        let model::Turn::Act(payload) = &request.turn else { return None };
        if payload.len() > AT_ONCE_BYTES || Reference::may_be_in(payload) {
            return None;
        }
        let _place = SIGNING_AT_ONCE.try_acquire().ok()?;
        let found = self.find_instance(caller, &request.instance).ok();
        let (register, instance) = found.filter(|(register, instance)| register.runs(instance))?;
        let (key, turn) = self.begin_turn(caller, request, &register, &instance).ok()?;
        Signed::new(register, &key, Kind::Act(turn), payload).ok()
    }

    /// The sender's key, and the header of its turn but for attachments.
    fn begin_turn(
        &self,
        caller: &Caller,
        request: &TurnRequest,
        register: &Joined,
        instance: &Instance,
    ) -> Reply<(WalletKey, Turn)> {
        let key = self.held_key(caller, &request.wallet, "/senderWallet")?;
        let opening = instance.position.open.iter().find(|opening| opening.action == request.action);
        let opening = *opening.ok_or(Objection::NotOpen(request.action))?;
        let mut turn = Turn::new(request.instance, opening, register.roster().key_epoch());
        turn.credentials.clone_from(&request.credentials);
        Ok((key, turn))
    }

    /// A node that cannot run a step still has its plain text, and need not spend a docket on an evident refusal.
    fn judge_without_state(&self, register: &Joined, instance: &Instance, request: &TurnRequest) -> Reply<()> {
        let TurnRequest { action, wallet, .. } = *request;
        let Some(blueprint) = self.blueprint_of(register, instance)? else { return Ok(()) };
        // The validator refuses a turn that is someone else's, whatever its data.
        if blueprint.sender(action).and_then(|sender| instance.wallet_of(sender)) != Some(wallet) {
            return Ok(());
        }
        let _place = Handle::current().block_on(JUDGING.acquire()).map_err(internal)?;
        let findings = match &request.turn {
            model::Turn::Act(payload) => blueprint.dry_validate(action, payload),
            model::Turn::Reject(reason) => {
                blueprint.reject(&progress_of(&instance.position), State::default(), action, reason).map(|_| Vec::new())
            }
        };
        let findings = findings.map_err(|refusal| Objection::of_refusal(action, refusal))?;
        if findings.is_empty() { Ok(()) } else { Err(Objection::InvalidData(findings).into()) }
    }

    pub(super) fn read_batch(&self, batch: Bytes) -> Reply<Vec<Transaction>> {
        let refuse = |path: String, error: DecodeError| match error {
            DecodeError::TooMany(_) if path.is_empty() => {
                NodeError::TooLarge(format!("a batch is limited to {MAX_BATCH_TRANSACTIONS} transactions"))
            }
            DecodeError::TooLarge { .. } => NodeError::TooLarge(format!("at {path}, {error}")),
            DecodeError::Forged(_) => {
                NodeError::Invalid { code: "invalid-signature", path: path + "/signature", message: error.to_string() }
            }
            _ => NodeError::Invalid { code: "malformed-transaction", path, message: error.to_string() },
        };
        let check = SignatureCheck::Unless(&self.registers.shared().seen);
        let decoded = Transaction::decode_batch(batch, MAX_BATCH_TRANSACTIONS, check)
            .map_err(|error| refuse(String::new(), error))?;
        let located = decoded
            .enumerate()
            .map(|(index, read)| read.map_err(|error| refuse(format!("/transactions/{index}"), error)));
        let transactions: Vec<_> = located.collect::<Reply<_>>()?;
        if transactions.is_empty() {
            return Err(refuse("/transactions".to_owned(), DecodeError::Field("the list of transactions")));
        }
        let mut ids = BTreeSet::new();
        if let Some(index) = transactions.iter().position(|transaction| !ids.insert(transaction.id())) {
            let (path, message) =
                (format!("/transactions/{index}"), "the batch holds this transaction twice".to_owned());
            return Err(NodeError::Invalid { code: "malformed-transaction", path, message });
        }
        Ok(transactions)
    }

    pub(super) fn reply_to(&self, caller: &Caller, awaited: Awaited, room_bytes: &mut usize) -> Reply<ActionReply> {
        // Whoever saw a transaction in gossip can submit it too, so submitting does not make the caller its sender.
        let is_sender = self.speaks_for(caller, &awaited.signer())?;
        self.reply_as(caller, awaited, is_sender, room_bytes)
    }

    /// Only the sender is told the calculations, and why the readers refused it.
    pub(super) fn reply_as(
        &self,
        caller: &Caller,
        awaited: Awaited,
        is_sender: bool,
        room_bytes: &mut usize,
    ) -> Reply<ActionReply> {
        let unrun = awaited.unrun().filter(|_| is_sender);
        // Before the report is read, which is stored together with the view.
        let lacks_view = match unrun {
            Some((register, id)) => match register.store.entry(&id).map_err(internal)? {
                Some(entry) => Gap::find(&register, id, &entry, entry.header.signer).map_err(internal)?.is_some(),
                None => false,
            },
            None => false,
        };
        let ended = awaited.end().map_err(|error| match error {
            NodeError::Objection(objection) if !is_sender => told_to_anyone(objection),
            error => error,
        })?;
        let (id, header) = (ended.transaction.id(), ended.transaction.header());
        let (next_actions, is_complete) = match ended.outcome() {
            Some(Outcome::Advanced { position, .. }) => {
                let (_, instance) =
                    self.find_instance(caller, &header.turn().map_or(id.into(), |turn| turn.instance))?;
                (self.open_actions(&ended.register, &instance, position)?, position.end.is_some())
            }
            _ => (Vec::new(), false),
        };
        let has_issued = matches!(ended.outcome(), Some(Outcome::Advanced { credential: Some(_), .. }));
        let (status, docket_number) = (ended.status(), ended.docket_number());
        let (mut calculations, mut warnings) = match ended.applied.filter(|_| is_sender) {
            Some(applied) => (applied.calculations, applied.warnings.into_iter().map(Finding::from).collect()),
            None => ("{}".to_owned(), Vec::new()),
        };
        if lacks_view {
            let message = "no reader has served the results yet; read them in the wallet's view".to_owned();
            warnings.push(Finding { code: "calculations-omitted".to_owned(), path: String::new(), message });
        } else if calculations.len() > *room_bytes {
            calculations = "{}".to_owned();
            let message = "the reply has no room for the calculations; read them in the wallet's view".to_owned();
            warnings.push(Finding { code: "calculations-omitted".to_owned(), path: String::new(), message });
        }
        *room_bytes = room_bytes.saturating_sub(calculations.len());
        Ok(ActionReply {
            transaction_id: id,
            status,
            docket_number,
            next_actions,
            calculations: RawValue::from_string(calculations).map_err(internal)?,
            issued_credential_id: has_issued.then_some(id),
            is_complete,
            warnings,
        })
    }
}

/// A refusal on the ledger, for one who may not be its signer. Even the kind of a reader's reason tells of hidden data.
pub(super) fn told_to_anyone(objection: Objection) -> NodeError {
    if is_a_readers_reason(&objection) || objection == Objection::Unexplained {
        let message = "the register's readers refused it, and only its signer is told why".to_owned();
        return NodeError::Invalid { code: "refused", path: String::new(), message };
    }
    objection.into()
}
