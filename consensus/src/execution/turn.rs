//! Taking or rejecting an action.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use docketd_blueprint::{Blueprint, End as BlueprintEnd, Finding, Progress, State, Step, View};
use docketd_ledger::{
    Address, End, InstanceId, Kind, Opening, Outcome, Position, Transaction, TransactionId, Turn, ViewCommitment,
};
use serde_json::Value;

use super::{Draft, Execution, Secrets, Stop};
use crate::{Instance, Objection, ReadError, Report};

impl Draft<'_> {
    /// Checks that the opening is there to be used, and by this signer.
    pub(super) fn find_turn(&self, transaction: &Transaction, turn: &Turn) -> Result<(Instance, Arc<Blueprint>), Stop> {
        let action = turn.opening.action;
        let instance = self.instance(&turn.instance)?.ok_or(Objection::UnknownInstance)?;
        if !instance.position.open.contains(&turn.opening) {
            // An opening comes about only as its transaction is sealed, so one that is gone never returns.
            let is_past = self.is_sealed(&turn.opening.opened_by)?;
            return Err(if is_past { Objection::Beaten(action) } else { Objection::NotOpen(action) }.into());
        }
        if instance.is_frozen {
            return Err(Objection::Frozen.into());
        }
        let (_, blueprint) = self.find_version(&instance.blueprint, instance.version)?;
        let participant = blueprint.sender(action).ok_or(Objection::Frozen)?;
        if instance.wallet_of(participant) != Some(transaction.header().signer) {
            return Err(Objection::OutOfTurn { action, participant: participant.to_owned() }.into());
        }
        Ok((instance, blueprint))
    }

    pub(super) fn run_turn(&self, transaction: &Transaction, turn: &Turn) -> Result<Execution, Stop> {
        let (instance, blueprint) = self.find_turn(transaction, turn)?;
        let payload = match transaction.decrypt(&self.rules.data_key) {
            Ok(payload) if turn.key_epoch == self.rules.key_epoch => payload,
            _ => return Ok(Execution::refused(Objection::Undecryptable)),
        };
        let stored = self.stored_state(&turn.instance)?;
        // These are the bytes that every node wrote, so if they do not parse, that is no fault of this node's disk.
        let Ok(state) = State::from_bytes(&stored) else {
            return Ok(Execution::refused(Objection::Frozen).costing(stored.len()));
        };
        let (action, progress) = (turn.opening.action, progress_of(&instance.position));
        // A rejection rewinds the state, so it closes every opening, even of an action that it opens again.
        let (step, kept) = if matches!(transaction.header().kind, Kind::Reject(_)) {
            let Ok(reason) = str::from_utf8(&payload) else {
                return Ok(Execution::refused(reason_is_not_text()).costing(stored.len()));
            };
            (blueprint.reject(&progress, state, action, reason), Vec::new())
        } else {
            let others = instance.position.open.iter().filter(|opening| opening.action != action);
            (blueprint.act(&progress, state, action, &payload), others.copied().collect())
        };
        let (work, execution) = match step {
            Ok(step) => (step.work, self.seal_step(transaction.id(), &instance, &kept, step)),
            Err(refusal) => (refusal.work, Execution::refused(Objection::of_refusal(action, refusal))),
        };
        Ok(execution.costing(work + stored.len()))
    }

    fn seal_step(&self, id: TransactionId, instance: &Instance, kept: &[Opening], step: Step) -> Execution {
        let mut views: BTreeMap<Address, View> = BTreeMap::new();
        for (participant, view) in step.views {
            if let Some(wallet) = instance.wallet_of(&participant) {
                views.entry(wallet).or_default().extend(view);
            }
        }
        let commitments = views.iter().map(|(wallet, view)| ViewCommitment {
            wallet: *wallet,
            root: self.rules.data_key.view_salts(&id, wallet).commit(view.fields()),
        });
        let secrets = Secrets {
            state: step.state.to_bytes(),
            views: views.iter().map(|(wallet, view)| (*wallet, view.to_bytes())).collect(),
        };
        Execution {
            work: secrets.state.len() + secrets.views.iter().map(|(_, view)| view.len()).sum::<usize>(),
            outcome: Outcome::Advanced {
                previous: Some(instance.latest),
                position: position_after(id, kept, step.progress),
                views: commitments.collect(),
            },
            report: Report::Applied {
                calculations: Value::Object(step.calculations).to_string(),
                warnings: step.warnings,
            },
            secrets: Some(secrets),
        }
    }

    fn stored_state(&self, instance: &InstanceId) -> Result<Cow<'_, [u8]>, ReadError> {
        if let Some(state) = self.done.changes.states.get(instance) {
            return Ok(state.into());
        }
        let missing = || ReadError(format!("the data of instance {instance} is missing").into());
        Ok(self.records.state(instance)?.ok_or_else(missing)?.into())
    }
}

/// Names each open action's opening: the one in `kept` if it was open before, or else a new one.
pub(super) fn position_after(transaction: TransactionId, kept: &[Opening], progress: Progress) -> Position {
    let kept: BTreeMap<_, _> = kept.iter().map(|opening| (opening.action, opening.opened_by)).collect();
    let opening = |action| Opening { action, opened_by: kept.get(&action).copied().unwrap_or(transaction) };
    let end = progress.end.map(|end| match end {
        BlueprintEnd::Completed => End::Completed,
        BlueprintEnd::NoRouteMatched => End::NoRouteMatched,
        BlueprintEnd::NoActionForParticipant => End::NoActionForParticipant,
        BlueprintEnd::Rejected => End::Rejected,
    });
    Position { open: progress.open.into_iter().map(opening).collect(), waiting: progress.waiting, end }
}

/// The position of an instance that has an open action, and so has not ended.
fn progress_of(position: &Position) -> Progress {
    let open = position.open.iter().map(|opening| opening.action).collect();
    Progress { open, waiting: position.waiting.clone(), end: None }
}

fn reason_is_not_text() -> Objection {
    let message = "the reason for a rejection must be UTF-8 text".to_owned();
    Objection::InvalidData(vec![Finding { code: "invalid-reason".to_owned(), path: String::new(), message }])
}
