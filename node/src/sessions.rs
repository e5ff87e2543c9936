//! The keys with which this node encrypts its wallets' payloads, so that a busy wallet makes few key agreements.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use docketd_ledger::{Address, CipherError, EncryptionKey, PayloadSession};
use lru::LruCache;

/// Whoever reads this node's memory can decrypt the payloads of the sessions that are in it.
const LIFETIME: Duration = Duration::from_mins(5);
const SWEEP_INTERVAL: Duration = Duration::from_mins(1);
const MOST: NonZeroUsize = NonZeroUsize::new(2_048).unwrap();

/// By data key and wallet.
type Kept = LruCache<([u8; 32], Address), (PayloadSession, Instant)>;

/// Clones share them.
#[derive(Clone)]
pub(crate) struct Sessions(Arc<Mutex<Kept>>);

impl Default for Sessions {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(LruCache::sparse(MOST))))
    }
}

impl Sessions {
    pub(crate) fn of(&self, wallet: Address, data_key: &EncryptionKey) -> Result<PayloadSession, CipherError> {
        let name = (data_key.to_bytes(), wallet);
        if let Some((session, _)) = self.kept().get(&name).filter(|(_, begun)| begun.elapsed() < LIFETIME) {
            return Ok(session.clone());
        }
        let session = PayloadSession::begin(data_key, &mut rand::rng())?;
        self.kept().put(name, (session.clone(), Instant::now()));
        Ok(session)
    }

    pub(crate) async fn keep_sweeping(self) {
        loop {
            tokio::time::sleep(SWEEP_INTERVAL).await;
            let mut kept = self.kept();
            let over = kept.iter().filter(|(_, (_, begun))| begun.elapsed() >= LIFETIME).map(|(name, _)| *name);
            over.collect::<Vec<_>>().iter().for_each(|name| drop(kept.pop(name)));
        }
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
