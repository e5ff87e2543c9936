//! Bounds on queued messages, in count and in bytes, with a share for each holder.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use libp2p::PeerId;

/// Room in one queue. Clones draw on the same room.
#[derive(Clone)]
pub(crate) struct Budget {
    share: Amount,
    total: Amount,
    usage: Arc<Mutex<Usage>>,
}

/// A number of messages and their size together.
#[derive(Clone, Copy, Default)]
pub(crate) struct Amount {
    pub(crate) count: usize,
    pub(crate) bytes: usize,
}

/// The room that one message takes. Dropping it gives the room back.
pub(crate) struct Permit {
    budget: Budget,
    holder: PeerId,
    bytes: usize,
}

#[derive(Default)]
struct Usage {
    total: Amount,
    by_holder: HashMap<PeerId, Amount>,
}

impl Budget {
    pub(crate) fn new(share: Amount, total: Amount) -> Self {
        Self { share, total, usage: Arc::default() }
    }

    /// Takes room for one message, unless that would pass the holder's share or the total.
    pub(crate) fn take(&self, holder: PeerId, bytes: usize) -> Option<Permit> {
        let mut usage = self.usage();
        let total = usage.total.plus_one(bytes).within(self.total)?;
        let held = usage.by_holder.get(&holder).copied().unwrap_or_default().plus_one(bytes).within(self.share)?;
        usage.total = total;
        usage.by_holder.insert(holder, held);
        Some(Permit { budget: self.clone(), holder, bytes })
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Amount {
    fn plus_one(self, bytes: usize) -> Self {
        Self { count: self.count.saturating_add(1), bytes: self.bytes.saturating_add(bytes) }
    }

    fn minus_one(self, bytes: usize) -> Self {
        Self { count: self.count.saturating_sub(1), bytes: self.bytes.saturating_sub(bytes) }
    }

    fn within(self, limit: Self) -> Option<Self> {
        (self.count <= limit.count && self.bytes <= limit.bytes).then_some(self)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut usage = self.budget.usage();
        usage.total = usage.total.minus_one(self.bytes);
        if let Some(held) = usage.by_holder.remove(&self.holder).filter(|held| held.count > 1) {
            usage.by_holder.insert(self.holder, held.minus_one(self.bytes));
        }
    }
}
