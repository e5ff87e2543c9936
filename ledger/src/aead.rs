//! ChaCha20-Poly1305 from AWS-LC, whose assembly is several times as fast as the ciphers in plain Rust.

use aws_lc_rs::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use zeroize::Zeroizing;

use crate::CipherError;

pub(crate) const TAG_BYTES: usize = 16;

/// A key with the nonce of one message.
pub(crate) struct Once {
    key: Zeroizing<[u8; 32]>,
    nonce: [u8; 12],
}

impl Once {
    /// RFC 8439.
    pub(crate) fn new(key: &[u8; 32], nonce: [u8; 12]) -> Self {
        Self { key: (*key).into(), nonce }
    }

    /// XChaCha20-Poly1305, as in section 2 of draft-irtf-cfrg-xchacha.
    pub(crate) fn extended(key: &[u8; 32], nonce: &[u8; 24]) -> Self {
        let [head @ .., a, b, c, d, e, f, g, h] = *nonce;
        let key: [u8; 32] = chacha20::hchacha::<chacha20::R20>(key.into(), &head.into()).into();
        Self { key: key.into(), nonce: [0, 0, 0, 0, a, b, c, d, e, f, g, h] }
    }

    /// Gives `head` as it is, then the ciphertext and the tag.
    pub(crate) fn encrypt(self, head: &[u8], context: &[u8], plain: &[u8]) -> Result<Vec<u8>, CipherError> {
        let mut message = Vec::with_capacity(head.len() + plain.len() + TAG_BYTES);
        [head, plain].iter().for_each(|part| message.extend_from_slice(part));
        let (key, nonce) = self.prepare().ok_or(CipherError::Encrypt)?;
        let text = message.get_mut(head.len()..).unwrap_or_default();
        let tag = key.seal_in_place_separate_tag(nonce, Aad::from(context), text).map_err(|_| CipherError::Encrypt)?;
        message.extend_from_slice(tag.as_ref());
        Ok(message)
    }

    pub(crate) fn decrypt(self, context: &[u8], sealed: &[u8]) -> Result<Vec<u8>, CipherError> {
        let (text, tag) = sealed.split_last_chunk::<TAG_BYTES>().ok_or(CipherError::Decrypt)?;
        let ((key, nonce), mut plain) = (self.prepare().ok_or(CipherError::Decrypt)?, vec![0; text.len()]);
        key.open_separate_gather(nonce, Aad::from(context), text, tag, &mut plain).map_err(|_| CipherError::Decrypt)?;
        Ok(plain)
    }

    fn prepare(self) -> Option<(LessSafeKey, Nonce)> {
        let key = UnboundKey::new(&CHACHA20_POLY1305, self.key.as_slice()).ok()?;
        Some((LessSafeKey::new(key), Nonce::assume_unique_for_key(self.nonce)))
    }
}
