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

/// Gives a 32-byte newtype its byte conversions, and `Debug` and serde by way of `Display` and `FromStr`.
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
                $crate::wire::field(&self.0)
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

macro_rules! hash_id {
    ($(#[$doc:meta] $name:ident),* $(,)?) => {$(
        #[$doc]
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
