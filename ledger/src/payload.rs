//! Encrypting payloads to a register's data key, with one key agreement for many of them.
//!
//! A payload is HPKE's encapsulated key, a random nonce, and ChaCha20-Poly1305 under a secret that the HPKE context
//! exports (RFC 9180, section 5.3).

use std::num::NonZeroUsize;
use std::sync::{LazyLock, Mutex, PoisonError};

use lru::LruCache;
use rand::CryptoRng;
use zeroize::Zeroizing;

use crate::aead::{Once, TAG_BYTES};
use crate::domain::Domain;
use crate::{CipherError, DataKey, EncryptionKey};

/// The encapsulated key and the nonce before the text, and the tag after it.
pub(crate) const PAYLOAD_OVERHEAD: usize = 32 + 12 + TAG_BYTES;
const REMEMBERED_SESSIONS: NonZeroUsize = NonZeroUsize::new(8_192).unwrap();

type Secret = Zeroizing<[u8; 32]>;

/// By public data key and encapsulated key. It changes no result, and only a holder of the data key looks in it.
static OPENED: LazyLock<Mutex<LruCache<[[u8; 32]; 2], Secret>>> =
    LazyLock::new(|| Mutex::new(LruCache::sparse(REMEMBERED_SESSIONS)));

/// A key for one sender's payloads to one data key. Use it for no more than 2³² payloads.
///
/// Anyone can tell that two payloads are of one session, so it should serve one wallet alone.
#[derive(Clone)]
pub struct PayloadSession {
    encapsulated: [u8; 32],
    secret: Secret,
}

impl PayloadSession {
    /// Agrees on a new key.
    pub fn begin(data_key: &EncryptionKey, rng: &mut impl CryptoRng) -> Result<Self, CipherError> {
        let (encapsulated, secret) = data_key.export(Domain::PayloadEncryption, rng)?;
        Ok(Self { encapsulated, secret })
    }

    pub(crate) fn encrypt(&self, header: &[u8], plain: &[u8], nonce: [u8; 12]) -> Result<Vec<u8>, CipherError> {
        Once::new(&self.secret, nonce).encrypt(&[self.encapsulated.as_slice(), &nonce].concat(), header, plain)
    }
}

pub(crate) fn decrypt(key: &DataKey, header: &[u8], payload: &[u8]) -> Result<Zeroizing<Vec<u8>>, CipherError> {
    let (encapsulated, rest) = payload.split_first_chunk().ok_or(CipherError::Decrypt)?;
    let (nonce, sealed) = rest.split_first_chunk::<12>().ok_or(CipherError::Decrypt)?;
    let (session, opened) =
        ([key.decryption.public().to_bytes(), *encapsulated], || OPENED.lock().unwrap_or_else(PoisonError::into_inner));
    let known = opened().get(&session).cloned();
    let secret = match known {
        Some(secret) => secret,
        None => {
            let secret = key.decryption.export(Domain::PayloadEncryption, encapsulated)?;
            opened().put(session, secret.clone());
            secret
        }
    };
    Once::new(&secret, *nonce).decrypt(header, sealed).map(Zeroizing::new)
}
