//! Giving and gathering endorsements, and so knowing which pooled transactions can go into a docket.

use docketd_ledger::{Endorsed, Transaction};

use super::announcing::take_batch;
use super::{Step, Validator};
use crate::ReadError;
use crate::endorsements::Endorsement;
use crate::execution::{Draft, Prospect};
use crate::message::Body;

/// How much a reader runs for endorsements in one step, before it lets votes have their turn.
const WORK_PER_STEP: usize = 2 * 1024 * 1024;
const WORK_PER_REVIEW: usize = 256;

impl Validator {
    pub(super) fn hear_endorsements(
        &mut self,
        step: &Step<'_>,
        endorsements: Vec<Endorsement>,
    ) -> Result<(), ReadError> {
        for endorsement in endorsements {
            let id = endorsement.endorsed.transaction;
            if self.pool.source_of(&id).is_some() {
                self.unreviewed.insert(id);
            } else if step.records.is_sealed(&id)? {
                continue;
            }
            self.book.insert(endorsement, false);
        }
        Ok(())
    }

    /// Looks again at the transactions that something has happened to.
    pub(super) fn review(&mut self, step: &mut Step<'_>) -> Result<(), ReadError> {
        let (mut given, mut work) = (Vec::new(), 0);
        while work < WORK_PER_STEP
            && let Some(id) = self.unreviewed.pop_first()
        {
            let Some(transaction) = self.pool.get(&id).cloned() else { continue };
            let endorsement = self.review_one(step, &transaction)?;
            work += WORK_PER_REVIEW + endorsement.as_ref().map_or(0, |given| given.endorsed.work as usize);
            given.extend(endorsement);
        }
        self.spread_endorsements(step, &given);
        step.wake_by((!self.unreviewed.is_empty()).then_some(step.now.steady_ms));
        Ok(())
    }

    /// Returns this reader's endorsement, if it gives a new one.
    fn review_one(&mut self, step: &Step<'_>, transaction: &Transaction) -> Result<Option<Endorsement>, ReadError> {
        let id = transaction.id();
        let draft = Draft::new(&self.rules, step.records, self.docket_time_ms(step)).beside(&self.pool);
        if !transaction.header().may_need_a_reader() {
            let is_ready = draft.obstacle(transaction)?.is_none();
            self.pool.set_ready(id, is_ready);
            return Ok(None);
        }
        let secret = match draft.examine(transaction)? {
            Ok(Prospect::Secret(secret)) => secret,
            decided => {
                self.pool.set_ready(id, decided.is_ok());
                return Ok(None);
            }
        };
        let keys = &self.rules.keys;
        let is_due = draft.endorsers(&secret).is_some() && !self.book.has(&id, &secret.previous, &keys.id());
        let run = if is_due { draft.run(transaction, &secret)? } else { None };
        let given = run.as_ref().map(|execution| {
            let (outcome, work) = (execution.outcome.clone(), execution.work as u64);
            let endorsed = Endorsed { transaction: id, previous: secret.previous, outcome, work };
            let signature = endorsed.sign(&self.rules.register, self.rules.roster.key_epoch(), keys);
            Endorsement { endorsed, reader: keys.id(), signature }
        });
        given.iter().for_each(|given| self.book.insert(given.clone(), true));
        let is_ready = draft.is_ready(transaction, &secret, &self.book);
        self.pool.set_ready(id, is_ready);
        if let Some(execution) = run.filter(|_| transaction.header().turn().is_some()) {
            self.pool.runs.keep(id, secret.previous, execution);
        }
        Ok(given)
    }

    /// Repeats what any reader has said of these transactions as they stand now. That reader may be down.
    pub(super) fn repeat_endorsements(
        &mut self,
        step: &mut Step<'_>,
        transactions: &[Transaction],
    ) -> Result<(), ReadError> {
        let mut heard = Vec::new();
        for transaction in transactions.iter().filter(|transaction| transaction.header().may_need_a_reader()) {
            if let Ok(Prospect::Secret(secret)) = self.draft(step, self.docket_time_ms(step)).examine(transaction)? {
                heard.extend(self.book.on(&transaction.id(), secret.previous).cloned());
            }
            // A credential that it presents may have expired meanwhile, or been revoked.
            self.unreviewed.insert(transaction.id());
            step.wake_by(Some(step.now.steady_ms));
        }
        self.spread_endorsements(step, &heard);
        Ok(())
    }

    fn spread_endorsements(&self, step: &mut Step<'_>, endorsements: &[Endorsement]) {
        let mut rest = endorsements.iter().peekable();
        while rest.peek().is_some() {
            self.broadcast(step, Body::Endorsements(take_batch(&mut rest, Endorsement::size_bytes)));
        }
    }

    pub(super) fn review_all(&mut self) {
        self.unreviewed.extend(self.pool.iter().map(Transaction::id));
    }
}
