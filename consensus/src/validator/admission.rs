//! How transactions enter the pool.
//!
//! What would fail is refused at the door. Past the door, a transaction ends only on the ledger: sealed, sealed as a
//! refusal, or beaten to its opening. So a peer's transaction is judged only on whether it can be in a docket at all.

use docketd_ledger::{Docket, NodeId, Transaction};

use super::{Step, Validator};
use crate::pool::Source;
use crate::{Objection, ReadError, Report};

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
        if !self.pool.has_room(&transaction, Source::Client) {
            return Ok(Err(Objection::PoolFull));
        }
        if source.is_none() {
            let draft = self.draft(step, self.docket_time_ms(step));
            // Before running it: that costs time, and its verdict says something about data that the sender cannot see.
            if let Some(turn) = transaction.header().turn().filter(|turn| self.pool.has_rival(turn, Source::ANY)) {
                return Ok(Err(draft.obstacle(&transaction)?.unwrap_or(Objection::RivalPending(turn.opening.action))));
            }
            if let Err(objection) | Ok(Report::Refused(objection)) = draft.run(&transaction)?.map(|run| run.report) {
                return Ok(Err(objection));
            }
        }
        step.effects.writes.pending.push(transaction.clone());
        self.pool.insert(transaction, Source::Client);
        Ok(Ok(()))
    }

    /// Returns those that may only be waiting for a docket that this node lacks.
    pub(super) fn admit_from_peer(
        &mut self,
        step: &Step<'_>,
        peer: NodeId,
        transactions: Vec<Transaction>,
    ) -> Result<Vec<Transaction>, ReadError> {
        let mut early = Vec::new();
        for transaction in transactions {
            if self.admit(step, &transaction, Source::Peer(peer))?.is_some_and(|objection| objection.may_be_early()) {
                early.push(transaction);
            }
        }
        Ok(early)
    }

    /// A node that may lock on a docket must have work, or its timers would stand still.
    pub(super) fn admit_from_proposal(&mut self, step: &Step<'_>, docket: &Docket) -> Result<(), ReadError> {
        docket.entries().iter().try_for_each(|entry| self.admit(step, entry.transaction(), Source::Proposal).map(drop))
    }

    fn admit(
        &mut self,
        step: &Step<'_>,
        transaction: &Transaction,
        source: Source,
    ) -> Result<Option<Objection>, ReadError> {
        let is_wanted = match (self.pool.source_of(&transaction.id()), source) {
            (None, Source::Proposal) => true,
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
            self.pool.insert(transaction.clone(), source);
        }
        Ok(obstacle)
    }
}
