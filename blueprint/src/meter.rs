//! Work is counted, never timed, so that every node stops at the same point.

/// What is left of a budget.
#[derive(Debug)]
pub(crate) struct Meter {
    budget: usize,
    left: usize,
}

/// A budget ran out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exhausted;

impl Meter {
    pub(crate) fn new(budget: usize) -> Self {
        Self { budget, left: budget }
    }

    pub(crate) fn spend(&mut self, amount: usize) -> Result<(), Exhausted> {
        let left = self.left.checked_sub(amount);
        self.left = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }

    pub(crate) fn spent(&self) -> usize {
        self.budget - self.left
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.left == 0
    }
}
