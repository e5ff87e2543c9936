//! Proposing and approving changes to a roster.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use docketd_api::model::{self, NewProposal, Page, PageRequest, TransactionStatus};
use docketd_api::{Governance, NodeError};
use docketd_consensus::{Objection, Proposal, ProposalStatus, Records};
use docketd_ledger::{Acceptance, Change, Kind, NodeId, Operation, RegisterId, RosterError, TransactionId};
use docketd_tenant::Caller;
use tokio::time::{Instant, timeout_at};

use super::submitting::{Admitted, Signed};
use super::{Reply, Service, internal};
use crate::clock;
use crate::registers::Joined;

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
        let (roster, mut change) = (register.roster(), Change { operation, node, acceptance: None });
        roster.validator(&self.registers.shared().keys.id()).ok_or(Objection::NoSay)?;
        // A node is not troubled for its consent to what would be refused.
        match change.apply(roster.lineup()) {
            Ok(_) | Err(RosterError::NotAccepted(_)) => {}
            Err(error) => return Err(Objection::InvalidChange(error.to_string()).into()),
        }
        if operation.is_addition() {
            change.acceptance = Some(self.ask_consent(node, &register, operation).await?);
        }
        let signed = self.sign_as_node(&register, Kind::Propose(Box::new(change.clone())))?;
        let id = signed.transaction.id();
        if self.is_sealed_by(caller, signed.admit().await?, deadline).await? {
            return self.await_enactment(caller, &register, id, deadline).await;
        }
        let unsealed = Proposal {
            change,
            approvals: Vec::new(),
            proposed_ms: 0,
            approved_ms: None,
            basis: None,
            status: ProposalStatus::Open,
        };
        let write_status = Some(TransactionStatus::Pending);
        Ok(model::Proposal { proposed_at: None, write_status, ..describe(&register, id, unsealed) })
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
            if proposal.status == ProposalStatus::Open && !approval? {
                let write_status = Some(TransactionStatus::Pending);
                return Ok(model::Proposal { write_status, ..describe(&register, id, proposal) });
            }
        }
        self.await_enactment(caller, &register, id, deadline).await
    }

    async fn proposals(
        &self,
        caller: &Caller,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<model::Proposal>> {
        let register = self.owned(caller, &register)?;
        self.blocking(caller, move |_, _| {
            let rows = register.store.proposals().map_err(internal)?;
            let order = rows.map(|row| row.map(|(id, proposal)| (Reverse(proposal.proposed_ms), id)));
            let mut order = order.collect::<Result<Vec<_>, _>>().map_err(internal)?;
            order.sort_unstable();
            let wanted = order.iter().skip(page.offset() as usize).take(page.page_size as usize);
            let items = wanted.map(|(_, id)| Ok(describe(&register, *id, find(&register, id)?)));
            Ok(page.holding(items.collect::<Reply<_>>()?, order.len() as u64))
        })
        .await
    }

    async fn proposal(&self, caller: &Caller, register: RegisterId, id: TransactionId) -> Reply<model::Proposal> {
        let register = self.owned(caller, &register)?;
        let proposal = self.freshly(caller, || self.read_proposal(caller, &register, id)).await?;
        Ok(describe(&register, id, proposal))
    }
}

impl Service {
    /// Who has a say, and what a node consents to, both depend on the latest roster.
    async fn caught_up(&self, caller: &Caller, id: &RegisterId) -> Reply<Arc<Joined>> {
        let register = self.owned(caller, id)?;
        self.peers.catch_up(std::slice::from_ref(&register)).await;
        Ok(register)
    }

    async fn ask_consent(&self, node: NodeId, register: &Joined, operation: Operation) -> Reply<Acceptance> {
        self.peers.acceptance_by(node, register, operation).await.map_err(|error| NodeError::Invalid {
            code: "not-accepted",
            path: "/nodeId".to_owned(),
            message: format!(
                "node {node} has not accepted: {error:#}. It must be connected, and have this node in its \
                 network.trusted_peers"
            ),
        })
    }

    /// After the roster has shrunk, the approvals so far may be a quorum. Only another approval has them counted again.
    fn needs_approval(&self, register: &Joined, proposal: &Proposal) -> bool {
        let roster = register.roster();
        let counted = proposal.approvals.iter().filter_map(|node| roster.validator(node)).count();
        proposal.status == ProposalStatus::Open
            && (!proposal.approvals.contains(&self.registers.shared().keys.id()) || counted >= roster.quorum())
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
                ProposalStatus::Open => TransactionStatus::Sealed,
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
            return Ok(model::Proposal { write_status: Some(write_status), ..describe(register, id, proposal) });
        }
    }

    async fn read_proposal(&self, caller: &Caller, register: &Arc<Joined>, id: TransactionId) -> Reply<Proposal> {
        let register = register.clone();
        self.blocking(caller, move |_, _| find(&register, &id)).await
    }
}

fn find(register: &Joined, id: &TransactionId) -> Reply<Proposal> {
    Ok(register.store.proposal(id).map_err(internal)?.ok_or(Objection::UnknownProposal)?)
}

fn describe(register: &Joined, id: TransactionId, proposal: Proposal) -> model::Proposal {
    model::Proposal {
        id,
        operation: proposal.change.operation,
        node_id: proposal.change.node,
        status: match proposal.status {
            ProposalStatus::Applied => model::ProposalStatus::Applied,
            ProposalStatus::Open | ProposalStatus::Approved => model::ProposalStatus::Open,
        },
        is_approved: proposal.status != ProposalStatus::Open,
        approvals: proposal.approvals,
        approvals_needed: register.roster().quorum(),
        proposed_at: Some(clock::timestamp(proposal.proposed_ms)),
        write_status: None,
    }
}
