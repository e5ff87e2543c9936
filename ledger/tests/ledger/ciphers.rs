//! The symmetric cipher, against an implementation that shares no code for the stream or the tag.

use chacha20poly1305::XChaCha20Poly1305;
use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use docketd_ledger::{CipherError, SymmetricKey};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[test]
fn a_shared_key_encrypts_as_xchacha20_poly1305_and_refuses_any_change() {
    let rng = &mut StdRng::seed_from_u64(1);
    for length in (0..200).chain([1_000, 70_000]) {
        let (secret, plain): ([u8; 32], Vec<u8>) = (rng.random(), (0..length).map(|_| rng.random()).collect());
        let (key, context) = (SymmetricKey::from_bytes(&secret), vec![7; length % 40]);
        let mut message = key.encrypt(&context, &plain, rng).unwrap();
        let (nonce, sealed) = message.split_first_chunk::<24>().unwrap();
        let other = XChaCha20Poly1305::new(&secret.into());
        assert_eq!(other.encrypt(&(*nonce).into(), Payload { msg: &plain, aad: &context }).unwrap(), sealed);
        assert_eq!(key.decrypt(&context, &message).unwrap(), plain);

        let place = rng.random_range(0..message.len());
        assert_eq!(key.decrypt(b"other", &message), Err(CipherError::Decrypt));
        assert_eq!(key.decrypt(&context, &message[..place]), Err(CipherError::Decrypt));
        message[place] ^= 1;
        assert_eq!(key.decrypt(&context, &message), Err(CipherError::Decrypt));
    }
}
