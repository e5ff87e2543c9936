//! The UUIDs that name things, and the randomness behind them and every secret.

use std::fmt;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;
use uuid::{Builder, Uuid};
use zeroize::Zeroizing;

use crate::TenantError;

macro_rules! uuid_id {
    ($(#[$doc:meta] $name:ident),* $(,)?) => {$(
        #[$doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
        #[schema(value_type = String, format = "uuid")]
        pub struct $name(Uuid);

        impl $name {
            /// A version 7 UUID, so that a table keyed by it lists the oldest first.
            pub(crate) fn generate() -> Result<Self, TenantError> {
                let now_ms = Timestamp::now().as_millisecond().unsigned_abs();
                Ok(Self(Builder::from_unix_timestamp_millis(now_ms, &*random()?).into_uuid()))
            }

            /// Wraps raw bytes.
            pub const fn from_bytes(bytes: [u8; 16]) -> Self {
                Self(Uuid::from_bytes(bytes))
            }

            /// The raw bytes.
            pub const fn as_bytes(&self) -> &[u8; 16] {
                self.0.as_bytes()
            }
        }

        impl std::str::FromStr for $name {
            type Err = uuid::Error;

            fn from_str(text: &str) -> Result<Self, uuid::Error> {
                text.parse().map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

uuid_id! {
    /// An organisation's id.
    OrganizationId,
    /// A user's id, the same in each of the user's organisations.
    UserId,
    /// The id of an invitation, a key, a link or a webhook.
    RecordId,
}

impl OrganizationId {
    /// The organisation of the node's SystemAdmins, whose audit log has what concerns the whole node.
    pub const SYSTEM: Self = Self(Uuid::from_u128(1));
    /// The organisation that anyone can sign up to, once a SystemAdmin has opened it.
    pub const PUBLIC: Self = Self(Uuid::from_u128(2));

    pub(crate) fn is_built_in(self) -> bool {
        [Self::SYSTEM, Self::PUBLIC].contains(&self)
    }
}

/// Thirty-two random bytes, as text that is safe in a URL.
pub(crate) fn secret() -> Result<String, TenantError> {
    Ok(URL_SAFE_NO_PAD.encode(random::<32>()?.as_slice()))
}

/// What is kept of such a secret.
pub(crate) fn digest(secret: &str) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(secret))
}

pub(crate) fn later(time: Duration) -> Timestamp {
    Timestamp::now().checked_add(time).unwrap_or(Timestamp::MAX)
}

/// Bytes from the operating system's generator.
pub(crate) fn random<const N: usize>() -> Result<Zeroizing<[u8; N]>, TenantError> {
    let mut bytes = Zeroizing::new([0; N]);
    getrandom::fill(bytes.as_mut_slice()).map_err(TenantError::fault("get random bytes"))?;
    Ok(bytes)
}
