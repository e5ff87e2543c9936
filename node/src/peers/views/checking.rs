//! Knowing what is missing of a transaction, and checking what a reader gives for it against the chain.

use anyhow::Context;
use bytes::Bytes;
use docketd_blueprint::{Finding, View};
use docketd_consensus::{Disclosure, Objection, Records, Report};
use docketd_ledger::{Address, Digest, InstanceId, Kind, Outcome, TransactionId, ViewSalts, wire};
use docketd_storage::{Salted, SealedEntry};
use serde_json::Value;

use crate::registers::{Joined, Misconduct};

const MAX_REPORT_BYTES: usize = 256 * 1024;

/// What one sealed action or rejection has for one wallet, of which this node lacks some.
pub(crate) struct Gap {
    pub(super) transaction: TransactionId,
    pub(super) wallet: Address,
    pub(crate) instance: InstanceId,
    step: u64,
    /// The action that the transaction takes, unless it rejects one.
    taken: Option<i64>,
    is_signer: bool,
    /// The sealed commitments.
    view: Option<Digest>,
    claims: Option<Digest>,
    is_refusal: bool,
}

/// What came of a reader's answer.
pub(super) enum Verdict {
    Kept,
    /// It does not know why the transaction was refused. A reader that was added later does not.
    NoReason,
    Caught(Misconduct),
}

/// The commitments to a wallet's view of an outcome, and to the claims of a credential that it gives the wallet.
pub(super) fn commitments(outcome: &Outcome, wallet: &Address) -> (Option<Digest>, Option<Digest>) {
    let Outcome::Advanced { views, credential, .. } = outcome else { return (None, None) };
    let claims = credential.as_ref().map(|issued| issued.claims).filter(|claims| claims.wallet == *wallet);
    (views.iter().find(|view| view.wallet == *wallet).map(|view| view.root), claims.map(|claims| claims.root))
}

impl Gap {
    /// There is none if the store has the wallet's view and claims or, of its own refusal, the reason.
    pub(crate) fn find(
        register: &Joined,
        transaction: TransactionId,
        entry: &SealedEntry,
        wallet: Address,
    ) -> anyhow::Result<Option<Self>> {
        let Some(turn) = entry.header.turn() else { return Ok(None) };
        let (view, claims) = commitments(&entry.outcome, &wallet);
        let gap = Self {
            transaction,
            wallet,
            instance: turn.instance,
            step: entry.step,
            taken: matches!(entry.header.kind, Kind::Act(_)).then_some(turn.opening.action),
            is_signer: entry.header.signer == wallet,
            view,
            claims,
            is_refusal: entry.outcome == Outcome::Refused,
        };
        gap.remaining(register)
    }

    /// A signer always has a view of its own step, and its report is stored with that.
    pub(super) fn remaining(self, register: &Joined) -> anyhow::Result<Option<Self>> {
        let store = &register.store;
        let is_open = if self.is_refusal {
            let report = || store.report(&self.transaction);
            self.is_signer && matches!(report()?, None | Some((_, Report::Refused(Objection::Unexplained))))
        } else {
            (self.view.is_some() && store.view(&self.instance, &self.wallet, self.step)?.is_none())
                || (self.claims.is_some() && store.salted_claims(&self.transaction)?.is_none())
        };
        Ok(is_open.then_some(self))
    }

    pub(super) fn check_and_keep(&self, register: &Joined, reply: Bytes) -> anyhow::Result<Verdict> {
        let Ok(reply) = wire::decode::<wire::ViewReply>("a view", reply, 0) else {
            return Ok(Verdict::Caught(Misconduct::FalseView));
        };
        let (view, claims) = match (verify(self.view, reply.view), verify(self.claims, reply.claims)) {
            (Ok(view), Ok(claims)) => (view, claims),
            (Err(misconduct), _) | (_, Err(misconduct)) => return Ok(Verdict::Caught(misconduct)),
        };
        // Nothing on the chain commits to a report, so only its words are taken, and only where they fit the outcome.
        let said = Some(reply.report).filter(|report| report.len() <= MAX_REPORT_BYTES);
        let report = match (said.and_then(|report| serde_json::from_slice(&report).ok()), &view) {
            (Some(Report::Refused(objection)), _) if self.is_refusal && is_a_readers_reason(&objection) => {
                Some(Report::Refused(objection))
            }
            _ if self.is_refusal => return Ok(Verdict::NoReason),
            (Some(Report::Applied { warnings, .. }), Some((_, view))) if self.is_signer => {
                Some(self.applied(register, view, warnings)?)
            }
            (_, Some((_, view))) if self.is_signer => Some(self.applied(register, view, Vec::new())?),
            _ => None,
        };
        let Self { instance, step, wallet, .. } = *self;
        let [view, claims] = [view, claims]
            .map(|part| part.map(|(seed, view)| Disclosure { instance, step, wallet, view: view.to_bytes(), seed }));
        let report = report.as_ref().map(|report| (&wallet, report));
        register.store.keep_fetched(&self.transaction, view.as_ref(), claims.as_ref(), report)?;
        Ok(Verdict::Kept)
    }

    fn applied(&self, register: &Joined, view: &View, warnings: Vec<Finding>) -> anyhow::Result<Report> {
        let instance = register.store.instance(&self.instance)?.context("a sealed step has no instance")?;
        let version = register.store.version(&instance.blueprint, instance.version)?;
        let blueprint = register.compiled(&version.context("an instance has no blueprint")?.hash)?;
        let results = blueprint.zip(self.taken).map(|(blueprint, action)| blueprint.results_in(action, view));
        Ok(Report::Applied { calculations: Value::Object(results.unwrap_or_default()).to_string(), warnings })
    }
}

/// The seed and the fields, if the chain commits to any.
fn verify(commitment: Option<Digest>, served: Bytes) -> Result<Option<([u8; 32], View)>, Misconduct> {
    let Some(commitment) = commitment else { return Ok(None) };
    if served.is_empty() {
        return Err(Misconduct::WithheldView);
    }
    let Salted { seed, view } = Salted::decode(served).map_err(|_| Misconduct::FalseView)?;
    let view = View::from_bytes(&view).map_err(|_| Misconduct::FalseView)?;
    let is_sealed = ViewSalts::from_seed(seed).commit(view.fields()) == commitment;
    if is_sealed { Ok(Some((seed, view))) } else { Err(Misconduct::FalseView) }
}

/// Whether running a step can end in this objection. Every member can work out the others.
pub(crate) fn is_a_readers_reason(objection: &Objection) -> bool {
    matches!(
        objection,
        Objection::Undecryptable
            | Objection::InvalidData(_)
            | Objection::InvalidCredentials(_)
            | Objection::TooLarge(_)
            | Objection::NotRejectable
            | Objection::ConditionFailed(_)
    )
}
