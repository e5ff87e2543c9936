//! Proposed changes to a register's roster.

use docketd_ledger::{NodeId, Operation, TransactionId};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::TransactionStatus;

/// A change to propose.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewProposal {
    /// `AddValidator`, `RemoveValidator`, `AddFollower`, `RemoveFollower`, `AddReader`, `RemoveReader` or `RotateKey`.
    #[schema(value_type = String)]
    pub operation: Operation,
    /// The node that gains or loses the role. For `RotateKey`, this node.
    #[schema(value_type = String)]
    pub node_id: NodeId,
}

/// One node's gain or loss of one role, or its new vote key, which over two thirds of the validators must approve.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Proposal {
    /// The transaction that proposed it.
    #[schema(value_type = String)]
    pub id: TransactionId,
    /// What happens.
    #[schema(value_type = String)]
    pub operation: Operation,
    /// To which node.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// The node that proposed it.
    #[schema(value_type = String)]
    pub proposer: NodeId,
    /// What has become of it.
    pub status: ProposalStatus,
    /// Whether it has its quorum. While it is also `Open`, it waits for a reader to make the next roster.
    pub is_approved: bool,
    /// The approvals that count: of those that are validators now or, once it has its quorum, that were then.
    #[schema(value_type = Vec<String>)]
    pub approvals: Vec<NodeId>,
    /// The quorum of the present roster.
    pub approvals_needed: usize,
    /// The time of the docket that proposed it. There is none while that is pending.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub proposed_at: Option<Timestamp>,
    /// In the reply to a write, `Pending` until that is sealed and any change that it completes is in force.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub write_status: Option<TransactionStatus>,
}

/// What has become of a proposal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum ProposalStatus {
    /// It can still change the roster.
    Open,
    /// It has changed the roster.
    Applied,
    /// Its proposer took it back.
    Withdrawn,
    /// Another change to the same node was applied first.
    Lapsed,
}

impl std::str::FromStr for ProposalStatus {
    type Err = serde::de::value::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::deserialize(serde::de::value::StrDeserializer::new(text))
    }
}

/// A change that was made to a roster.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AppliedChange {
    /// The transaction that proposed it.
    #[schema(value_type = String)]
    pub proposal_id: TransactionId,
    /// What happened.
    #[schema(value_type = String)]
    pub operation: Operation,
    /// To which node.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// The node that proposed it.
    #[schema(value_type = String)]
    pub proposer: NodeId,
    /// The approvals that carried it.
    pub approvals: Vec<Approval>,
    /// The last docket of the roster before it.
    pub docket_number: u64,
    /// The time of that docket.
    #[schema(value_type = String, format = DateTime)]
    pub applied_at: Timestamp,
}

/// One node's approval.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Approval {
    /// Who gave it.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// The time of its docket.
    #[schema(value_type = String, format = DateTime)]
    pub approved_at: Timestamp,
}
