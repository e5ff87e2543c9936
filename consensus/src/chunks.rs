//! A large transaction on its way from one member to another, in compressed chunks.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{DecodeError, SignatureCheck, Transaction, TransactionId, wire};

use crate::compression::{compress, expand};

/// A transaction over this size is announced, and not gossiped.
const LARGE_BYTES: usize = 16 * 1024;
const CHUNK_BYTES: usize = 256 * 1024;
/// More than the largest blueprint with its header.
const MAX_TRANSACTION_BYTES: usize = 3 * 1024 * 1024;

pub(crate) fn is_large(transaction: &Transaction) -> bool {
    transaction.size_bytes() > LARGE_BYTES
}

/// The large transactions of a pool at one moment, for the host to serve without stepping the validator.
#[derive(Clone, Debug, Default)]
pub struct Shelf(Arc<BTreeMap<TransactionId, Transaction>>);

impl Shelf {
    pub(crate) fn put(&mut self, transaction: &Transaction) {
        if is_large(transaction) {
            Arc::make_mut(&mut self.0).insert(transaction.id(), transaction.clone());
        }
    }

    pub(crate) fn remove(&mut self, transaction: &Transaction) {
        if is_large(transaction) {
            Arc::make_mut(&mut self.0).remove(&transaction.id());
        }
    }

    /// The reply to a member that asks for one chunk. It is empty if there is no such chunk.
    pub fn chunk(&self, id: &TransactionId, index: u32) -> Bytes {
        let encoded = self.0.get(id).map(Transaction::encode).unwrap_or_default();
        let chunk = encoded.chunks(CHUNK_BYTES).nth(index as usize).map(compress);
        chunk.map_or_else(Bytes::new, |chunk| {
            wire::encode(&wire::TransactionChunk { total_bytes: encoded.len() as u64, chunk: Some(chunk) })
        })
    }
}

/// The chunks of one transaction that one member has served so far.
#[derive(Clone, Debug)]
pub struct Assembly {
    id: TransactionId,
    bytes: Vec<u8>,
}

impl Assembly {
    /// Begins with no chunk.
    pub fn of(id: TransactionId) -> Self {
        Self { id, bytes: Vec::new() }
    }

    /// The index of the chunk to ask for.
    pub fn next_index(&self) -> u32 {
        (self.bytes.len() / CHUNK_BYTES) as u32
    }

    /// Adds the reply for that chunk. After the last it gives the transaction, if that is the one wanted, and signed.
    pub fn add(&mut self, reply: Bytes, check: SignatureCheck<'_>) -> Result<Option<Transaction>, DecodeError> {
        let reply: wire::TransactionChunk = wire::decode("a chunk", reply, 0)?;
        let total = usize::try_from(reply.total_bytes).ok().filter(|total| *total <= MAX_TRANSACTION_BYTES);
        let total = total.ok_or(DecodeError::TooLarge { what: "a transaction", limit: MAX_TRANSACTION_BYTES })?;
        let chunk = expand(&reply.chunk.ok_or(DecodeError::Field("chunk"))?, CHUNK_BYTES)?;
        if chunk.is_empty() || chunk.len() != total.saturating_sub(self.bytes.len()).min(CHUNK_BYTES) {
            return Err(DecodeError::Field("chunk"));
        }
        self.bytes.extend_from_slice(&chunk);
        if self.bytes.len() < total {
            return Ok(None);
        }
        let transaction = Transaction::decode(std::mem::take(&mut self.bytes).into(), check)?;
        if transaction.id() == self.id { Ok(Some(transaction)) } else { Err(DecodeError::Field("transaction")) }
    }
}
