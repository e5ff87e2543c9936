//! Credentials, as a client presents them and is shown them.

use std::fmt;

use docketd_ledger::{Address, InstanceId, RegisterId, TransactionId, Turn};
use jiff::Timestamp;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::TransactionStatus;

/// What every member of a register knows of a credential.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Credential {
    /// Its id, which is that of the transaction that issued it.
    #[schema(value_type = String)]
    pub id: TransactionId,
    /// The only register in which it holds.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// The instance that issued it.
    #[schema(value_type = String)]
    pub instance_id: InstanceId,
    /// Its type.
    #[serde(rename = "type")]
    pub credential_type: String,
    /// The wallet that sent the issuing action, and may revoke it.
    #[schema(value_type = String)]
    pub issuer: Address,
    /// The only wallet that can present it.
    #[schema(value_type = String)]
    pub holder: Address,
    /// The time of the docket that issued it.
    #[schema(value_type = String, format = DateTime)]
    pub issued_at: Timestamp,
    /// The first docket time at which it does not hold.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub expires_at: Option<Timestamp>,
    /// The time of the docket that revoked it.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub revoked_at: Option<Timestamp>,
    /// Whether it would hold in a docket sealed now.
    pub status: CredentialStatus,
}

/// Whether a credential holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum CredentialStatus {
    /// It does.
    Active,
    /// Its time has passed.
    Expired,
    /// Its issuer revoked it, before or after its time passed.
    Revoked,
}

/// A credential that a wallet holds or issued.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WalletCredential {
    /// Its public facts.
    #[serde(flatten)]
    pub credential: Credential,
    /// Its claims by name, if the wallet is its holder.
    #[schema(value_type = Option<Object>)]
    pub claims: Option<Box<RawValue>>,
    /// The names of those claims that the holder is meant to show to others.
    pub disclosable: Option<Vec<String>>,
    /// Whether the holder's claims are left out: the page holds 16 MiB of them, or no reader could give them now.
    pub is_truncated: bool,
}

/// What came of revoking a credential.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Revocation {
    /// The transaction.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// Sealed, or still Pending.
    pub status: TransactionStatus,
    /// Its docket, once it is sealed.
    pub docket_number: Option<u64>,
    /// The credential as it now stands.
    pub credential: Credential,
}

/// The credentials that a request presents.
#[derive(Default)]
pub(crate) struct Presented(pub(crate) Vec<TransactionId>);

/// An id, or an object with an `id` or a `credentialId`. So an item of a wallet's list can be presented as it is.
struct Reference(TransactionId);

impl<'de> Deserialize<'de> for Presented {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Items;

        impl<'de> Visitor<'de> for Items {
            type Value = Presented;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of credentials")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Presented, A::Error> {
                let (mut ids, limit) = (Vec::new(), Turn::MAX_ENCLOSURES);
                while let Some(Reference(id)) = list.next_element()? {
                    if ids.len() == limit {
                        return Err(A::Error::custom(format_args!("an action is limited to {limit} credentials")));
                    }
                    ids.push(id);
                }
                Ok(Presented(ids))
            }
        }

        deserializer.deserialize_seq(Items)
    }
}

impl<'de> Deserialize<'de> for Reference {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;

        impl<'de> Visitor<'de> for Either {
            type Value = Reference;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a credential's id, or an object with `id` or `credentialId`")
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<Reference, E> {
                text.parse().map(Reference).map_err(E::custom)
            }

            fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Reference, A::Error> {
                let mut found = None;
                while let Some(key) = entries.next_key::<String>()? {
                    if key.eq_ignore_ascii_case("id") || key.eq_ignore_ascii_case("credentialId") {
                        let id = entries.next_value()?;
                        if found.replace(id).is_some_and(|earlier| earlier != id) {
                            return Err(A::Error::custom("it names two different credentials"));
                        }
                    } else {
                        entries.next_value::<IgnoredAny>()?;
                    }
                }
                found
                    .map(Reference)
                    .ok_or_else(|| A::Error::custom(format_args!("expected {}", &self as &dyn serde::de::Expected)))
            }
        }

        deserializer.deserialize_any(Either)
    }
}
