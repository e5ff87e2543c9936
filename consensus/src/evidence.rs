//! Proof that a validator signed two different things in one step of one round.

use docketd_ledger::{Digest, NodeId, Signature, VoteKey};

use crate::Statement;

/// Both signed messages. Anyone who has the roster can check them.
#[derive(Clone, Debug)]
pub struct Evidence {
    /// Who signed.
    pub validator: NodeId,
    /// Its key in that roster.
    pub vote_key: VoteKey,
    /// The hash of the roster in force.
    pub roster: Digest,
    /// The number of the docket that was being decided.
    pub number: u64,
    /// Two votes of one kind, or two proposals.
    pub signed: [(Statement, Signature); 2],
}
