//! Proof that a validator signed twice.

use docketd_ledger::{Digest, DocketHash, NodeId};
use serde::Serialize;
use utoipa::ToSchema;

/// Two conflicting messages that one validator signed for the same step of the same round.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Evidence {
    /// Who signed.
    #[schema(value_type = String)]
    pub validator: NodeId,
    /// The Ed25519 key that the roster gives it, in hexadecimal.
    pub vote_key: String,
    /// The roster that was in force.
    #[schema(value_type = String)]
    pub roster_hash: Digest,
    /// The docket that was being decided.
    pub docket_number: u64,
    /// The two messages.
    pub messages: Vec<SignedMessage>,
}

/// A vote or a proposal. With the register's id and the docket's number, these are all that is signed.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SignedMessage {
    /// Its step in the round.
    pub kind: MessageKind,
    /// The round.
    pub round: u32,
    /// For a docket that is proposed again, the round in which a quorum prevoted for it.
    pub valid_round: Option<u32>,
    /// The docket. A vote against has none.
    #[schema(value_type = Option<String>)]
    pub docket_hash: Option<DocketHash>,
    /// The signature, in hexadecimal.
    pub signature: String,
}

/// What a validator signs in a round.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub enum MessageKind {
    /// The docket that it puts forward.
    Proposal,
    /// Its first vote.
    Prevote,
    /// Its second vote.
    Precommit,
}
