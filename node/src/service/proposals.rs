//! Reading a register's proposals, and the history of its roster.

use std::cmp::Reverse;

use docketd_api::model::{self, AppliedChange, Page, PageRequest};
use docketd_consensus::{Approval, Objection, Proposal, ProposalStatus, Records};
use docketd_ledger::{Change, TransactionId};
use docketd_storage::StoreError;

use super::{Reply, internal};
use crate::clock;
use crate::registers::Joined;

pub(super) fn find(register: &Joined, id: &TransactionId) -> Reply<Proposal> {
    Ok(register.store.proposal(id).map_err(internal)?.ok_or(Objection::UnknownProposal)?)
}

pub(super) fn show(register: &Joined, id: TransactionId) -> Reply<model::Proposal> {
    let (proposal, roster) = (find(register, &id)?, register.roster());
    let is_approved = proposal.approved_ms.is_some();
    let approvers = proposal.approvals.iter().map(|approval| approval.node);
    Ok(model::Proposal {
        id,
        operation: proposal.change.operation,
        node_id: proposal.change.node,
        proposer: proposal.proposer,
        status: status_of(register, &proposal)?,
        is_approved,
        approvals: approvers.filter(|node| is_approved || roster.validator(node).is_some()).collect(),
        approvals_needed: roster.quorum(),
        proposed_at: Some(clock::timestamp(proposal.proposed_ms)),
        write_status: None,
    })
}

pub(super) fn list(
    register: &Joined,
    status: Option<model::ProposalStatus>,
    page: PageRequest,
) -> Reply<Page<model::Proposal>> {
    let mut order = Vec::new();
    for row in register.store.proposals().map_err(internal)? {
        let (id, proposal) = row.map_err(internal)?;
        if status.is_none() || status == Some(status_of(register, &proposal)?) {
            order.push((Reverse(proposal.proposed_ms), id));
        }
    }
    order.sort_unstable();
    let wanted = order.iter().skip(page.offset() as usize).take(page.page_size as usize);
    Ok(page.holding(wanted.map(|(_, id)| show(register, *id)).collect::<Reply<_>>()?, order.len() as u64))
}

/// An open proposal of this change by the node that it is about.
pub(super) fn own_open(register: &Joined, change: &Change) -> Reply<Option<TransactionId>> {
    for row in register.store.proposals().map_err(internal)? {
        let (id, proposal) = row.map_err(internal)?;
        let is_own = proposal.change == *change && proposal.proposer == change.node;
        if is_own && status_of(register, &proposal)? == model::ProposalStatus::Open {
            return Ok(Some(id));
        }
    }
    Ok(None)
}

pub(super) fn history(register: &Joined, page: PageRequest) -> Reply<Page<AppliedChange>> {
    let mut order = Vec::new();
    for row in register.store.proposals().map_err(internal)? {
        let (id, proposal) = row.map_err(internal)?;
        let Some(enactment) = proposal.enactment else { continue };
        let entry = register.store.entry(&enactment).map_err(internal)?;
        let entry = entry.ok_or_else(|| internal(StoreError::missing("enactment")))?;
        order.push((entry.docket, entry.time_ms, id));
    }
    order.sort_unstable();
    let wanted = order.iter().skip(page.offset() as usize).take(page.page_size as usize);
    let items = wanted.map(|&(docket_number, time_ms, proposal_id)| {
        let Proposal { change, proposer, approvals, .. } = find(register, &proposal_id)?;
        let approval =
            |Approval { node, time_ms }| model::Approval { node_id: node, approved_at: clock::timestamp(time_ms) };
        Ok(AppliedChange {
            proposal_id,
            operation: change.operation,
            node_id: change.node,
            proposer,
            approvals: approvals.into_iter().map(approval).collect(),
            docket_number,
            applied_at: clock::timestamp(time_ms),
        })
    });
    Ok(page.holding(items.collect::<Reply<_>>()?, order.len() as u64))
}

fn status_of(register: &Joined, proposal: &Proposal) -> Reply<model::ProposalStatus> {
    Ok(match proposal.status {
        ProposalStatus::Open
            if proposal.basis != register.store.last_change(&proposal.change.node).map_err(internal)? =>
        {
            model::ProposalStatus::Lapsed
        }
        ProposalStatus::Open | ProposalStatus::Approved => model::ProposalStatus::Open,
        ProposalStatus::Applied => model::ProposalStatus::Applied,
        ProposalStatus::Withdrawn => model::ProposalStatus::Withdrawn,
    })
}
