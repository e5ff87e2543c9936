//! What pooled actions gave when this node ran them on the sealed state, so that a docket need not run them again.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use docketd_ledger::TransactionId;

use crate::execution::Execution;

/// In units of work, which count every byte of a result. Past this, an action is simply run twice.
const CAPACITY: usize = 32 * 1024 * 1024;

/// A result depends on the transaction, its instance's state and the roster. The instance's latest sealed transaction
/// names that state, and all results go when the roster changes.
///
/// A draft only reads the pool, and yet takes its results along: a copy would cost a good part of a run.
#[derive(Default)]
pub(crate) struct Runs {
    results: RefCell<BTreeMap<TransactionId, Box<(TransactionId, Execution)>>>,
    work: Cell<usize>,
}

impl Runs {
    /// The result, if it was for this state. Either way it is forgotten.
    pub(crate) fn take(&self, transaction: &TransactionId, previous: &TransactionId) -> Option<Execution> {
        self.remove(transaction).filter(|(after, _)| after == previous).map(|(_, execution)| execution)
    }

    pub(crate) fn keep(&mut self, transaction: TransactionId, previous: TransactionId, execution: Execution) {
        self.forget(&transaction);
        if execution.work <= CAPACITY - self.work.get() {
            *self.work.get_mut() += execution.work;
            self.results.get_mut().insert(transaction, Box::new((previous, execution)));
        }
    }

    pub(crate) fn forget(&mut self, transaction: &TransactionId) {
        self.remove(transaction);
    }

    fn remove(&self, transaction: &TransactionId) -> Option<(TransactionId, Execution)> {
        let (previous, execution) = *self.results.borrow_mut().remove(transaction)?;
        self.work.set(self.work.get() - execution.work);
        Some((previous, execution))
    }
}
