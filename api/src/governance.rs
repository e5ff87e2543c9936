//! What the API asks of the node about changing a register's roster.

use std::time::Duration;

use async_trait::async_trait;
use docketd_ledger::{RegisterId, TransactionId};
use docketd_tenant::Caller;

use crate::NodeError;
use crate::model::{AppliedChange, NewProposal, Page, PageRequest, Proposal, ProposalStatus};

/// Proposals and approvals. The node signs them as a validator, on its administrator's word.
#[async_trait]
pub trait Governance {
    /// Proposes a change, and so approves it.
    async fn propose(
        &self,
        caller: &Caller,
        register: RegisterId,
        proposal: NewProposal,
        wait: Duration,
    ) -> Result<Proposal, NodeError>;
    /// Approves a proposal, unless that would change nothing.
    async fn approve(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        wait: Duration,
    ) -> Result<Proposal, NodeError>;
    /// Takes back an open proposal of this node's.
    async fn withdraw(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        wait: Duration,
    ) -> Result<Proposal, NodeError>;
    /// Proposes this node's own removal, unless such a proposal of its own is open.
    async fn leave(&self, caller: &Caller, register: RegisterId, wait: Duration) -> Result<Proposal, NodeError>;
    /// The changes that were made to a register's roster, oldest first.
    async fn roster_history(
        &self,
        caller: &Caller,
        register: RegisterId,
        page: PageRequest,
    ) -> Result<Page<AppliedChange>, NodeError>;
    /// A register's proposals, newest first.
    async fn proposals(
        &self,
        caller: &Caller,
        register: RegisterId,
        status: Option<ProposalStatus>,
        page: PageRequest,
    ) -> Result<Page<Proposal>, NodeError>;
    /// One proposal.
    async fn proposal(&self, caller: &Caller, register: RegisterId, id: TransactionId) -> Result<Proposal, NodeError>;
}
