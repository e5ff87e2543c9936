//! How transactions enter the pool.
//!
//! What would fail is refused at the door. Past the door, a transaction ends only on the ledger: sealed, sealed as a
//! refusal, or beaten to its opening. So a peer's transaction is judged only on whether it can be in a docket at all.

use docketd_ledger::{Docket, Endorsed, NodeId, Transaction, Turn};

use super::{Step, Validator};
use crate::chunks::is_large;
use crate::endorsements::Endorsement;
use crate::execution::Prospect;
use crate::pool::Source;
use crate::{Objection, ReadError, Report};

/// Peers' actions are run as they arrive, so that little is left to do once they are proposed. A vote may wait behind
/// them, and none may ever be proposed, so that stops after this much work at one height.
const MOST_AHEAD_WORK: usize = 4 * 1024 * 1024;
const MOST_AHEAD_DATA_BYTES: usize = 64 * 1024;
/// In a fuller pool, a result has left the processor's caches before its docket comes, and sealing gets slower.
const MOST_POOLED_TO_RUN_AHEAD: usize = 512;

impl Validator {
    pub(super) fn admit_from_client(
        &mut self,
        step: &mut Step<'_>,
        transaction: Transaction,
    ) -> Result<Result<(), Objection>, ReadError> {
        let source = self.pool.source_of(&transaction.id());
        if source == Some(Source::Client) {
            return Ok(Ok(()));
        }
        if !self.rules.roster.is_member(&self.rules.keys.id()) {
            return Ok(Err(Objection::NotMember));
        }
        if !self.pool.has_room(&transaction, Source::Client) {
            return Ok(Err(Objection::PoolFull));
        }
        let mut run = None;
        if source.is_none() {
            let draft = self.draft(step, self.docket_time_ms(step));
            // Before running it: that costs time, and its verdict says something about data that the sender cannot see.
            if let Some(turn) = transaction.header().turn().filter(|turn| self.pool.has_rival(turn, Source::ANY)) {
                return Ok(Err(draft.obstacle(&transaction)?.unwrap_or(Objection::RivalPending(turn.opening.action))));
            }
            // A node that is no reader takes what it cannot run on trust. If that fails, it is sealed as a refusal.
            let report = match draft.examine(&transaction)? {
                Ok(Prospect::Decided(execution)) => Some(execution.report),
                Ok(Prospect::Secret(secret)) => {
                    run = draft.run(&transaction, &secret)?.map(|execution| (secret.previous, execution));
                    run.as_ref().map(|(_, execution)| execution.report.clone())
                }
                Err(objection) => return Ok(Err(objection)),
            };
            if let Some(Report::Refused(objection)) = report {
                return Ok(Err(objection));
            }
        }
        step.effects.writes.pending.push(transaction.clone());
        self.enpool(&transaction, Source::Client);
        if let Some((previous, execution)) = run.filter(|_| transaction.header().turn().is_some()) {
            self.pool.runs.keep(transaction.id(), previous, execution);
        }
        Ok(Ok(()))
    }

    /// Returns those that may only be waiting for a docket that this node lacks.
    pub(super) fn admit_from_peer(
        &mut self,
        step: &Step<'_>,
        peer: NodeId,
        transactions: Vec<Transaction>,
    ) -> Result<Vec<Transaction>, ReadError> {
        let (mut early, is_light) = (Vec::new(), self.pooled_count() + transactions.len() <= MOST_POOLED_TO_RUN_AHEAD);
        for transaction in transactions {
            let is_new = self.pool.source_of(&transaction.id()).is_none();
            if self.admit(step, &transaction, Source::Peer(peer))?.is_some_and(|objection| objection.may_be_early()) {
                early.push(transaction);
            } else if is_light && is_new && self.ahead_work < MOST_AHEAD_WORK && self.pool.is_ready(&transaction.id()) {
                self.run_ahead(step, &transaction)?;
            }
        }
        Ok(early)
    }

    /// For a plain action, which alone is ready as soon as it is pooled. One that could take long is left for its docket.
    fn run_ahead(&mut self, step: &Step<'_>, transaction: &Transaction) -> Result<(), ReadError> {
        let is_small = |turn: &&Turn| turn.attachments.is_empty() && !is_large(transaction);
        let Some(turn) = transaction.header().turn().filter(is_small) else { return Ok(()) };
        let data_bytes = step.records.state(&turn.instance)?.map_or(0, |data| data.len());
        self.ahead_work += transaction.size_bytes() + data_bytes;
        let draft = self.draft(step, self.docket_time_ms(step));
        if data_bytes <= MOST_AHEAD_DATA_BYTES
            && let Ok(Prospect::Secret(secret)) = draft.examine(transaction)?
            && let Some(execution) = draft.run(transaction, &secret)?
        {
            self.ahead_work += execution.work;
            self.pool.runs.keep(transaction.id(), secret.previous, execution);
        }
        Ok(())
    }

    /// A node that may lock on a docket must have work, or its timers would stand still.
    pub(super) fn admit_from_proposal(&mut self, step: &Step<'_>, docket: &Docket) -> Result<(), ReadError> {
        for entry in docket.entries() {
            let transaction = entry.transaction();
            self.admit(step, transaction, Source::Proposal)?;
            if let Some(endorsements) = entry.endorsements()
                && let Ok(Prospect::Secret(secret)) = self.draft(step, docket.header().time_ms).examine(transaction)?
            {
                let (outcome, work) = (entry.outcome().clone(), endorsements.work);
                let endorsed = Endorsed { transaction: transaction.id(), previous: secret.previous, outcome, work };
                // Where a docket holds an earlier step of the same instance, these are for another state than that.
                let (register, key_epoch) = (self.rules.register, self.rules.roster.key_epoch());
                for (reader, signature) in endorsements.signers.iter().copied() {
                    let is_known =
                        self.book.on(&transaction.id(), secret.previous).any(|said| said.signature == signature);
                    if !is_known && endorsed.is_signed_by(&register, key_epoch, &reader, &signature) {
                        self.book.insert(Endorsement { endorsed: endorsed.clone(), reader, signature }, true);
                        self.unreviewed.insert(transaction.id());
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn admit(
        &mut self,
        step: &Step<'_>,
        transaction: &Transaction,
        source: Source,
    ) -> Result<Option<Objection>, ReadError> {
        let is_wanted = match (self.pool.source_of(&transaction.id()), source) {
            (None, Source::Own | Source::Proposal) => true,
            // An honest node has one transaction for an opening, unless it passes on a rival, whose own node keeps it.
            (None | Some(Source::Proposal), Source::Peer(_)) => {
                !transaction.header().turn().is_some_and(|turn| self.pool.has_rival(turn, source..=source))
            }
            _ => false,
        };
        if !is_wanted || !self.pool.has_room(transaction, source) {
            return Ok(None);
        }
        let obstacle = self.draft(step, self.docket_time_ms(step)).obstacle(transaction)?;
        if obstacle.is_none() {
            self.pulls.forget(&transaction.id());
            self.enpool(transaction, source);
        }
        Ok(obstacle)
    }

    /// For a transaction with no obstacle. A plain action that this node can run is ready with no second look.
    fn enpool(&mut self, transaction: &Transaction, source: Source) {
        let is_plain = transaction.header().turn().is_some_and(|turn| turn.credentials.is_empty());
        let is_new = self.pool.source_of(&transaction.id()).is_none();
        self.pool.insert(transaction.clone(), source);
        if is_new && is_plain && self.rules.can_run && self.rules.roster.endorsements_needed().is_none() {
            self.pool.set_ready(transaction.id(), true);
        } else {
            self.unreviewed.insert(transaction.id());
        }
    }
}
