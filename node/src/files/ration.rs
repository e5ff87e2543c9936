//! A bounded amount of something, of which each payer may have only a share.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::{Payer, lock};

/// Clones draw on the same amount.
#[derive(Clone)]
pub(super) struct Ration {
    pub(super) share: u64,
    total: u64,
    used: Arc<Mutex<HashMap<Payer, u64>>>,
}

/// Dropping it gives it back.
pub(super) struct Portion {
    ration: Ration,
    pub(super) payer: Payer,
    amount: u64,
}

impl Ration {
    pub(super) fn new(share: u64, total: u64) -> Self {
        Self { share, total, used: Arc::default() }
    }

    pub(super) fn take_one(&self, payer: Payer) -> Option<Portion> {
        let mut portion = self.take_anyway(payer, 0);
        portion.grow_to(1).then_some(portion)
    }

    /// For what is in use already, perhaps under an earlier and larger share.
    pub(super) fn take_anyway(&self, payer: Payer, amount: u64) -> Portion {
        *lock(&self.used).entry(payer).or_default() += amount;
        Portion { ration: self.clone(), payer, amount }
    }
}

impl Portion {
    /// Returns false, and changes nothing, if there is no room.
    pub(super) fn grow_to(&mut self, amount: u64) -> bool {
        let (more, mut used) = (amount.saturating_sub(self.amount), lock(&self.ration.used));
        let all: u64 = used.values().sum();
        let own = used.entry(self.payer).or_default();
        let fits = *own + more <= self.ration.share && all + more <= self.ration.total;
        if fits {
            *own += more;
            self.amount += more;
        }
        fits
    }
}

impl Drop for Portion {
    fn drop(&mut self) {
        let mut used = lock(&self.ration.used);
        let left = used.remove(&self.payer).unwrap_or_default().saturating_sub(self.amount);
        if left > 0 {
            used.insert(self.payer, left);
        }
    }
}
