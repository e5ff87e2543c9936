//! Taking or rejecting an action.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use docketd_blueprint::{Blueprint, End as BlueprintEnd, Finding, MAX_STATE_BYTES, Progress, State, Step, View};
use docketd_ledger::{
    Address, DataKey, End, InstanceId, Issued, Kind, Opening, Outcome, Position, Transaction, TransactionId, Turn,
    ViewCommitment, ViewSalts,
};
use serde_json::Value;

use super::{Draft, Execution, Prospect, Rules, SIGNATURE_WORK, Secret, Secrets, Stop, Subject, missing};
use crate::{Instance, Objection, ReadError, Report};

const LEAST_WORK: usize = 8 * 1024;
const ENDS: [(BlueprintEnd, End); 4] = [
    (BlueprintEnd::Completed, End::Completed),
    (BlueprintEnd::NoRouteMatched, End::NoRouteMatched),
    (BlueprintEnd::NoActionForParticipant, End::NoActionForParticipant),
    (BlueprintEnd::Rejected, End::Rejected),
];

/// An instance as a step finds it.
pub(super) struct Before {
    pub(super) instance: Instance,
    pub(super) blueprint: Arc<Blueprint>,
}

impl Draft<'_> {
    /// Checks that the opening is there to be used, and by this signer.
    pub(super) fn find_turn(&self, transaction: &Transaction, turn: &Turn) -> Result<Before, Stop> {
        let action = turn.opening.action;
        let instance = self.instance(&turn.instance)?.ok_or(Objection::UnknownInstance)?;
        if !instance.position.open.contains(&turn.opening) {
            // An opening comes about only as its transaction is sealed, so one that is gone never returns.
            let is_past = self.is_sealed(&turn.opening.opened_by)?;
            return Err(if is_past { Objection::Beaten(action) } else { Objection::NotOpen(action) }.into());
        }
        // Where outcomes are endorsed, a reader treats an instance that it has frozen as a blind validator does.
        if instance.is_frozen && self.rules.roster.endorsements_needed().is_none() {
            return Err(Objection::Frozen.into());
        }
        let (_, blueprint) = self.find_version(&instance.blueprint, instance.version)?;
        let participant = blueprint.sender(action).ok_or(Objection::Frozen)?;
        if instance.wallet_of(participant) != Some(transaction.header().signer) {
            return Err(Objection::OutOfTurn { action, participant: participant.to_owned() }.into());
        }
        Ok(Before { instance, blueprint })
    }

    pub(super) fn examine_turn(&self, transaction: &Transaction, turn: &Turn) -> Result<Prospect, Stop> {
        let (before, Rules { register, roster, .. }) = (self.find_turn(transaction, turn)?, self.rules);
        let objection = if turn.key_epoch != roster.key_epoch() {
            Some(Objection::Undecryptable)
        } else if let Some(attachment) =
            turn.attachments.iter().find(|attachment| !attachment.is_held(register, roster))
        {
            Some(Objection::AttachmentNotHeld(attachment.file))
        } else {
            self.check_presented(transaction, turn, &before)?
        };
        Ok(match objection {
            Some(objection) => Execution::refused(objection).costing(attachment_work(turn)).into(),
            None => {
                Prospect::Secret(Secret { previous: before.instance.latest, subject: Subject::Turn(Box::new(before)) })
            }
        })
    }

    /// Runs a step as a reader. Gives nothing if this node lacks a key or a secret that it needs.
    pub(super) fn run_turn(&self, transaction: &Transaction, before: &Before) -> Result<Option<Execution>, ReadError> {
        let Some(turn) = transaction.header().turn() else { return Ok(None) };
        let Some(key) = self.rules.data_keys.get(turn.key_epoch as usize) else { return Ok(None) };
        let Some((claims_work, objection)) = self.check_claims(transaction, turn, before)? else { return Ok(None) };
        let execution = match (objection, transaction.decrypt(key)) {
            (Some(objection), _) => Execution::refused(objection),
            (None, Err(_)) => Execution::refused(Objection::Undecryptable),
            (None, Ok(payload)) => {
                let stored = self.stored_state(&turn.instance, before)?;
                run_step(transaction, turn, before, key, &stored, &payload).costing(stored.len())
            }
        };
        // An endorsement makes this figure public, and the exact one would tell `true` from `false` in a hidden field.
        let work = (execution.work + claims_work + attachment_work(turn)).max(LEAST_WORK).next_power_of_two();
        Ok(Some(Execution { work, ..execution }))
    }

    fn stored_state(&self, id: &InstanceId, before: &Before) -> Result<Cow<'_, [u8]>, ReadError> {
        Ok(match self.done.changes.states.get(id) {
            Some(state) => state.into(),
            None if before.instance.steps == 0 => State::default().to_bytes().into(),
            None => self.records.state(id)?.ok_or_else(|| missing(format_args!("the data of instance {id}")))?.into(),
        })
    }
}

impl Before {
    /// What a blind validator can check of an outcome: that it follows a route, and discloses to participants only.
    pub(super) fn allows(&self, transaction: &Transaction, outcome: &Outcome) -> bool {
        let (Self { instance, blueprint }, Some(turn)) = (self, transaction.header().turn()) else { return false };
        let Outcome::Advanced { previous, position, views, credential } = outcome else {
            return *outcome == Outcome::Refused;
        };
        let (action, from, to) = (turn.opening.action, progress_of(&instance.position), progress_of(position));
        let (is_routed, issuance) = if is_rejection(transaction) {
            (blueprint.reject(&from, State::default(), action, "any").is_ok_and(|step| step.progress == to), None)
        } else {
            (blueprint.allows(&from, action, instance.steps == 0, &to), blueprint.issuance(action))
        };
        let due = issuance.map(|due| (instance.wallet_of(&due.recipient), &due.credential_type, &due.validity));
        is_routed
            && *previous == Some(instance.latest)
            && *position == position_after(transaction.id(), &kept_openings(transaction, turn, instance), to)
            && views.is_sorted_by(|earlier, later| earlier.wallet < later.wallet)
            && views.iter().all(|view| instance.bindings.iter().any(|binding| binding.wallet == view.wallet))
            && credential.as_ref().map(|issued| (Some(issued.claims.wallet), &issued.credential_type, &issued.validity))
                == due
    }
}

fn run_step(
    transaction: &Transaction,
    turn: &Turn,
    before: &Before,
    key: &DataKey,
    state: &[u8],
    payload: &[u8],
) -> Execution {
    // These are the bytes that every reader wrote, so if they do not parse, that is no fault of this node's disk.
    let Ok(state) = State::from_bytes(state) else { return Execution::refused(Objection::Frozen) };
    let (action, progress) = (turn.opening.action, progress_of(&before.instance.position));
    let step = if is_rejection(transaction) {
        let Ok(reason) = str::from_utf8(payload) else { return Execution::refused(reason_is_not_text()) };
        before.blueprint.reject(&progress, state, action, reason)
    } else {
        before.blueprint.act(&progress, state, action, payload)
    };
    let (work, execution) = match step {
        Ok(step) => (step.work, seal_step(transaction, turn, before, key, step)),
        Err(refusal) => (refusal.work, Execution::refused(Objection::of_refusal(action, refusal))),
    };
    execution.costing(work)
}

fn seal_step(transaction: &Transaction, turn: &Turn, before: &Before, key: &DataKey, step: Step) -> Execution {
    let (id, Before { instance, blueprint }) = (transaction.id(), before);
    let mut by_wallet: BTreeMap<Address, View> = BTreeMap::new();
    for (participant, view) in step.views {
        if let Some(wallet) = instance.wallet_of(&participant) {
            by_wallet.entry(wallet).or_default().extend(view);
        }
    }
    let commit = |wallet: Address, salts: ViewSalts, view: &View| {
        (ViewCommitment { wallet, root: salts.commit(view.fields()) }, (wallet, *salts.seed(), view.to_bytes()))
    };
    let (commitments, views): (_, Vec<_>) =
        by_wallet.iter().map(|(wallet, view)| commit(*wallet, key.view_salts(&id, wallet), view)).unzip();
    let issued = blueprint.issuance(turn.opening.action).zip(step.claims).and_then(|(issuance, claims)| {
        let holder = instance.wallet_of(&issuance.recipient)?;
        let (claims, secret) = commit(holder, key.claims_salts(&id, &holder), &claims);
        Some((
            Box::new(Issued {
                claims,
                credential_type: issuance.credential_type.clone(),
                validity: issuance.validity.clone(),
            }),
            secret,
        ))
    });
    let ((credential, claims), state) = (issued.unzip(), step.state.to_bytes());
    let work = state.len() + views.iter().chain(&claims).map(|(_, _, view)| view.len()).sum::<usize>();
    let claims_bytes = claims.as_ref().map_or(0, |(_, _, claims)| claims.len());
    if views.iter().any(|(_, _, view)| view.len() + claims_bytes > MAX_STATE_BYTES) {
        let message = format!(
            "what one step discloses to one wallet is limited to {MAX_STATE_BYTES} bytes, so that a reader can send it"
        );
        let finding = Finding { code: "limit".to_owned(), path: String::new(), message };
        return Execution::refused(Objection::TooLarge(vec![finding])).costing(work);
    }
    let position = position_after(id, &kept_openings(transaction, turn, instance), step.progress);
    Execution {
        work,
        outcome: Outcome::Advanced { previous: Some(instance.latest), position, views: commitments, credential },
        report: Report::Applied { calculations: Value::Object(step.calculations).to_string(), warnings: step.warnings },
        secrets: Some(Secrets { state, views, claims }),
    }
}

fn is_rejection(transaction: &Transaction) -> bool {
    matches!(transaction.header().kind, Kind::Reject(_))
}

/// A rejection rewinds the state, so it closes every opening, even of an action that it opens again.
fn kept_openings(transaction: &Transaction, turn: &Turn, instance: &Instance) -> Vec<Opening> {
    let is_kept = |opening: &&Opening| !is_rejection(transaction) && opening.action != turn.opening.action;
    instance.position.open.iter().filter(is_kept).copied().collect()
}

fn attachment_work(turn: &Turn) -> usize {
    turn.attachments.iter().map(|attachment| attachment.holders.len() * SIGNATURE_WORK).sum()
}

/// Names each open action's opening: the one in `kept` if it was open before, or else a new one.
pub(super) fn position_after(transaction: TransactionId, kept: &[Opening], progress: Progress) -> Position {
    let kept: BTreeMap<_, _> = kept.iter().map(|opening| (opening.action, opening.opened_by)).collect();
    let opening = |action| Opening { action, opened_by: kept.get(&action).copied().unwrap_or(transaction) };
    let end = ENDS.into_iter().find(|(end, _)| Some(*end) == progress.end).map(|(_, end)| end);
    Position { open: progress.open.into_iter().map(opening).collect(), waiting: progress.waiting, end }
}

/// A position as the blueprint engine takes it.
pub fn progress_of(position: &Position) -> Progress {
    let open = position.open.iter().map(|opening| opening.action).collect();
    let end = ENDS.into_iter().find(|(_, end)| Some(*end) == position.end).map(|(end, _)| end);
    Progress { open, waiting: position.waiting.clone(), end }
}

fn reason_is_not_text() -> Objection {
    let message = "the reason for a rejection must be UTF-8 text".to_owned();
    Objection::InvalidData(vec![Finding { code: "invalid-reason".to_owned(), path: String::new(), message }])
}
