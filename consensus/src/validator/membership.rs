//! Taking the part that a roster gives this node, and a reader's duties when the roster changes.

use docketd_ledger::RosterError;

use super::{Step, Validator};
use crate::message::Body;
use crate::pool::Source;
use crate::{Gate, Membership, ReadError, Replayed};

/// How much of the past a new reader runs in one step.
const REPLAY_WORK_PER_STEP: usize = 4 * 1024 * 1024;
const REPLAY_DOCKETS_PER_STEP: u64 = 256;

impl Validator {
    /// Takes up the chain's roster, with whatever keys it holds for this node.
    pub(super) fn take_seat(&mut self) -> Membership {
        let (register, roster) = (self.rules.register, self.chain.roster().clone());
        let secrets = roster.unwrap_keys(&register, &self.rules.keys).inspect_err(|error| {
            if *error != RosterError::NotMember || roster.is_member(&self.rules.keys.id()) {
                tracing::error!(%register, "cannot take part in the register: {error}");
            }
        });
        let keys = &self.rules.keys;
        if roster.validator(&keys.id()).is_some_and(|card| !keys.has_vote_key(card.vote_key())) {
            tracing::error!(%register, "not voting, since the roster names a vote key that this node lacks");
        }
        let (data_keys, gate) =
            secrets.ok().map(|keys| (keys.data, Gate::new(register, roster.clone(), keys.gossip, keys.topic))).unzip();
        (self.rules.roster, self.rules.data_keys) = (roster.clone(), data_keys.unwrap_or_default());
        Membership { roster, gate }
    }

    /// Called when a step begins, which is when the host's records hold all that this node has run.
    pub(super) fn note_run_height(&mut self) {
        let can_run = !self.rules.data_keys.is_empty() && self.run_height == self.chain.height();
        if std::mem::replace(&mut self.rules.can_run, can_run) != can_run {
            self.prepared = None;
            self.review_all();
        }
    }

    /// A new reader follows the chain by its outcomes, and meanwhile runs it from the start, a little in each step.
    pub(super) fn replay_old_dockets(&mut self, step: &mut Step<'_>) -> Result<(), ReadError> {
        if self.rules.data_keys.is_empty() || self.run_height == self.chain.height() {
            return Ok(());
        }
        let (mut draft, mut run_height) = (self.draft(step, self.chain.tip().time_ms), self.run_height);
        while run_height < self.chain.height().min(self.run_height + REPLAY_DOCKETS_PER_STEP) {
            run_height += 1;
            let sealed = step.records.sealed_docket(run_height)?;
            let sealed = sealed.ok_or_else(|| ReadError(format!("docket {run_height} is missing").into()))?;
            if draft.replay(&sealed.docket)? >= REPLAY_WORK_PER_STEP {
                break;
            }
        }
        let executed = draft.finish();
        self.run_height = run_height;
        let reports = self.reports_for_others(executed.reports);
        step.effects.writes.replayed = Some(Replayed { run_height, changes: executed.changes, reports });
        Ok(())
    }

    /// Every reader that stays one makes the next roster. The first to be sealed counts.
    pub(super) fn enact_if_approved(&mut self, step: &mut Step<'_>) -> Result<(), ReadError> {
        if !std::mem::take(&mut self.may_enact) || self.rules.data_keys.is_empty() {
            return Ok(());
        }
        let Some(id) = step.records.approved_proposal()? else { return Ok(()) };
        let (roster, keys) = (&self.rules.roster, &self.rules.keys);
        let lineup = step.records.proposal(&id)?.and_then(|proposal| proposal.change.apply(roster.lineup()).ok());
        let Some(lineup) = lineup.filter(|lineup| lineup.readers().any(|reader| reader == keys.id())) else {
            return Ok(());
        };
        match roster.enactment(&lineup, self.rules.register, id, keys) {
            Ok(transaction) => {
                if self.admit(step, &transaction, Source::Own)?.is_none() {
                    self.broadcast(step, Body::Transactions(vec![transaction]));
                }
            }
            Err(error) => tracing::error!(register = %self.rules.register, "cannot make the next roster: {error}"),
        }
        Ok(())
    }
}
