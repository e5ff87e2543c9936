//! Signing votes with a key that another process holds.

use bytes::Bytes;
use docketd_ledger::{Ballot, Offer, Signature};

/// A signer that keeps its own record of what it signed, and refuses to contradict it.
///
/// So that the node never asks it to, whatever led to a statement is on the node's disk before the statement is signed.
/// After a crash, replay then arrives at the same statement, which the signer may sign again.
pub trait RemoteSigner: Send + Sync {
    /// Appends to the register's consensus log, and returns once the whole log is synced.
    fn store_log(&self, records: &[(u32, Bytes)]) -> Result<(), SignerError>;
    /// Signs a statement.
    fn sign(&self, statement: &Statement) -> Result<Signature, SignerError>;
}

/// What a validator's vote key signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statement {
    /// A proposal.
    Offer(Offer),
    /// A vote.
    Ballot(Ballot),
}

/// The signer could not be reached, or refused.
pub type SignerError = Box<dyn std::error::Error + Send + Sync>;
