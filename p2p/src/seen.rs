//! Duplicate detection for transactions.

use std::collections::HashSet;
use std::sync::{PoisonError, RwLock};

use bloomfilter::Bloom;
use docketd_ledger::VerifiedSignatures;

const FALSE_POSITIVE_RATE: f64 = 0.01;

/// Remembers recent fingerprints, so that a transaction that arrives again is not verified again.
///
/// A Bloom filter answers "never seen". A "maybe" is confirmed in an exact set, so a false positive changes nothing.
/// Both are kept in two generations, and the older is forgotten when the newer is full.
pub struct Seen {
    capacity: usize,
    generations: RwLock<[Generation; 2]>,
}

struct Generation {
    /// Absent if the system had no randomness to key it with. The exact set then answers alone.
    filter: Option<Bloom<[u8; 32]>>,
    exact: HashSet<[u8; 32]>,
}

impl Seen {
    /// Remembers at least the last `capacity` fingerprints, and at most twice as many.
    pub fn new(capacity: usize) -> Self {
        Self::at_rate(capacity, FALSE_POSITIVE_RATE)
    }

    /// The same, with filters that err at this rate. One that is not between 0 and 1 leaves them out.
    pub fn at_rate(capacity: usize, rate: f64) -> Self {
        let capacity = capacity.max(1);
        Self { capacity, generations: RwLock::new([Generation::new(capacity, rate), Generation::new(capacity, rate)]) }
    }
}

impl VerifiedSignatures for Seen {
    fn contains(&self, fingerprint: &[u8; 32]) -> bool {
        let generations = self.generations.read().unwrap_or_else(PoisonError::into_inner);
        generations.iter().any(|generation| generation.contains(fingerprint))
    }

    fn insert(&self, fingerprint: [u8; 32]) {
        let mut generations = self.generations.write().unwrap_or_else(PoisonError::into_inner);
        let [newer, older] = &mut *generations;
        if newer.exact.len() >= self.capacity && !newer.contains(&fingerprint) {
            std::mem::swap(newer, older);
            newer.clear();
        }
        newer.insert(fingerprint);
    }
}

impl Generation {
    fn new(capacity: usize, rate: f64) -> Self {
        let filter = (rate > 0.0 && rate < 1.0).then(|| Bloom::new_for_fp_rate(capacity, rate).ok()).flatten();
        Self { filter, exact: HashSet::new() }
    }

    fn contains(&self, fingerprint: &[u8; 32]) -> bool {
        self.filter.as_ref().is_none_or(|filter| filter.check(fingerprint)) && self.exact.contains(fingerprint)
    }

    fn insert(&mut self, fingerprint: [u8; 32]) {
        if let Some(filter) = &mut self.filter {
            filter.set(&fingerprint);
        }
        self.exact.insert(fingerprint);
    }

    fn clear(&mut self) {
        if let Some(filter) = &mut self.filter {
            filter.clear();
        }
        self.exact.clear();
    }
}
