//! The record of a proposed change to the roster.

use bytes::Bytes;
use docketd_ledger::{Change, DecodeError, NodeId, TransactionId, wire};

/// Its id is that of the transaction that proposed it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proposal {
    /// What it changes.
    pub change: Change,
    /// Who approved it, each once, since it was made or was last overtaken by another. Only those that are validators now count.
    pub approvals: Vec<NodeId>,
    /// The time of the docket that proposed it.
    pub proposed_ms: u64,
    /// When it got its quorum, unless it is open.
    pub approved_ms: Option<u64>,
    /// The last proposal that had been applied to the same node when this was made. It lapses once another is.
    pub basis: Option<TransactionId>,
    /// How far it has come.
    pub status: ProposalStatus,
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
}

impl Proposal {
    /// Reads a stored record.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let record: wire::ProposalRecord = wire::decode("a proposal", bytes, usize::from(u16::MAX))?;
        Ok(Self {
            change: record.change.ok_or(DecodeError::Field("change"))?.try_into()?,
            approvals: record
                .approvals
                .iter()
                .map(|node| NodeId::from_field("node", node))
                .collect::<Result<_, _>>()?,
            proposed_ms: record.proposed_ms,
            approved_ms: record.approved_ms,
            basis: (!record.basis.is_empty()).then(|| TransactionId::from_field("basis", &record.basis)).transpose()?,
            status: match (record.approved_ms.is_some(), record.is_applied) {
                (_, true) => ProposalStatus::Applied,
                (true, _) => ProposalStatus::Approved,
                _ => ProposalStatus::Open,
            },
        })
    }

    /// The record as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::ProposalRecord {
            change: Some((&self.change).into()),
            approvals: self.approvals.iter().map(NodeId::to_field).collect(),
            proposed_ms: self.proposed_ms,
            approved_ms: self.approved_ms,
            basis: self.basis.as_ref().map(TransactionId::to_field).unwrap_or_default(),
            is_applied: self.status == ProposalStatus::Applied,
        })
    }
}
