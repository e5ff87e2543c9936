//! Moving on to a sealed docket, whether this node's engine decided it or a peer supplied it.

use std::collections::BTreeMap;

use docketd_ledger::{Address, Chain, Docket, NodeId, Outcome, SealedDocket, Transaction, TransactionId};

use super::{Step, Validator};
use crate::execution::{Draft, Executed};
use crate::message::Body;
use crate::pool::Source;
use crate::{Commit, Halt, Objection, ReadError, Report};

type Settled = (TransactionId, Address, Report);

impl Validator {
    pub(super) fn commit_decided(&mut self, step: &mut Step<'_>, sealed: SealedDocket) -> Result<(), Halt> {
        // Whatever the engine decides, nothing is stored that an outside verifier would refuse.
        let mut chain = self.chain.clone();
        chain.extend(&sealed).map_err(|error| Halt::Unverifiable(sealed.docket.header().number, error))?;
        self.commit(step, chain, sealed, false)
    }

    pub(super) fn commit_fetched(
        &mut self,
        step: &mut Step<'_>,
        peer: NodeId,
        sealed: SealedDocket,
    ) -> Result<(), Halt> {
        let mut chain = self.chain.clone();
        if let Err(error) = chain.extend(&sealed) {
            let (register, number) = (self.chain.register(), self.chain.height() + 1);
            tracing::warn!(%register, docket = number, %peer, "a peer served a bad docket: {error}");
            self.catch_up.distrust(peer, step.now.steady_ms);
            return Ok(());
        }
        self.commit(step, chain, sealed, true)
    }

    fn commit(
        &mut self,
        step: &mut Step<'_>,
        chain: Chain,
        sealed: SealedDocket,
        is_fetched: bool,
    ) -> Result<(), Halt> {
        let docket = &sealed.docket;
        let (time_ms, is_new_roster) = (docket.header().time_ms, docket.header().next_roster != docket.header().roster);
        let draft = match self.prepared.take() {
            Some((hash, executed)) if hash == docket.hash() => {
                Draft::resume(&self.rules, step.records, time_ms, executed).beside(&self.pool)
            }
            _ => {
                let mut draft = Draft::new(&self.rules, step.records, time_ms).beside(&self.pool);
                draft.apply(docket)?;
                draft
            }
        };
        // Only a step of its own instance, or governance, can put something in a pooled transaction's way.
        let touched: Vec<_> = match docket
            .entries()
            .iter()
            .any(|entry| matches!(entry.outcome(), Outcome::Approved | Outcome::Enacted))
        {
            true => self.pool.iter().collect(),
            false => draft.moved_instances().flat_map(|instance| self.pool.turns_of(instance)).collect(),
        };
        // A node that the docket removes will never learn what becomes of its clients' transactions.
        let is_removed = is_new_roster && !chain.roster().is_member(&self.rules.keys.id());
        let obstacle =
            |pooled| Ok::<_, ReadError>(draft.obstacle(pooled)?.or(is_removed.then_some(Objection::Departed)));
        let obstacles: Vec<_> = touched
            .into_iter()
            .map(|pooled| Ok((pooled.clone(), obstacle(pooled)?)))
            .collect::<Result<_, ReadError>>()?;
        let mut executed = draft.finish();

        step.effects.false_endorsers = self.false_endorsers(docket, &executed);
        let settled = self.settle(docket, &mut executed, obstacles);
        let unread_log_length = self.hold.as_mut().map_or(0, |hold| std::mem::take(&mut hold.unread_log_length));
        let ended_hold =
            self.hold.take_if(|hold| hold.is_ended_by(&sealed, self.chain.roster(), &self.rules.keys.id()));
        let log_length = self.engine.take().map_or(unread_log_length, |mut engine| {
            // The docket makes its height's log needless, so what this step added to the log is never written.
            engine.log().length - engine.log().unwritten.len() as u32
        });
        (self.chain, self.outlines, self.ahead_work) = (chain, Default::default(), 0);
        if self.rules.can_run {
            self.run_height = self.chain.height();
        }
        self.may_enact |= !executed.changes.proposals.is_empty();
        self.catch_up.note_progress(self.chain.height());
        self.announcer.note_progress();
        // The host forgets a hold once it has ended, so a crash must not undo the docket that ended it.
        let is_followed = is_fetched && ended_hold.is_none() && self.catch_up.holds(self.chain.height() + 1);
        let has_followers = self.rules.roster.members().len() > self.rules.roster.validators().count();
        if self.votes() && (is_new_roster || (has_followers && !is_followed)) {
            self.broadcast(step, Body::Waiting { is_answer: true });
        }
        step.effects.writes.commit = Some(Commit {
            sealed,
            changes: executed.changes,
            settled,
            reports: self.reports_for_others(executed.reports),
            is_run: self.rules.can_run,
            roster: is_new_roster.then(|| self.chain.roster().clone()),
            log_length,
            is_followed,
        });
        if is_new_roster {
            (self.book, self.pool.runs) = Default::default();
            step.effects.membership = Some(self.take_seat());
        }
        Ok(())
    }

    /// Takes out of the pool what the docket seals or beats. Returns the part of that which clients wait for.
    fn settle(
        &mut self,
        docket: &Docket,
        executed: &mut Executed,
        touched: Vec<(Transaction, Option<Objection>)>,
    ) -> Vec<Settled> {
        let mut settled = Vec::new();
        for id in docket.entries().iter().map(|entry| entry.transaction().id()) {
            if self.evict(&id) == Some(Source::Client) {
                settled.extend(executed.reports.remove(&id).map(|(signer, report)| (id, signer, report)));
            }
        }
        for (transaction, obstacle) in touched {
            let id = transaction.id();
            match (obstacle, self.pool.source_of(&id)) {
                (_, None) => {}
                // Other nodes may not have frozen the instance, so a client's transaction can still be sealed.
                (None, _) | (Some(Objection::Frozen), Some(Source::Client)) => {
                    self.pool.set_ready(id, false);
                    self.unreviewed.insert(id);
                }
                (Some(objection), source) => {
                    self.evict(&id);
                    if source == Some(Source::Client) {
                        settled.push((id, transaction.header().signer, Report::Refused(objection)));
                    }
                }
            }
        }
        // Whichever node acknowledged one of these still has it.
        self.pool.proposed().iter().for_each(|id| _ = self.evict(id));
        settled
    }

    fn evict(&mut self, id: &TransactionId) -> Option<Source> {
        self.book.forget(id);
        self.pulls.forget(id);
        self.unreviewed.remove(id);
        self.pool.remove(id)
    }

    /// The readers that ran a sealed transaction in the same state, and said that it gives something else.
    fn false_endorsers(&self, docket: &Docket, executed: &Executed) -> Vec<NodeId> {
        let mut readers = Vec::new();
        for entry in docket.entries() {
            let id = entry.transaction().id();
            let heard = executed.previous.get(&id).into_iter().flat_map(|previous| self.book.on(&id, *previous));
            readers.extend(heard.filter(|said| said.endorsed.outcome != *entry.outcome()).map(|said| said.reader));
        }
        readers.sort_unstable();
        readers.dedup();
        readers
    }

    /// A member that is no reader can work out its sender's results from the view, but not a refusal or a warning.
    pub(super) fn reports_for_others(&self, reports: BTreeMap<TransactionId, (Address, Report)>) -> Vec<Settled> {
        let has_askers = self.rules.roster.readers().count() < self.rules.roster.members().len();
        let is_wanted = |report: &Report| match report {
            Report::Applied { warnings, .. } => !warnings.is_empty(),
            Report::Refused(objection) => *objection != Objection::Unexplained,
        };
        let wanted = reports.into_iter().filter(|(_, (_, report))| has_askers && is_wanted(report));
        wanted.map(|(id, (signer, report))| (id, signer, report)).collect()
    }
}
