//! The 32-byte hashes that name things. Each is written as 64 hexadecimal digits.

use std::fmt;
use std::str::FromStr;

use crate::Address;
use crate::domain::Domain;

/// Why a text is not an id or an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum IdError {
    /// Not a hash.
    #[error("expected 64 hexadecimal digits")]
    Hash,
    /// Not a node's id.
    #[error("expected a node id, which starts with 12D3KooW")]
    Node,
    /// Not a wallet's address.
    #[error("expected a wallet address, which starts with dkt1; check it for typing mistakes")]
    Address,
}

/// Gives a 32-byte newtype its byte conversions, the order of its bytes, and `Debug` and serde by way of `Display` and `FromStr`.
macro_rules! textual_id {
    ($name:ident) => {
        impl $name {
            /// Wraps raw bytes.
            pub const fn from_bytes(bytes: [u8; 32]) -> Self {
                Self(bytes)
            }

            /// The raw bytes.
            pub const fn as_bytes(&self) -> &[u8; 32] {
                &self.0
            }

            /// Reads the protobuf field that is called `what`.
            #[doc(hidden)]
            pub fn from_field(what: &'static str, bytes: &[u8]) -> Result<Self, $crate::DecodeError> {
                $crate::wire::fixed(what, bytes).map(Self)
            }

            /// The bytes as a protobuf field.
            #[doc(hidden)]
            pub fn to_field(&self) -> bytes::Bytes {
                // Encoding clones a field, and the first clone of a plain copy would allocate again.
                bytes::Bytes::from_owner(self.0)
            }
        }

        impl Ord for $name {
            #[inline]
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                $crate::ids::compare(&self.0, &other.0)
            }
        }

        impl PartialOrd for $name {
            #[inline]
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use textual_id;

/// A word at a time. The first nearly always decides, where the derived order would call `memcmp`.
#[inline]
pub(crate) fn compare(left: &[u8; 32], right: &[u8; 32]) -> std::cmp::Ordering {
    let word = |bytes: &[u8; 8]| u64::from_be_bytes(*bytes);
    left.as_chunks().0.iter().map(word).cmp(right.as_chunks().0.iter().map(word))
}

macro_rules! hash_id {
    ($(#[$doc:meta] $name:ident),* $(,)?) => {$(
        #[$doc]
        #[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
        pub struct $name([u8; 32]);

        textual_id!($name);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&hex::encode(self.0))
            }
        }

        impl FromStr for $name {
            type Err = IdError;

            fn from_str(text: &str) -> Result<Self, IdError> {
                let mut bytes = [0; 32];
                hex::decode_to_slice(text.trim(), &mut bytes).map_err(|_| IdError::Hash)?;
                Ok(Self(bytes))
            }
        }
    )*};
}

hash_id! {
    /// A register's id: the hash of its genesis docket.
    RegisterId,
    /// The hash of a docket's header.
    DocketHash,
    /// The hash of a transaction's header and payload.
    TransactionId,
    /// An instance's id: that of the transaction that started it.
    InstanceId,
    /// A blueprint's id, the same for all its versions.
    BlueprintId,
    /// A Merkle root, or the hash of a roster or of a blueprint version.
    Digest,
}

impl BlueprintId {
    /// The id is derived from the publisher's address, so nobody else can publish under it, in any register.
    pub fn derive(publisher: &Address, seed: &[u8; 16]) -> Self {
        Self(Domain::BlueprintId.hash(&[publisher.as_bytes(), seed]))
    }
}

impl Digest {
    /// The hash that a start signs, of the JSON of a blueprint version.
    pub fn of_blueprint(json: &[u8]) -> Self {
        Self(Domain::BlueprintVersion.hash(&[json]))
    }
}

impl From<TransactionId> for InstanceId {
    fn from(start: TransactionId) -> Self {
        Self(start.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_sort_as_their_bytes_do() {
        let with = |(place, byte)| std::array::from_fn(|at| if at == place { byte } else { 7 });
        let all: Vec<[u8; 32]> = (0..32).flat_map(|place| [0, 7, 255].map(|byte| with((place, byte)))).collect();
        for (left, right) in all.iter().flat_map(|left| all.iter().map(move |right| (left, right))) {
            assert_eq!(Digest(*left).cmp(&Digest(*right)), left.cmp(right));
        }
    }
}
