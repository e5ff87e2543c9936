//! Proposing dockets, judging those of others, and passing on what the engine gives.

use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{Docket, MAX_DOCKET_ENTRIES, SealedDocket, Transaction};
use malachite_types::SignedProposal;

use super::{Step, Validator};
use crate::engine::{Engine, Register, Signing};
use crate::message::Body;
use crate::pool::Source;
use crate::{Halt, ReadError};

/// How far a fresh proposal's time may be from this node's clock.
const CLOCK_TOLERANCE_MS: u64 = 30_000;

impl Validator {
    /// Refills the pool, and replays the consensus log before any new input is taken.
    pub(super) fn recover(
        &mut self,
        step: &mut Step<'_>,
        pending: Vec<Transaction>,
        log: Vec<Bytes>,
    ) -> Result<(), Halt> {
        for transaction in pending {
            self.unreviewed.insert(transaction.id());
            self.pool.insert(transaction, Source::Client);
        }
        if log.is_empty() {
            return Ok(());
        }
        if let Some(hold) = self.hold.as_mut().filter(|_| self.rules.roster.quorum() > 1) {
            // The log may be only the start of what it did at this height. Going on from there could sign anew.
            hold.unread_log_length = log.len() as u32;
            return Ok(());
        }
        let engine = Engine::start(&self.chain, self.signing(), log)?;
        engine.dockets().try_for_each(|docket| self.admit_from_proposal(step, docket))?;
        self.engine = Some(engine);
        self.with_engine(step, |_| Ok(()))
    }

    /// Runs `action` on the engine, which is started if there is none, and then deals with what it gave.
    pub(super) fn with_engine<T>(
        &mut self,
        step: &mut Step<'_>,
        action: impl FnOnce(&mut Engine) -> Result<T, Halt>,
    ) -> Result<T, Halt> {
        let signing = self.signing();
        let engine = match &mut self.engine {
            Some(engine) => engine,
            idle => idle.insert(Engine::start(&self.chain, signing, Vec::new())?),
        };
        let result = action(engine)?;
        let output = engine.drain();
        for body in output.messages {
            let body = match body {
                Body::Proposal(proposal, docket) => self.outline(proposal, docket),
                body => body,
            };
            self.broadcast(step, body);
        }
        step.effects.evidence.extend(output.evidence);
        if let Some((docket, certificate)) = output.decision {
            self.commit_decided(step, SealedDocket { docket: Arc::unwrap_or_clone(docket), certificate })?;
        }
        Ok(result)
    }

    fn signing(&self) -> Signing {
        let keys = self.rules.keys.clone();
        let vote = self.rules.roster.validator(&keys.id()).and_then(|card| keys.vote_secret_for(card.vote_key()));
        Signing { keys, vote, remote: self.remote_signer.clone() }
    }

    /// Fires the timeouts that are due, and proposes if it is this node's turn. Only for when the pool has work.
    pub(super) fn drive_rounds(&mut self, step: &mut Step<'_>) -> Result<(), Halt> {
        let now_ms = step.now.steady_ms;
        let turn = self.with_engine(step, |engine| engine.fire_timers(now_ms).map(|()| engine.turn()))?;
        if let Some(round) = turn
            && !step.is_over()
            && let Some(docket) = self.build(step, round)?
        {
            self.with_engine(step, |engine| engine.propose(round, docket))?;
        }
        step.wake_by(self.engine.as_mut().and_then(|engine| engine.run_timers(now_ms)));
        Ok(())
    }

    fn build(&mut self, step: &Step<'_>, round: u32) -> Result<Option<Arc<Docket>>, ReadError> {
        if let Some(docket) = self.engine.as_ref().and_then(|engine| engine.built_for(round)) {
            return Ok(Some(docket));
        }
        // Timeouts have a cap. So that dockets too slow to check within it cannot stall the register, each failed
        // round halves them.
        let max_entries = MAX_DOCKET_ENTRIES.checked_shr(round).unwrap_or_default().max(1);
        let time_ms = self.docket_time_ms(step);
        let mut draft = self.draft(step, time_ms);
        let entries =
            draft.fill(self.pool.iter().filter(|pooled| self.pool.is_ready(&pooled.id())), &self.book, max_entries)?;
        if entries.is_empty() {
            return Ok(None);
        }
        let docket = Docket::after(self.chain.register(), self.chain.tip(), time_ms, entries);
        self.prepared = Some((docket.hash(), draft.finish()));
        Ok(Some(Arc::new(docket)))
    }

    /// Judges another validator's proposal, whose signature the gate has checked.
    pub(super) fn consider(
        &mut self,
        step: &mut Step<'_>,
        proposal: SignedProposal<Register>,
        docket: Arc<Docket>,
    ) -> Result<(), Halt> {
        self.compare_with_first(step, &proposal)?;
        // The engine pairs a verdict with every proposal of that docket, in any round. So a proposal that is to get
        // no verdict is kept from the engine altogether.
        if !self.is_timely(step, &proposal, docket.header().time_ms) {
            return Ok(());
        }
        let (is_wanted, is_known) =
            self.with_engine(step, |engine| Ok((engine.wants(&proposal), engine.has_docket(&docket.hash()))))?;
        if !is_wanted {
            return Ok(());
        }
        let is_valid = is_known || self.judge(step, &proposal, &docket)?;
        self.with_engine(step, |engine| engine.feed_proposal(proposal, is_valid.then_some(docket)))
    }

    /// A docket must repeat its parent's time if that is ahead of the proposer's clock, so that time is always allowed.
    pub(super) fn is_timely(&self, step: &Step<'_>, proposal: &SignedProposal<Register>, time_ms: u64) -> bool {
        let is_timely = proposal.valid_round.is_some()
            || time_ms.abs_diff(step.now.wall_ms) <= CLOCK_TOLERANCE_MS
            || time_ms == self.docket_time_ms(step);
        if !is_timely {
            tracing::warn!(
                register = %self.chain.register(),
                proposer = %proposal.proposer,
                offset_ms = i128::from(time_ms) - i128::from(step.now.wall_ms),
                "withholding a vote: the proposal's time is far from this node's clock"
            );
        }
        is_timely
    }

    fn judge(
        &mut self,
        step: &Step<'_>,
        proposal: &SignedProposal<Register>,
        docket: &Docket,
    ) -> Result<bool, ReadError> {
        let mut draft = self.draft(step, docket.header().time_ms);
        let flaw = match self.chain.check_next(docket) {
            Err(error) => Some(error.to_string()),
            Ok(()) => draft.judge(docket)?.err().map(|flaw| flaw.to_string()),
        };
        if let Some(flaw) = flaw {
            let (register, number) = (self.chain.register(), docket.header().number);
            tracing::warn!(%register, docket = number, proposer = %proposal.proposer, "voting against a docket: {flaw}");
            return Ok(false);
        }
        self.prepared = Some((docket.hash(), draft.finish()));
        self.admit_from_proposal(step, docket)?;
        Ok(true)
    }
}
