//! Steps that are begun and must be finished within minutes. They live in memory: after a restart, one begins again.

use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use lru::LruCache;

use crate::Caller;
use crate::error::Result;
use crate::federation::Journey;
use crate::ids::{digest, secret};
use crate::participant::LinkAttempt;
use crate::passkey::Begun;
use crate::recovery::Handover;
use crate::sign_in::HalfAdmitted;
use crate::tenant::lock;

/// Of each kind. Past this, the oldest is forgotten.
const MOST: NonZeroUsize = NonZeroUsize::new(10_000).unwrap();

#[derive(Default)]
pub(crate) struct UnderWay {
    pub(crate) sign_ins: Pending<HalfAdmitted, 300>,
    pub(crate) journeys: Pending<Journey, 600>,
    pub(crate) ceremonies: Pending<Begun, 300>,
    pub(crate) hand_offs: Pending<Caller, 60>,
    pub(crate) wallet_links: Pending<LinkAttempt, 300>,
    pub(crate) recoveries: Pending<Handover, 600>,
}

/// Values that wait, each under a secret name.
pub(crate) struct Pending<T, const SECONDS: u64>(Mutex<LruCache<String, (Instant, T)>>);

impl<T, const SECONDS: u64> Pending<T, SECONDS> {
    pub(crate) fn keep(&self, value: T) -> Result<String> {
        let name = secret()?;
        lock(&self.0).put(digest(&name), (Instant::now() + Duration::from_secs(SECONDS), value));
        Ok(name)
    }

    /// Gives a value once.
    pub(crate) fn take(&self, name: &str) -> Option<T> {
        lock(&self.0).pop(&digest(name)).filter(|(until, _)| Instant::now() < *until).map(|(_, value)| value)
    }

    pub(crate) fn look(&self, name: &str) -> Option<T>
    where
        T: Clone,
    {
        lock(&self.0).peek(&digest(name)).filter(|(until, _)| Instant::now() < *until).map(|(_, value)| value.clone())
    }
}

impl<T, const SECONDS: u64> Default for Pending<T, SECONDS> {
    fn default() -> Self {
        Self(Mutex::new(LruCache::sparse(MOST)))
    }
}
