//! The commitment to what one transaction disclosed to one wallet.
//!
//! It is a Merkle tree of salted fields. A field that is an object is a tree of its own, so that any part can be
//! proven without the rest, and the work stays linear in the size of the view.

use hkdf::Hkdf;
use serde_json::Value;
use sha2::Sha256;

use crate::domain::Domain;
use crate::{Address, Digest, TransactionId, merkle_root};

/// The salts of one view. Without them, a hidden field cannot be found by hashing guesses.
pub struct ViewSalts {
    source: Hkdf<Sha256>,
    used: u64,
}

impl ViewSalts {
    pub(crate) fn derive(secret: &[u8; 32], transaction: &TransactionId, wallet: &Address) -> Self {
        let context = Domain::ViewSalt.message(&[transaction.as_bytes(), wallet.as_bytes()]);
        Self { source: Hkdf::new(Some(&context), secret), used: 0 }
    }

    /// The commitment to `fields`: JSON Pointers with their values. An empty view looks like any other.
    pub fn commit<'a>(mut self, fields: impl Iterator<Item = (&'a str, &'a Value)>) -> Digest {
        let salt = self.next();
        Digest::from_bytes(Domain::View.hash(&[&salt, self.tree(&mut { fields }).as_bytes()]))
    }

    fn tree<'a>(&mut self, fields: &mut dyn Iterator<Item = (&'a str, &'a Value)>) -> Digest {
        let leaves: Vec<_> = fields.map(|(name, value)| self.leaf(name, value)).collect();
        merkle_root(&leaves)
    }

    fn leaf(&mut self, name: &str, value: &Value) -> [u8; 32] {
        let salt = self.next();
        match value {
            Value::Object(fields) => {
                let root = self.tree(&mut fields.iter().map(|(name, value)| (name.as_str(), value)));
                Domain::ViewObject.hash(&[&salt, name.as_bytes(), root.as_bytes()])
            }
            _ => Domain::ViewValue.hash(&[&salt, name.as_bytes(), value.to_string().as_bytes()]),
        }
    }

    fn next(&mut self) -> [u8; 32] {
        let mut salt = [0; 32];
        #[expect(clippy::expect_used, reason = "only a length over 255 hashes fails, and this one is fixed")]
        self.source.expand(&self.used.to_be_bytes(), &mut salt).expect("32 bytes are within HKDF's limit");
        self.used += 1;
        salt
    }
}
