//! Checks that held a moment ago, and whose arithmetic need not be done again. They change no result, so all
//! registers share them.

use std::num::NonZeroUsize;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use crate::Signature;
use crate::domain::Domain;

const REMEMBERED: NonZeroUsize = NonZeroUsize::new(16_384).unwrap();

/// One vote is checked at the gate, by the engine, and in a certificate.
static SIGNATURES: Memory = Memory::new();
static WALLETS: Memory = Memory::new();

struct Memory(LazyLock<Mutex<LruCache<[u8; 32], ()>>>);

/// Whether a node's or a validator's signature holds, by `verify` unless it is known to.
pub(crate) fn holds(key: &[u8; 32], message: &[u8], signature: &Signature, verify: impl FnOnce() -> bool) -> bool {
    SIGNATURES.holds(Domain::SignatureFingerprint.hash(&[key, message, signature.as_bytes()]), verify)
}

/// Whether a wallet's key is sound, by `check` unless it is known to be.
pub(crate) fn is_sound(key: &[u8; 32], check: impl FnOnce() -> bool) -> bool {
    WALLETS.holds(*key, check)
}

impl Memory {
    const fn new() -> Self {
        Self(LazyLock::new(|| Mutex::new(LruCache::sparse(REMEMBERED))))
    }

    fn holds(&self, name: [u8; 32], check: impl FnOnce() -> bool) -> bool {
        let is_known = self.lock().contains(&name);
        is_known || check().then(|| self.lock().put(name, ())).is_some()
    }

    fn lock(&self) -> MutexGuard<'_, LruCache<[u8; 32], ()>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
