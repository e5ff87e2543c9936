//! The keys that parties sign transactions with.

use std::fmt;
use std::str::FromStr;

use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32m, Hrp};
use ed25519_dalek::VerifyingKey;
use rand::CryptoRng;
use zeroize::Zeroizing;

use crate::cipher::DecryptionKey;
use crate::domain::Domain;
use crate::ids::textual_id;
use crate::signing::SecretKey;
use crate::{CipherError, EncryptionKey, IdError, Signature, recent};

const PREFIX: Hrp = Hrp::parse_unchecked("dkt");

/// A wallet's Ed25519 public key, written in Bech32m, whose checksum catches typing mistakes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address([u8; 32]);

textual_id!(Address);

impl Address {
    /// Whether only the holder of a secret can sign for this address. Anyone can for a point of small order.
    pub(crate) fn is_sound(&self) -> bool {
        recent::is_sound(&self.0, || VerifyingKey::from_bytes(&self.0).is_ok_and(|key| !key.is_weak()))
    }

    /// Checks a signature that [`WalletKey::sign_message`] made.
    pub fn has_signed_message(&self, message: &[u8], signature: &Signature) -> bool {
        self.has_signed(&Domain::WalletMessage.message(&[message]), signature)
    }

    /// Encrypts to the wallet, by HPKE to the X25519 form of its key.
    pub fn encrypt(&self, plain: &[u8], rng: &mut impl CryptoRng) -> Result<Vec<u8>, CipherError> {
        let key = VerifyingKey::from_bytes(&self.0).map_err(|_| CipherError::Encrypt)?.to_montgomery();
        let key = EncryptionKey::from_slice(key.as_bytes()).map_err(|_| CipherError::Encrypt)?;
        key.encrypt(Domain::WalletEncryption, &self.0, plain, rng)
    }

    /// Checks by the rules of ZIP-215, under which single and batched checks always agree.
    pub(crate) fn has_signed(&self, message: &[u8], signature: &Signature) -> bool {
        let signature = ed25519_zebra::Signature::from_bytes(signature.as_bytes());
        self.is_sound()
            && ed25519_zebra::VerificationKey::try_from(self.0).is_ok_and(|key| key.verify(&signature, message).is_ok())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        bech32::encode_to_fmt::<Bech32m, _>(f, PREFIX, &self.0).map_err(|_| fmt::Error)
    }
}

impl FromStr for Address {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let checked = CheckedHrpstring::new::<Bech32m>(text.trim()).map_err(|_| IdError::Address)?;
        let bytes: Vec<u8> = checked.byte_iter().collect();
        let address = Self(bytes.try_into().map_err(|_| IdError::Address)?);
        // The padding rule leaves each key exactly one spelling.
        let is_valid = checked.hrp() == PREFIX && checked.validate_segwit_padding().is_ok() && address.is_sound();
        if is_valid { Ok(address) } else { Err(IdError::Address) }
    }
}

/// A wallet's secret key. It is wiped from memory when dropped.
#[derive(Clone)]
pub struct WalletKey(SecretKey);

impl WalletKey {
    /// The key for an Ed25519 seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SecretKey::from_seed(seed))
    }

    /// The wallet's address.
    pub fn address(&self) -> Address {
        Address(self.0.plain().verifying_key().to_bytes())
    }

    /// Signs any bytes, under a tag that keeps the signature from passing for a transaction's.
    pub fn sign_message(&self, message: &[u8]) -> Signature {
        self.sign(&Domain::WalletMessage.message(&[message]))
    }

    /// Undoes [`Address::encrypt`].
    pub fn decrypt(&self, message: &[u8]) -> Result<Zeroizing<Vec<u8>>, CipherError> {
        let key = DecryptionKey::from_scalar(&Zeroizing::new(self.0.plain().to_scalar_bytes()))?;
        key.decrypt(Domain::WalletEncryption, self.address().as_bytes(), message)
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Signature {
        Signature::from_bytes(self.0.sign(message))
    }
}

impl fmt::Debug for WalletKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "WalletKey({})", self.address())
    }
}
