//! What pooled actions gave when this node ran them on the sealed state, so that a docket need not run them again.

use std::collections::BTreeMap;

use docketd_ledger::TransactionId;

use crate::execution::Execution;

/// In units of work, which count every byte of a result. Past this, an action is simply run twice.
const CAPACITY: usize = 32 * 1024 * 1024;

/// A result depends on the transaction, its instance's state and the roster. The instance's latest sealed transaction
/// names that state, and all results go when the roster changes.
#[derive(Default)]
pub(crate) struct Runs {
    results: BTreeMap<TransactionId, (TransactionId, Execution)>,
    work: usize,
}

impl Runs {
    pub(crate) fn get(&self, transaction: &TransactionId, previous: &TransactionId) -> Option<&Execution> {
        self.results.get(transaction).filter(|(after, _)| after == previous).map(|(_, execution)| execution)
    }

    pub(crate) fn keep(&mut self, transaction: TransactionId, previous: TransactionId, execution: Execution) {
        self.forget(&transaction);
        if execution.work <= CAPACITY - self.work {
            self.work += execution.work;
            self.results.insert(transaction, (previous, execution));
        }
    }

    pub(crate) fn forget(&mut self, transaction: &TransactionId) {
        self.work -= self.results.remove(transaction).map_or(0, |(_, execution)| execution.work);
    }
}
