//! Building a docket, judging a proposed one, and applying a certified one.

use docketd_ledger::{Docket, Entry, MAX_DOCKET_BYTES, Outcome, Transaction, TransactionId};

use super::{Draft, Execution};
use crate::{Objection, ReadError, Report};

/// A docket takes no further entry once its entries' work comes to this: about a second's worth. Small transactions can
/// touch large instances and run long expressions, so a docket's size bounds neither the time nor the memory it takes.
const MAX_WORK: usize = 32 * 1024 * 1024;
const HEADER_ALLOWANCE_BYTES: usize = 1024;

/// Why a validator votes against a docket.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("transaction {0} cannot be sealed: {1}")]
    Unsealable(TransactionId, Objection),
    #[error("the outcome of transaction {0} is not what this node gets")]
    WrongOutcome(TransactionId),
    #[error("its entries take more work than a docket may")]
    TooHeavy,
}

impl Draft<'_> {
    /// Runs `candidates` in order, leaving out those that cannot be sealed, until the docket is full.
    pub(crate) fn fill<'t>(
        &mut self,
        candidates: impl Iterator<Item = &'t Transaction>,
        max_entries: usize,
    ) -> Result<Vec<Entry>, ReadError> {
        let mut entries = Vec::new();
        let mut size_bytes = HEADER_ALLOWANCE_BYTES;
        for transaction in candidates {
            if entries.len() == max_entries || self.is_heavy() {
                break;
            }
            let Ok(execution) = self.run(transaction)? else { continue };
            let entry = Entry::new(transaction.clone(), execution.outcome.clone());
            size_bytes += entry.size_bytes();
            if size_bytes > MAX_DOCKET_BYTES {
                break;
            }
            self.record(transaction, execution)?;
            entries.push(entry);
        }
        Ok(entries)
    }

    /// Runs a proposed docket, and stops at the first entry that this node cannot reproduce.
    pub(crate) fn judge(&mut self, docket: &Docket) -> Result<Result<(), Flaw>, ReadError> {
        for entry in docket.entries() {
            let transaction = entry.transaction();
            if self.is_heavy() {
                return Ok(Err(Flaw::TooHeavy));
            }
            match self.run(transaction)? {
                // Entries are equal only if their outcomes' bytes are, which leaves a proposer no room for padding.
                Ok(execution) if Entry::new(transaction.clone(), execution.outcome.clone()) == *entry => {
                    self.record(transaction, execution)?
                }
                Ok(_) => return Ok(Err(Flaw::WrongOutcome(transaction.id()))),
                Err(objection) => return Ok(Err(Flaw::Unsealable(transaction.id(), objection))),
            }
        }
        Ok(Ok(()))
    }

    /// Applies a certified docket. Its outcomes stand: an instance whose step cannot be reproduced follows the
    /// outcome and is frozen.
    pub(crate) fn apply(&mut self, docket: &Docket) -> Result<(), ReadError> {
        for entry in docket.entries() {
            let transaction = entry.transaction();
            let execution = match self.run(transaction)? {
                Ok(execution) if execution.outcome == *entry.outcome() => execution,
                _ => {
                    tracing::error!(
                        register = %self.rules.register,
                        docket = docket.header().number,
                        transaction = %transaction.id(),
                        "cannot reproduce a sealed outcome; an instance that it moved is frozen on this node"
                    );
                    let report = match entry.outcome() {
                        Outcome::Refused => Report::Refused(Objection::Frozen),
                        _ => Report::plain(),
                    };
                    Execution::of(entry.outcome().clone(), report)
                }
            };
            self.record(transaction, execution)?;
        }
        Ok(())
    }

    fn is_heavy(&self) -> bool {
        self.done.work >= MAX_WORK
    }
}
