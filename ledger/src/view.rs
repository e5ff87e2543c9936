//! The commitment to what one transaction disclosed to one wallet.
//!
//! It is a Merkle tree of salted fields. A field that is an object is a tree of its own, so that any part can be
//! proven without the rest, and the work stays linear in the size of the view.

use hkdf::Hkdf;
use serde_json::Value;
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::domain::Domain;
use crate::{Address, Digest, TransactionId, cipher, merkle_root};

/// The salts of one view. Without them, a hidden field cannot be found by hashing guesses.
pub struct ViewSalts(Zeroizing<[u8; 32]>);

impl ViewSalts {
    pub(crate) fn derive(domain: Domain, secret: &[u8; 32], transaction: &TransactionId, wallet: &Address) -> Self {
        Self(cipher::derive(secret, &domain.message(&[transaction.as_bytes(), wallet.as_bytes()])))
    }

    /// The salts for a seed that a reader gave out.
    pub fn from_seed(seed: [u8; 32]) -> Self {
        Self(seed.into())
    }

    /// What the view's recipient gets. It gives the salts of this view, and of no other.
    pub fn seed(&self) -> &[u8; 32] {
        &self.0
    }

    /// The commitment to `fields`: JSON Pointers with their values. An empty view looks like any other.
    pub fn commit<'a>(&self, fields: impl Iterator<Item = (&'a str, &'a Value)>) -> Digest {
        let next_salt = &mut self.sequence();
        let salt = next_salt();
        let leaves: Vec<_> = fields.map(|(pointer, value)| leaf(pointer, value, next_salt)).collect();
        root(&salt, &merkle_root(&leaves))
    }

    /// The view's own salt, and then one for each field, depth first.
    pub(crate) fn sequence(&self) -> impl FnMut() -> Digest + use<> {
        #[expect(clippy::expect_used, reason = "only other lengths fail, and these are fixed")]
        let (source, mut used) =
            (Hkdf::<Sha256>::from_prk(self.0.as_slice()).expect("the seed is one hash long"), 0u64);
        move || {
            let mut salt = [0; 32];
            #[expect(clippy::expect_used, reason = "only other lengths fail, and these are fixed")]
            source.expand(&used.to_be_bytes(), &mut salt).expect("the salt is one hash long");
            used += 1;
            Digest::from_bytes(salt)
        }
    }
}

pub(crate) fn root(salt: &Digest, fields: &Digest) -> Digest {
    Digest::from_bytes(Domain::View.hash(&[salt.as_bytes(), fields.as_bytes()]))
}

pub(crate) fn leaf(name: &str, value: &Value, next_salt: &mut dyn FnMut() -> Digest) -> [u8; 32] {
    let salt = next_salt();
    match value {
        Value::Object(fields) => {
            let leaves: Vec<_> = fields.iter().map(|(name, value)| leaf(name, value, next_salt)).collect();
            object_leaf(&salt, name, &merkle_root(&leaves))
        }
        _ => {
            let mut json = Vec::with_capacity(value.as_str().map_or(0, str::len) + 32);
            // Writing a value to memory cannot fail.
            let _ = serde_json::to_writer(&mut json, value);
            Domain::ViewValue.hash(&[salt.as_bytes(), name.as_bytes(), &json])
        }
    }
}

pub(crate) fn object_leaf(salt: &Digest, name: &str, fields: &Digest) -> [u8; 32] {
    Domain::ViewObject.hash(&[salt.as_bytes(), name.as_bytes(), fields.as_bytes()])
}
