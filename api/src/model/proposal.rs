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
    /// `AddValidator`, `RemoveValidator`, `AddFollower`, `RemoveFollower`, `AddReader` or `RemoveReader`.
    #[schema(value_type = String)]
    pub operation: Operation,
    /// The node that gains or loses the role.
    #[schema(value_type = String)]
    pub node_id: NodeId,
}

/// One node's gain or loss of one role, which over two thirds of the validators must approve.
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
    /// Whether the roster has changed.
    pub status: ProposalStatus,
    /// Whether it has its quorum. While it is also `Open`, it waits for a reader to make the next roster.
    pub is_approved: bool,
    /// The nodes that have approved it. Only those that are validators now count.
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

/// Whether a proposal has changed the roster.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum ProposalStatus {
    /// Not yet.
    Open,
    /// It has.
    Applied,
}
