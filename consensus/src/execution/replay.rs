//! How a new reader works out the secrets of the dockets that were sealed before it had the keys.

use docketd_ledger::{Docket, Outcome, Transaction, TransactionId};

use super::turn::Before;
use super::{Draft, Execution, missing, split};
use crate::{Instance, ReadError};

impl Draft<'_> {
    /// Runs the steps of an old docket, whose public effects are in the state already. Returns the work so far.
    pub(crate) fn replay(&mut self, docket: &Docket) -> Result<usize, ReadError> {
        for entry in docket.entries() {
            let transaction = entry.transaction();
            self.done.work += transaction.size_bytes();
            let (Some(turn), Outcome::Advanced { previous: Some(previous), .. }) =
                (transaction.header().turn(), entry.outcome())
            else {
                continue;
            };
            match self.run_again(transaction, previous)?.filter(|(_, execution)| execution.outcome == *entry.outcome())
            {
                Some((steps, execution)) => {
                    self.done.work += execution.work;
                    self.done.reports.insert(transaction.id(), (transaction.header().signer, execution.report));
                    self.record_secrets(transaction.id(), turn.instance, steps + 1, execution.secrets);
                }
                None => self.freeze(transaction)?,
            }
        }
        Ok(self.done.work)
    }

    /// Also gives how many steps came before this one.
    fn run_again(
        &self,
        transaction: &Transaction,
        previous: &TransactionId,
    ) -> Result<Option<(u64, Execution)>, ReadError> {
        let Some(turn) = transaction.header().turn() else { return Ok(None) };
        let Some(now) = self.instance(&turn.instance)?.filter(|instance| !instance.is_frozen) else { return Ok(None) };
        let Ok((_, blueprint)) = split(self.find_version(&now.blueprint, now.version))? else { return Ok(None) };
        let step = self.records.step(previous)?.ok_or_else(|| missing(format_args!("transaction {previous}")))?;
        let (Outcome::Advanced { position, .. }, steps) = step else { return Ok(None) };
        let before = Before { instance: Instance { position, latest: *previous, steps, ..now }, blueprint };
        Ok(self.run_turn(transaction, &before)?.map(|execution| (steps, execution)))
    }
}
