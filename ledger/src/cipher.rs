//! Encryption: HPKE (RFC 9180) to a public key, and XChaCha20-Poly1305 under a shared one.

use std::convert::Infallible;

use hkdf::Hkdf;
use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as X25519;
use hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};
use rand::{CryptoRng, TryCryptoRng, TryRng};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::aead::Once;
use crate::domain::Domain;
use crate::{Address, DecodeError, TransactionId, ViewSalts};

/// Why a message could not be encrypted or decrypted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CipherError {
    /// The recipient's key is a point of small order, or the message is too long for the cipher.
    #[error("the message cannot be encrypted to this key")]
    Encrypt,
    /// The message was altered, or is for another key or context.
    #[error("the message was altered, or was encrypted to another key")]
    Decrypt,
}

/// An X25519 public key that anyone can encrypt to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EncryptionKey(<X25519 as Kem>::PublicKey);

impl EncryptionKey {
    /// Reads a key.
    pub fn from_slice(bytes: &[u8]) -> Result<Self, DecodeError> {
        Deserializable::from_bytes(bytes).map(Self).map_err(|_| DecodeError::Field("encryption key"))
    }

    /// The raw bytes.
    pub fn to_bytes(&self) -> [u8; 32] {
        self.0.to_bytes().into()
    }

    pub(crate) fn encrypt(
        &self,
        domain: Domain,
        context: &[u8],
        plain: &[u8],
        rng: &mut impl CryptoRng,
    ) -> Result<Vec<u8>, CipherError> {
        let seal = hpke::single_shot_seal_with_rng::<ChaCha20Poly1305, HkdfSha256, X25519>;
        let (encapsulated, sealed) =
            seal(&OpModeS::Base, &self.0, domain.tag(), plain, context, rng).map_err(|_| CipherError::Encrypt)?;
        Ok([encapsulated.to_bytes().as_slice(), &sealed].concat())
    }

    /// An encapsulated key, and a secret that only the holder of this key can work out from it.
    pub(crate) fn export(
        &self,
        domain: Domain,
        rng: &mut impl CryptoRng,
    ) -> Result<([u8; 32], Zeroizing<[u8; 32]>), CipherError> {
        let setup = hpke::setup_sender_with_rng::<ChaCha20Poly1305, HkdfSha256, X25519>;
        let (encapsulated, context) =
            setup(&OpModeS::Base, &self.0, domain.tag(), rng).map_err(|_| CipherError::Encrypt)?;
        let mut secret = Zeroizing::new([0; 32]);
        context.export(&[], secret.as_mut_slice()).map_err(|_| CipherError::Encrypt)?;
        Ok((encapsulated.to_bytes().into(), secret))
    }
}

/// The secret half of an [`EncryptionKey`].
pub(crate) struct DecryptionKey {
    secret: <X25519 as Kem>::PrivateKey,
    public: EncryptionKey,
}

impl DecryptionKey {
    pub(crate) fn from_seed(seed: &[u8; 32]) -> Self {
        let (secret, public) = X25519::derive_keypair(seed);
        Self { secret, public: EncryptionKey(public) }
    }

    /// The key for an X25519 scalar that exists already.
    pub(crate) fn from_scalar(scalar: &[u8; 32]) -> Result<Self, CipherError> {
        let secret = Deserializable::from_bytes(scalar).map_err(|_| CipherError::Decrypt)?;
        Ok(Self { public: EncryptionKey(X25519::sk_to_pk(&secret)), secret })
    }

    pub(crate) fn public(&self) -> &EncryptionKey {
        &self.public
    }

    /// The secret of [`EncryptionKey::export`].
    pub(crate) fn export(&self, domain: Domain, encapsulated: &[u8; 32]) -> Result<Zeroizing<[u8; 32]>, CipherError> {
        let encapsulated = Deserializable::from_bytes(encapsulated).map_err(|_| CipherError::Decrypt)?;
        let setup = hpke::setup_receiver::<ChaCha20Poly1305, HkdfSha256, X25519>;
        let context =
            setup(&OpModeR::Base, &self.secret, &encapsulated, domain.tag()).map_err(|_| CipherError::Decrypt)?;
        let mut secret = Zeroizing::new([0; 32]);
        context.export(&[], secret.as_mut_slice()).map_err(|_| CipherError::Decrypt)?;
        Ok(secret)
    }

    pub(crate) fn decrypt(
        &self,
        domain: Domain,
        context: &[u8],
        message: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>, CipherError> {
        let (encapsulated, sealed) = message.split_at_checked(32).ok_or(CipherError::Decrypt)?;
        let encapsulated = Deserializable::from_bytes(encapsulated).map_err(|_| CipherError::Decrypt)?;
        let open = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, X25519>;
        let plain = open(&OpModeR::Base, &self.secret, &encapsulated, domain.tag(), sealed, context);
        plain.map(Zeroizing::new).map_err(|_| CipherError::Decrypt)
    }
}

/// The secret of a register's readers in one epoch. It decrypts payloads and salts the commitments to views.
pub struct DataKey {
    pub(crate) decryption: DecryptionKey,
    pub(crate) seed: Zeroizing<[u8; 32]>,
    salt_secret: Zeroizing<[u8; 32]>,
}

impl DataKey {
    pub(crate) fn from_seed(seed: &[u8; 32]) -> Self {
        Self {
            decryption: DecryptionKey::from_seed(seed),
            seed: (*seed).into(),
            salt_secret: Domain::SaltSecret.hash(&[seed]).into(),
        }
    }

    /// The salts of what `transaction` discloses to `wallet`.
    pub fn view_salts(&self, transaction: &TransactionId, wallet: &Address) -> ViewSalts {
        ViewSalts::derive(Domain::ViewSalt, &self.salt_secret, transaction, wallet)
    }

    /// The salts of the claims of the credential that `transaction` issues to `wallet`.
    pub fn claims_salts(&self, transaction: &TransactionId, wallet: &Address) -> ViewSalts {
        ViewSalts::derive(Domain::ClaimsSalt, &self.salt_secret, transaction, wallet)
    }
}

/// A key for XChaCha20-Poly1305, whose nonces are long enough to be drawn at random.
#[derive(Clone)]
pub struct SymmetricKey(Zeroizing<[u8; 32]>);

impl SymmetricKey {
    /// Wraps 32 random bytes.
    pub fn from_bytes(key: &[u8; 32]) -> Self {
        Self((*key).into())
    }

    /// Encrypts `plain` so that it decrypts only with the same `context`. The nonce leads the result.
    pub fn encrypt(&self, context: &[u8], plain: &[u8], rng: &mut impl CryptoRng) -> Result<Vec<u8>, CipherError> {
        let mut nonce = [0; 24];
        rng.fill_bytes(&mut nonce);
        self.encrypt_with(nonce, context, plain)
    }

    /// Not generic, so that the cipher is compiled once, in this crate.
    fn encrypt_with(&self, nonce: [u8; 24], context: &[u8], plain: &[u8]) -> Result<Vec<u8>, CipherError> {
        Once::extended(&self.0, &nonce).encrypt(&nonce, context, plain)
    }

    /// Undoes [`Self::encrypt`].
    pub fn decrypt(&self, context: &[u8], message: &[u8]) -> Result<Vec<u8>, CipherError> {
        let (nonce, sealed) = message.split_first_chunk::<24>().ok_or(CipherError::Decrypt)?;
        Once::extended(&self.0, nonce).decrypt(context, sealed)
    }
}

/// HKDF-SHA256's extract step: a secret for `context` that tells nothing of `secret`.
pub(crate) fn derive(secret: &[u8; 32], context: &[u8]) -> Zeroizing<[u8; 32]> {
    Zeroizing::new(Hkdf::<Sha256>::extract(Some(context), secret).0.into())
}

/// Stands in for the random bytes of one encryption or one nonce, where the result must be repeatable.
///
/// The bytes must be derived from a secret and from everything that is encrypted, and serve for nothing else.
pub(crate) struct Derived(pub(crate) Zeroizing<[u8; 32]>);

impl TryRng for Derived {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        rand::rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        rand::rand_core::utils::next_word_via_fill(self)
    }

    /// The first 32 bytes are those given. Any further ones are derived from them.
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(32) {
            chunk.iter_mut().zip(self.0.iter()).for_each(|(byte, given)| *byte = *given);
            self.0 = derive(&self.0, Domain::WrapRandomness.tag());
        }
        Ok(())
    }
}

impl TryCryptoRng for Derived {}
