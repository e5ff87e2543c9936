//! The generated protobuf types, and the checks that stand between them and untrusted bytes.
//!
//! The `.proto` files are the interface. These Rust types serve the other crates of the workspace only.

use bytes::{Buf, Bytes};
use prost::Message;
use prost::encoding::{DecodeContext, decode_key, skip_field};

use crate::TransactionId;

#[allow(missing_docs, unreachable_pub, clippy::large_enum_variant)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/docketd.v1.rs"));
}
pub use generated::*;

/// Why bytes are not the message that they claim to be. Whoever sent them is at fault.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// They are not protobuf.
    #[error("malformed protobuf: {0}")]
    Protobuf(#[from] prost::DecodeError),
    /// A field is absent, or has a length or value that it cannot have.
    #[error("{0} is missing or malformed")]
    Field(&'static str),
    /// A part is longer than its limit.
    #[error("{what} is over the limit of {limit} bytes")]
    TooLarge {
        /// The part.
        what: &'static str,
        /// Its limit in bytes.
        limit: usize,
    },
    /// A list is longer than its limit.
    #[error("{0} has too many items")]
    TooMany(&'static str),
    /// A transaction's signature is not its signer's.
    #[error("the signature of transaction {0} is not its signer's")]
    Forged(TransactionId),
    /// A docket's content is not what its header commits to.
    #[error("the content does not match the header's Merkle root")]
    MerkleRoot,
}

/// Decodes a message that has at most `max_items` items in its lists.
///
/// Two bytes of input can stand for an empty item that takes a hundred in memory, so the items are counted before
/// any is allocated. Only the top level is counted: a list below it must be carried as `bytes`, or in a small message.
pub fn decode<M: Message + Default>(what: &'static str, bytes: Bytes, max_items: usize) -> Result<M, DecodeError> {
    const SINGLE_FIELDS: usize = 16;
    let mut rest = bytes.as_ref();
    let mut fields = 0;
    while rest.has_remaining() {
        let (tag, wire_type) = decode_key(&mut rest)?;
        skip_field(wire_type, tag, &mut rest, DecodeContext::default())?;
        fields += 1;
        if fields > max_items + SINGLE_FIELDS {
            return Err(DecodeError::TooMany(what));
        }
    }
    Ok(M::decode(bytes)?)
}

/// Encodes a message.
pub fn encode(message: &impl Message) -> Bytes {
    message.encode_to_vec().into()
}

/// Reads a field of fixed length.
pub fn fixed<const N: usize>(what: &'static str, bytes: &[u8]) -> Result<[u8; N], DecodeError> {
    bytes.try_into().map_err(|_| DecodeError::Field(what))
}

/// Refuses a part that is longer than `limit` bytes.
pub fn limit(what: &'static str, bytes: &[u8], limit: usize) -> Result<(), DecodeError> {
    if bytes.len() > limit { Err(DecodeError::TooLarge { what, limit }) } else { Ok(()) }
}

/// Copies a field out of a value.
pub fn field(bytes: &[u8]) -> Bytes {
    Bytes::copy_from_slice(bytes)
}
