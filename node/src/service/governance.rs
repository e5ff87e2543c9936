//! Proposing, approving and withdrawing changes to a roster.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use docketd_api::model::{self, NewProposal, Page, PageRequest, TransactionStatus};
use docketd_api::{Governance, NodeError};
use docketd_consensus::{Objection, Proposal, ProposalStatus};
use docketd_ledger::{Acceptance, Change, Kind, NodeId, Operation, RegisterId, RosterError, TransactionId};
use docketd_tenant::Caller;
use tokio::time::{Instant, timeout_at};

use super::submitting::{Admitted, Signed};
use super::{Reply, Service, internal, proposals};
use crate::peers::Deferral;
use crate::registers::Joined;

const PROPOSAL_ATTEMPTS: u32 = 3;

#[async_trait]
impl Governance for Service {
    async fn propose(
        &self,
        caller: &Caller,
        register: RegisterId,
        NewProposal { operation, node_id: node }: NewProposal,
        wait: Duration,
    ) -> Reply<model::Proposal> {
        let (deadline, register) = (Instant::now() + wait, self.caught_up(caller, &register).await?);
        register.roster().validator(&self.registers.shared().keys.id()).ok_or(Objection::NoSay)?;
        let mut attempts = 1..PROPOSAL_ATTEMPTS;
        loop {
            let (roster, mut change) = (register.roster(), Change { operation, node, acceptance: None });
            // A node is not troubled for its consent to what would be refused.
            match change.apply(roster.lineup()) {
                Ok(_) | Err(RosterError::NotAccepted(_)) => {}
                Err(error) => return Err(Objection::InvalidChange(error.to_string()).into()),
            }
            if operation == Operation::RotateKey && attempts.start == 1 {
                self.make_vote_key(caller, node).await?;
            }
            if operation.needs_acceptance() {
                change.acceptance = Some(self.ask_consent(node, &register, operation).await?);
            }
            match self.submit_proposal(caller, &register, change, deadline).await {
                // An acceptance is for one roster, and another has come into force since.
                Err(NodeError::Objection(Objection::InvalidChange(_)))
                    if register.roster().hash() != roster.hash() && attempts.next().is_some() => {}
                reply => return reply,
            }
        }
    }

    async fn leave(&self, caller: &Caller, register: RegisterId, wait: Duration) -> Reply<model::Proposal> {
        let (deadline, register) = (Instant::now() + wait, self.caught_up(caller, &register).await?);
        let (node, roster) = (self.registers.shared().keys.id(), register.roster());
        let seat = roster.lineup().seat(&node).ok_or(Objection::NotMember)?;
        let operation = if seat.is_validator { Operation::RemoveValidator } else { Operation::RemoveFollower };
        let (change, held) = (Change { operation, node, acceptance: None }, register.clone());
        let (wanted, needs_approvals) = (change.clone(), seat.is_validator || seat.is_reader);
        match self.blocking(caller, move |_, _| proposals::own_open(&held, &wanted)).await? {
            Some(id) if needs_approvals => self.await_enactment(caller, &register, id, deadline).await,
            _ => self.submit_proposal(caller, &register, change, deadline).await,
        }
    }

    async fn withdraw(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        wait: Duration,
    ) -> Reply<model::Proposal> {
        let (deadline, register) = (Instant::now() + wait, self.caught_up(caller, &register).await?);
        let proposal = self.read_proposal(caller, &register, id).await?;
        let is_done =
            proposal.status == ProposalStatus::Withdrawn && proposal.proposer == self.registers.shared().keys.id();
        let is_sealed = is_done || {
            let admitted = self.sign_as_node(&register, Kind::Withdraw(id))?.admit().await?;
            self.is_sealed_by(caller, admitted, deadline).await?
        };
        let write_status = Some(if is_sealed { TransactionStatus::Sealed } else { TransactionStatus::Pending });
        Ok(model::Proposal { write_status, ..self.show_proposal(caller, &register, id).await? })
    }

    async fn approve(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        wait: Duration,
    ) -> Reply<model::Proposal> {
        let (deadline, register) = (Instant::now() + wait, self.caught_up(caller, &register).await?);
        if self.needs_approval(&register, &self.read_proposal(caller, &register, id).await?) {
            let approve = async {
                let admitted = self.sign_as_node(&register, Kind::Approve(id))?.admit().await?;
                self.is_sealed_by(caller, admitted, deadline).await
            };
            let (approval, proposal) = (approve.await, self.read_proposal(caller, &register, id).await?);
            // If the others have made the quorum meanwhile, it no longer matters what became of this approval.
            if matches!(proposal.status, ProposalStatus::Open | ProposalStatus::Withdrawn) && !approval? {
                let write_status = Some(TransactionStatus::Pending);
                return Ok(model::Proposal { write_status, ..self.show_proposal(caller, &register, id).await? });
            }
        }
        self.await_enactment(caller, &register, id, deadline).await
    }

    async fn proposals(
        &self,
        caller: &Caller,
        register: RegisterId,
        status: Option<model::ProposalStatus>,
        page: PageRequest,
    ) -> Reply<Page<model::Proposal>> {
        let register = self.owned(caller, &register)?;
        self.blocking(caller, move |_, _| proposals::list(&register, status, page)).await
    }

    async fn proposal(&self, caller: &Caller, register: RegisterId, id: TransactionId) -> Reply<model::Proposal> {
        let register = self.owned(caller, &register)?;
        self.freshly(caller, || self.show_proposal(caller, &register, id)).await
    }

    async fn roster_history(
        &self,
        caller: &Caller,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<model::AppliedChange>> {
        let register = self.owned(caller, &register)?;
        self.blocking(caller, move |_, _| proposals::history(&register, page)).await
    }
}

impl Service {
    /// Who has a say, and what a node consents to, both depend on the latest roster.
    async fn caught_up(&self, caller: &Caller, id: &RegisterId) -> Reply<Arc<Joined>> {
        let register = self.owned(caller, id)?;
        self.peers.catch_up(std::slice::from_ref(&register)).await;
        Ok(register)
    }

    async fn submit_proposal(
        &self,
        caller: &Caller,
        register: &Arc<Joined>,
        change: Change,
        deadline: Instant,
    ) -> Reply<model::Proposal> {
        let (operation, node_id) = (change.operation, change.node);
        let signed = self.sign_as_node(register, Kind::Propose(Box::new(change)))?;
        let id = signed.transaction.id();
        if self.is_sealed_by(caller, signed.admit().await?, deadline).await? {
            return self.await_enactment(caller, register, id, deadline).await;
        }
        Ok(model::Proposal {
            id,
            operation,
            node_id,
            proposer: self.registers.shared().keys.id(),
            status: model::ProposalStatus::Open,
            is_approved: false,
            approvals: Vec::new(),
            approvals_needed: register.roster().quorum(),
            proposed_at: None,
            write_status: Some(TransactionStatus::Pending),
        })
    }

    /// The key is on disk before any card names it.
    async fn make_vote_key(&self, caller: &Caller, node: NodeId) -> Reply<()> {
        let keys = &self.registers.shared().keys;
        if node != keys.id() {
            let message = format!("only node {node} can propose a new key for itself");
            return Err(NodeError::Invalid { code: "invalid-change", path: "/nodeId".to_owned(), message });
        }
        if keys.vote_secret().is_none() {
            let message = "a separate signer has this node's vote key, and a signer's key cannot be rotated".to_owned();
            return Err(NodeError::Conflict { code: "separate-signer", path: "/operation", message });
        }
        self.blocking(caller, |service, _| service.registers.add_vote_key().map_err(internal)).await
    }

    async fn ask_consent(&self, node: NodeId, register: &Joined, operation: Operation) -> Reply<Acceptance> {
        self.peers.acceptance_by(node, register, operation).await.map_err(|error| {
            let (code, advice) = match error.downcast_ref() {
                Some(Deferral::Waiting) => (
                    "awaiting-acceptance",
                    "Propose again once they have accepted, or once it has this node in its network.trusted_peers",
                ),
                Some(_) => ("not-accepted", "Its administrator sees this at GET /api/invitations"),
                None => ("not-accepted", "It must be running and connected"),
            };
            let message = format!("node {node} has not accepted: {error:#}. {advice}");
            NodeError::Invalid { code, path: "/nodeId".to_owned(), message }
        })
    }

    /// After the roster has shrunk, the approvals so far may be a quorum. Only another approval has them counted again.
    fn needs_approval(&self, register: &Joined, proposal: &Proposal) -> bool {
        let roster = register.roster();
        let counted = proposal.approvals.iter().filter_map(|approval| roster.validator(&approval.node)).count();
        match proposal.status {
            ProposalStatus::Open => {
                !proposal.is_approved_by(&self.registers.shared().keys.id()) || counted >= roster.quorum()
            }
            // The validator says why not.
            ProposalStatus::Withdrawn => true,
            ProposalStatus::Approved | ProposalStatus::Applied => false,
        }
    }

    fn sign_as_node(&self, register: &Arc<Joined>, kind: Kind) -> Reply<Signed> {
        Signed::new(register.clone(), &self.registers.shared().keys.as_wallet(), kind, &[])
    }

    async fn is_sealed_by(&self, caller: &Caller, admitted: Admitted, deadline: Instant) -> Reply<bool> {
        let awaited = admitted.wait(deadline.saturating_duration_since(Instant::now())).await;
        self.blocking(caller, |_, _| Ok(awaited.end()?.applied.is_some())).await
    }

    /// A proposal that has its quorum is described once the roster has changed, or at the deadline.
    async fn await_enactment(
        &self,
        caller: &Caller,
        register: &Arc<Joined>,
        id: TransactionId,
        deadline: Instant,
    ) -> Reply<model::Proposal> {
        loop {
            let (height, proposal) = (register.height(), self.read_proposal(caller, register, id).await?);
            let write_status = match proposal.status {
                ProposalStatus::Approved if timeout_at(deadline, register.reach(height + 1)).await.is_ok() => continue,
                ProposalStatus::Approved => TransactionStatus::Pending,
                ProposalStatus::Open | ProposalStatus::Withdrawn => TransactionStatus::Sealed,
                ProposalStatus::Applied => {
                    // The node takes up a roster a moment after it has stored it.
                    let stored = register.clone();
                    let tip = self.blocking(caller, move |_, _| stored.store.tip().map_err(internal)).await?;
                    let settle_in = async {
                        register.reach(tip.number).await;
                        self.peers.brief(proposal.change.node, register).await;
                    };
                    let _ = timeout_at(deadline, settle_in).await;
                    TransactionStatus::Sealed
                }
            };
            return Ok(model::Proposal {
                write_status: Some(write_status),
                ..self.show_proposal(caller, register, id).await?
            });
        }
    }

    async fn read_proposal(&self, caller: &Caller, register: &Arc<Joined>, id: TransactionId) -> Reply<Proposal> {
        let register = register.clone();
        self.blocking(caller, move |_, _| proposals::find(&register, &id)).await
    }

    async fn show_proposal(
        &self,
        caller: &Caller,
        register: &Arc<Joined>,
        id: TransactionId,
    ) -> Reply<model::Proposal> {
        let register = register.clone();
        self.blocking(caller, move |_, _| proposals::show(&register, id)).await
    }
}
