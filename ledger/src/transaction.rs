//! Signed transactions.

mod checking;
mod header;

use std::sync::Arc;

use bytes::Bytes;
use rand::CryptoRng;
use zeroize::Zeroizing;

pub use self::checking::{SignatureCheck, VerifiedSignatures};
pub use self::header::{Binding, Header, Kind, Participant, Start, Turn};
use crate::domain::Domain;
use crate::payload::{self, PAYLOAD_OVERHEAD};
use crate::roster::MAX_ROSTER_BYTES;
use crate::{
    CipherError, DataKey, DecodeError, EncryptionKey, PayloadSession, RegisterId, Signature, TransactionId, WalletKey,
    wire,
};

const MAX_BLUEPRINT_BYTES: usize = 2 * 1024 * 1024;
const MAX_PARTICIPANT_BYTES: usize = 2048;
const MAX_PAYLOAD_BYTES: usize = 1024 * 1024 + PAYLOAD_OVERHEAD;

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
        let header = Header { register, signer: key.address(), nonce: random_bytes(rng), kind };
        let session = header.turn().map(|_| PayloadSession::begin(data_key, rng)).transpose()?;
        Self::sign_header(key, &header, payload, session.as_ref().map(|session| (session, random_bytes(rng))))
    }

    /// As [`Self::sign`], with no key agreement of its own.
    pub fn sign_in(
        session: &PayloadSession,
        key: &WalletKey,
        register: RegisterId,
        kind: Kind,
        payload: &[u8],
        rng: &mut impl CryptoRng,
    ) -> Result<Self, SignError> {
        let header = Header { register, signer: key.address(), nonce: random_bytes(rng), kind };
        Self::sign_header(key, &header, payload, header.turn().map(|_| (session, random_bytes(rng))))
    }

    fn sign_header(
        key: &WalletKey,
        header: &Header,
        payload: &[u8],
        encryption: Option<(&PayloadSession, [u8; 12])>,
    ) -> Result<Self, SignError> {
        let header = header.encode();
        let payload: Bytes = match encryption {
            Some((session, nonce)) => session.encrypt(&header, payload, nonce)?.into(),
            None => wire::field(payload),
        };
        let signature = key.sign(&signed_message(&id_of(&header, &payload_hash(&payload)))).to_field();
        // Reading it back holds it to the limits that peers will apply.
        Ok(Self::unchecked(wire::Transaction { header, payload, signature })?)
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
        payload::decrypt(key, &self.0.signed_header, &self.0.payload)
    }

    /// No less than the length of [`Self::encode`], also as an item of a list.
    pub fn size_bytes(&self) -> usize {
        self.0.signed_header.len() + self.0.payload.len() + 64 + 20
    }

    /// Reads one transaction.
    pub fn decode(bytes: Bytes, check: SignatureCheck<'_>) -> Result<Self, DecodeError> {
        let transaction = Self::unchecked(wire::decode("a transaction", bytes, 0)?)?;
        check.apply(std::iter::once(&transaction)).map_err(|(_, error)| error)?;
        Ok(transaction)
    }

    /// The transaction as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&self.to_wire())
    }

    /// Reads a list of up to `max` transactions. It ends with the first that is malformed or forged.
    pub fn decode_batch(
        bytes: Bytes,
        max: usize,
        check: SignatureCheck<'_>,
    ) -> Result<impl Iterator<Item = Result<Self, DecodeError>>, DecodeError> {
        let batch: wire::TransactionBatch = wire::decode("the list of transactions", bytes, max)?;
        if batch.transactions.len() > max {
            return Err(DecodeError::TooMany("the list of transactions"));
        }
        let mut fault = None;
        let read = batch
            .transactions
            .into_iter()
            .map_while(|raw| Self::unchecked(raw).map_err(|error| fault = Some(error)).ok());
        let mut read: Vec<_> = read.collect();
        if let Err((place, error)) = check.apply(read.iter()) {
            read.truncate(place);
            fault = Some(error);
        }
        Ok(read.into_iter().map(Ok).chain(fault.map(Err)))
    }

    /// A list of transactions as protobuf.
    pub fn encode_batch(transactions: &[Self]) -> Bytes {
        wire::encode(&wire::TransactionBatch { transactions: transactions.iter().map(Self::to_wire).collect() })
    }

    /// The caller must [apply](SignatureCheck::apply) a check before the transaction leaves this crate.
    pub(crate) fn unchecked(raw: wire::Transaction) -> Result<Self, DecodeError> {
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

fn random_bytes<const N: usize>(rng: &mut impl CryptoRng) -> [u8; N] {
    let mut bytes = [0; N];
    rng.fill_bytes(&mut bytes);
    bytes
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
