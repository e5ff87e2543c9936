//! Getting the large transactions that members announce.

use docketd_ledger::{NodeId, Transaction, TransactionId};

use super::{Step, Validator};
use crate::message::Body;
use crate::pulls::Origin;
use crate::{Halt, Message, ReadError};

impl Validator {
    pub(super) fn hear_announcement(
        &mut self,
        step: &Step<'_>,
        origin: Origin,
        height: u64,
        holder: NodeId,
        transactions: Vec<TransactionId>,
    ) -> Result<(), ReadError> {
        let holder =
            Some(holder).filter(|holder| self.rules.roster.is_member(holder) && *holder != self.rules.keys.id());
        for id in transactions {
            if self.pool.source_of(&id).is_none() && !step.records.is_sealed(&id)? {
                self.pulls.note_announced(id, holder.as_slice(), origin, height);
            }
        }
        Ok(())
    }

    /// A pulled transaction is judged like one that its server gossiped.
    pub(super) fn take_pulled(&mut self, step: &mut Step<'_>, peer: NodeId, pulled: Transaction) -> Result<(), Halt> {
        let height = self.pulls.forget(&pulled.id()).unwrap_or_default();
        let message = Message::new(height, Body::Transactions(vec![pulled]), self.rules.roster.hash());
        self.receive(step, peer, message)
    }

    pub(super) fn pull_what_is_missing(&mut self, step: &mut Step<'_>) {
        let (pulls, again_at_ms) = self.pulls.poll(step.now.steady_ms);
        step.effects.pulls = pulls;
        step.wake_by(again_at_ms);
    }
}
