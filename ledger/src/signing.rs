//! Making Ed25519 signatures. AWS-LC's assembly gives the same bytes as `ed25519-dalek`, in under half the time.

use std::sync::{Arc, OnceLock};

use aws_lc_rs::signature::Ed25519KeyPair;
use ed25519_dalek::{Signer, SigningKey};

/// Clones share it. It is wiped from memory when the last is dropped.
#[derive(Clone)]
pub(crate) struct SecretKey(Arc<Forms>);

struct Forms {
    plain: SigningKey,
    /// Made for the first signature.
    fast: OnceLock<Option<Ed25519KeyPair>>,
}

impl SecretKey {
    pub(crate) fn from_seed(seed: &[u8; 32]) -> Self {
        Self(Arc::new(Forms { plain: SigningKey::from_bytes(seed), fast: OnceLock::new() }))
    }

    pub(crate) fn plain(&self) -> &SigningKey {
        &self.0.plain
    }

    pub(crate) fn sign(&self, message: &[u8]) -> [u8; 64] {
        let Forms { plain, fast } = self.0.as_ref();
        let fast = fast.get_or_init(|| Ed25519KeyPair::from_seed_unchecked(plain.as_bytes()).ok());
        let signature = fast.as_ref().and_then(|key| key.try_sign(message).ok()?.as_ref().try_into().ok());
        signature.unwrap_or_else(|| plain.sign(message).to_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_libraries_sign_alike() {
        for length in 0..=255 {
            let (key, message) = (SecretKey::from_seed(&[length; 32]), vec![length; length.into()]);
            assert_eq!(key.sign(&message), key.plain().sign(&message).to_bytes());
            assert!(matches!(key.0.fast.get(), Some(Some(_))));
        }
    }
}
