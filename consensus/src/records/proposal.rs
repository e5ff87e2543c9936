//! The record of a proposed change to the roster.

use bytes::Bytes;
use docketd_ledger::{Change, DecodeError, NodeId, TransactionId, wire};

/// Its id is that of the transaction that proposed it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proposal {
    /// What it changes.
    pub change: Change,
    /// The node that signed it, and that alone can withdraw it.
    pub proposer: NodeId,
    /// Who approved it, each once, since it was made or was last overtaken by another. While it is open, only those that
    /// are validators now count. With its quorum, it keeps just those that counted.
    pub approvals: Vec<Approval>,
    /// The time of the docket that proposed it.
    pub proposed_ms: u64,
    /// When it got its quorum, unless it is open.
    pub approved_ms: Option<u64>,
    /// The last proposal that had been applied to the same node when this was made. It lapses once another is.
    pub basis: Option<TransactionId>,
    /// How far it has come.
    pub status: ProposalStatus,
    /// The transaction that applied it.
    pub enactment: Option<TransactionId>,
}

/// One node's approval of a proposal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Approval {
    /// Who gave it.
    pub node: NodeId,
    /// The time of its docket.
    pub time_ms: u64,
}

/// How far a proposal has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProposalStatus {
    /// It needs more approvals.
    Open,
    /// It waits for a reader to make the next roster. No key is wrapped to anyone before this.
    Approved,
    /// The roster has changed.
    Applied,
    /// Its proposer took it back.
    Withdrawn,
}

impl Proposal {
    /// Whether this node is among its approvers.
    pub fn is_approved_by(&self, node: &NodeId) -> bool {
        self.approvals.iter().any(|approval| approval.node == *node)
    }

    /// Reads a stored record.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let record: wire::ProposalRecord = wire::decode("a proposal", bytes, usize::from(u16::MAX))?;
        if record.approvals.len() != record.approval_times_ms.len() {
            return Err(DecodeError::Field("approval_times_ms"));
        }
        let optional = |name, id: &Bytes| (!id.is_empty()).then(|| TransactionId::from_field(name, id)).transpose();
        Ok(Self {
            proposer: NodeId::from_field("proposer", &record.proposer)?,
            enactment: optional("enactment", &record.enactment)?,
            change: record.change.ok_or(DecodeError::Field("change"))?.try_into()?,
            approvals: record
                .approvals
                .iter()
                .zip(record.approval_times_ms)
                .map(|(node, time_ms)| Ok(Approval { node: NodeId::from_field("node", node)?, time_ms }))
                .collect::<Result<_, DecodeError>>()?,
            proposed_ms: record.proposed_ms,
            approved_ms: record.approved_ms,
            basis: optional("basis", &record.basis)?,
            status: match (record.approved_ms.is_some(), record.is_applied) {
                (_, true) => ProposalStatus::Applied,
                (true, _) => ProposalStatus::Approved,
                _ if record.is_withdrawn => ProposalStatus::Withdrawn,
                _ => ProposalStatus::Open,
            },
        })
    }

    /// The record as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::ProposalRecord {
            change: Some((&self.change).into()),
            approvals: self.approvals.iter().map(|approval| approval.node.to_field()).collect(),
            approval_times_ms: self.approvals.iter().map(|approval| approval.time_ms).collect(),
            proposer: self.proposer.to_field(),
            is_withdrawn: self.status == ProposalStatus::Withdrawn,
            enactment: self.enactment.as_ref().map(TransactionId::to_field).unwrap_or_default(),
            proposed_ms: self.proposed_ms,
            approved_ms: self.approved_ms,
            basis: self.basis.as_ref().map(TransactionId::to_field).unwrap_or_default(),
            is_applied: self.status == ProposalStatus::Applied,
        })
    }
}
