//! Slows the guessing of passwords.

use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lru::LruCache;

use crate::TenantError;

/// From this many failures in a row, each failure is followed by a pause.
const MAX_FAILURES: u32 = 5;
/// A run of failures is forgotten after this many pauses' worth of quiet.
const PAUSES_TO_FORGET: u32 = 15;
/// Pushing an address out takes this many failed sign-ins, each of which costs a hash.
const MAX_ADDRESSES: NonZeroUsize = NonZeroUsize::new(50_000).unwrap();

/// Counts failed sign-ins in memory, by the tag of their address, whether or not an account has it.
pub(crate) struct Throttle {
    pause: Duration,
    runs: Mutex<LruCache<Vec<u8>, Run>>,
}

struct Run {
    failures: u32,
    last_at: Instant,
}

impl Throttle {
    pub(crate) fn new(pause: Duration) -> Self {
        Self { pause, runs: Mutex::new(LruCache::new(MAX_ADDRESSES)) }
    }

    /// Refuses an address that is in a pause.
    pub(crate) fn admit(&self, address: &[u8]) -> Result<(), TenantError> {
        let mut runs = self.runs();
        let run = runs.get(address).filter(|run| run.failures >= MAX_FAILURES);
        let left = run.and_then(|run| self.pause.checked_sub(run.last_at.elapsed()));
        left.map_or(Ok(()), |left| Err(TenantError::Throttled(left)))
    }

    pub(crate) fn count_failure(&self, address: &[u8]) {
        let mut runs = self.runs();
        let run = runs.peek(address).filter(|run| run.last_at.elapsed() / PAUSES_TO_FORGET < self.pause);
        let failures = run.map_or(1, |run| run.failures.saturating_add(1));
        runs.put(address.to_vec(), Run { failures, last_at: Instant::now() });
    }

    pub(crate) fn forget(&self, address: &[u8]) {
        self.runs().pop(address);
    }

    fn runs(&self) -> MutexGuard<'_, LruCache<Vec<u8>, Run>> {
        self.runs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
