//! The public record of a credential.

use bytes::Bytes;
use docketd_ledger::{Address, DecodeError, wire};

/// What every member knows of a credential. Its id is that of the transaction that issued it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Credential {
    /// Its type.
    pub credential_type: String,
    /// The wallet that sent the issuing action, and may revoke it.
    pub issuer: Address,
    /// The only wallet that can present it.
    pub holder: Address,
    /// The time of the docket that issued it.
    pub issued_ms: u64,
    /// The first docket time at which it does not hold.
    pub expires_ms: Option<u64>,
    /// The time of the docket that revoked it.
    pub revoked_ms: Option<u64>,
}

impl Credential {
    /// Whether it has expired by this time.
    pub fn is_expired(&self, time_ms: u64) -> bool {
        self.expires_ms.is_some_and(|expires_ms| expires_ms <= time_ms)
    }

    /// Reads a stored record.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let record: wire::CredentialRecord = wire::decode("a credential", bytes, 0)?;
        Ok(Self {
            issuer: Address::from_field("issuer", &record.issuer)?,
            holder: Address::from_field("holder", &record.holder)?,
            credential_type: record.r#type,
            issued_ms: record.issued_ms,
            expires_ms: record.expires_ms,
            revoked_ms: record.revoked_ms,
        })
    }

    /// The record as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::CredentialRecord {
            r#type: self.credential_type.clone(),
            issuer: self.issuer.to_field(),
            holder: self.holder.to_field(),
            issued_ms: self.issued_ms,
            expires_ms: self.expires_ms,
            revoked_ms: self.revoked_ms,
        })
    }
}
