//! Signed transactions.

mod header;

use std::sync::Arc;

use bytes::Bytes;
use rand::CryptoRng;
use zeroize::Zeroizing;

pub use self::header::{Binding, Header, Kind, Participant, Start, Turn};
use crate::cipher::HPKE_OVERHEAD;
use crate::domain::Domain;
use crate::roster::MAX_ROSTER_BYTES;
use crate::{CipherError, DataKey, DecodeError, EncryptionKey, RegisterId, Signature, TransactionId, WalletKey, wire};

const MAX_BLUEPRINT_BYTES: usize = 2 * 1024 * 1024;
const MAX_PARTICIPANT_BYTES: usize = 2048;
const MAX_PAYLOAD_BYTES: usize = 1024 * 1024 + HPKE_OVERHEAD;

/// A transaction whose signature holds. Clones share their bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction(Arc<Parts>);

#[derive(Debug, PartialEq, Eq)]
struct Parts {
    id: TransactionId,
    header: Header,
    signed_header: Bytes,
    payload: Bytes,
    signature: Signature,
}

/// How a transaction's signature is established when it is read.
#[derive(Clone, Copy)]
pub enum SignatureCheck<'a> {
    /// Verify it.
    Always,
    /// Verify it, unless this very signature on this very transaction was verified before.
    Unless(&'a dyn VerifiedSignatures),
    /// Take it as it is: the bytes come from this node's own database, which only checked ones enter.
    Stored,
}

/// A memory of signatures that were verified. It may forget, but must never hold what was not inserted.
pub trait VerifiedSignatures {
    /// Whether the fingerprint was inserted.
    fn contains(&self, fingerprint: &[u8; 32]) -> bool;
    /// Remembers a fingerprint.
    fn insert(&self, fingerprint: [u8; 32]);
}

impl Transaction {
    /// Signs a transaction. The payload of an action or a rejection is first encrypted to `data_key`.
    pub fn sign(
        key: &WalletKey,
        register: RegisterId,
        kind: Kind,
        payload: &[u8],
        data_key: &EncryptionKey,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, SignError> {
        let mut nonce = [0; 16];
        rng.fill_bytes(&mut nonce);
        let header = Header { register, signer: key.address(), nonce, kind };
        let signed_header = header.encode();
        let payload: Bytes = match header.turn() {
            Some(_) => data_key.encrypt(Domain::PayloadEncryption, &signed_header, payload, rng)?.into(),
            None => wire::field(payload),
        };
        let id = id_of(&signed_header, &payload_hash(&payload));
        let signature = key.sign(&signed_message(&id)).to_field();
        // Reading it back holds it to the limits that peers will apply.
        Ok(Self::from_wire(wire::Transaction { header: signed_header, payload, signature }, SignatureCheck::Stored)?)
    }

    /// An action's JSON with spaces after it, up to a multiple of 256 bytes. The length of a payload is public, and
    /// would otherwise tell `true` from `false`.
    pub fn pad(json: &[u8]) -> Zeroizing<Vec<u8>> {
        let mut padded = Zeroizing::new(vec![b' '; json.len().next_multiple_of(256)]);
        padded.iter_mut().zip(json).for_each(|(place, byte)| *place = *byte);
        padded
    }

    /// The hash of the header and payload.
    pub fn id(&self) -> TransactionId {
        self.0.id
    }

    /// The public part.
    pub fn header(&self) -> &Header {
        &self.0.header
    }

    /// The header exactly as it was signed.
    pub fn signed_header(&self) -> &Bytes {
        &self.0.signed_header
    }

    /// The payload as it travels: a blueprint's JSON, or ciphertext.
    pub fn payload(&self) -> &Bytes {
        &self.0.payload
    }

    /// The signer's signature.
    pub fn signature(&self) -> &Signature {
        &self.0.signature
    }

    /// Decrypts the payload of an action or a rejection.
    pub fn decrypt(&self, key: &DataKey) -> Result<Zeroizing<Vec<u8>>, CipherError> {
        key.decryption.decrypt(Domain::PayloadEncryption, &self.0.signed_header, &self.0.payload)
    }

    /// No less than the length of [`Self::encode`], also as an item of a list.
    pub fn size_bytes(&self) -> usize {
        self.0.signed_header.len() + self.0.payload.len() + 64 + 20
    }

    /// Reads one transaction.
    pub fn decode(bytes: Bytes, check: SignatureCheck<'_>) -> Result<Self, DecodeError> {
        Self::from_wire(wire::decode("a transaction", bytes, 0)?, check)
    }

    /// The transaction as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&self.to_wire())
    }

    /// Reads a list of up to `max` transactions, each with its own result.
    pub fn decode_batch(
        bytes: Bytes,
        max: usize,
        check: SignatureCheck<'_>,
    ) -> Result<impl Iterator<Item = Result<Self, DecodeError>>, DecodeError> {
        let batch: wire::TransactionBatch = wire::decode("the list of transactions", bytes, max)?;
        if batch.transactions.len() > max {
            return Err(DecodeError::TooMany("the list of transactions"));
        }
        Ok(batch.transactions.into_iter().map(move |transaction| Self::from_wire(transaction, check)))
    }

    /// A list of transactions as protobuf.
    pub fn encode_batch(transactions: &[Self]) -> Bytes {
        wire::encode(&wire::TransactionBatch { transactions: transactions.iter().map(Self::to_wire).collect() })
    }

    pub(crate) fn from_wire(raw: wire::Transaction, check: SignatureCheck<'_>) -> Result<Self, DecodeError> {
        let header = Header::decode(raw.header.clone())?;
        match header.kind {
            Kind::Publish(_) => wire::limit("the blueprint", &raw.payload, MAX_BLUEPRINT_BYTES)?,
            Kind::Introduce => wire::limit("the participant", &raw.payload, MAX_PARTICIPANT_BYTES)?,
            Kind::Enact(_) => wire::limit("the roster", &raw.payload, MAX_ROSTER_BYTES)?,
            Kind::Start(_) | Kind::Revoke(_) | Kind::Propose(_) | Kind::Approve(_) | Kind::Withdraw(_) => {
                wire::limit("the payload of this kind of transaction", &raw.payload, 0)?;
            }
            Kind::Act(_) | Kind::Reject(_) => wire::limit("the encrypted payload", &raw.payload, MAX_PAYLOAD_BYTES)?,
        }
        let parts = Parts {
            id: id_of(&raw.header, &payload_hash(&raw.payload)),
            header,
            // Copies, so that one small transaction cannot keep a whole frame in memory.
            signed_header: wire::field(&raw.header),
            payload: wire::field(&raw.payload),
            signature: Signature::from_field(&raw.signature)?,
        };
        match check {
            SignatureCheck::Always => parts.verify()?,
            SignatureCheck::Unless(verified) => {
                let fingerprint = Domain::SignatureFingerprint.hash(&[parts.id.as_bytes(), parts.signature.as_bytes()]);
                if !verified.contains(&fingerprint) {
                    parts.verify()?;
                    verified.insert(fingerprint);
                }
            }
            SignatureCheck::Stored => {}
        }
        Ok(Self(Arc::new(parts)))
    }

    pub(crate) fn to_wire(&self) -> wire::Transaction {
        wire::Transaction {
            header: self.0.signed_header.clone(),
            payload: self.0.payload.clone(),
            signature: self.0.signature.to_field(),
        }
    }
}

impl Parts {
    fn verify(&self) -> Result<(), DecodeError> {
        let message = signed_message(&self.id);
        if !self.header.signer.has_signed(&message, &self.signature) {
            return Err(DecodeError::Forged(self.id));
        }
        match &self.header.kind {
            Kind::Start(start) if !start.bindings.iter().all(|binding| binding.wallet.is_sound()) => {
                Err(DecodeError::Field("a bound wallet"))
            }
            _ => Ok(()),
        }
    }
}

/// Why a transaction could not be made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SignError {
    /// The register's data key is unusable.
    #[error(transparent)]
    Cipher(#[from] CipherError),
    /// Peers would refuse it, for a part that is over its limit.
    #[error(transparent)]
    Limit(#[from] DecodeError),
    /// The next roster cannot be made.
    #[error(transparent)]
    Roster(#[from] crate::RosterError),
}

/// The payload enters by its hash, so that the header can be proven without it.
pub(crate) fn id_of(header: &[u8], payload_hash: &[u8; 32]) -> TransactionId {
    TransactionId::from_bytes(Domain::TransactionId.hash(&[header, payload_hash]))
}

pub(crate) fn payload_hash(payload: &[u8]) -> [u8; 32] {
    Domain::Payload.hash(&[payload])
}

pub(crate) fn signed_message(id: &TransactionId) -> Vec<u8> {
    Domain::TransactionSignature.message(&[id.as_bytes()])
}
