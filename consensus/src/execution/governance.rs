//! Changing the roster: a validator proposes, over two thirds approve, and then a reader enacts.
//!
//! A follower may propose its own removal. Unless it is a reader, that needs no approval.

use docketd_ledger::{Change, NodeId, Operation, Outcome, Roster, Transaction, TransactionId};

use super::{Draft, Execution, Prospect, SIGNATURE_WORK, Secret, Stop, Subject, overlay};
use crate::{Approval, Objection, Proposal, ProposalStatus, ReadError};

/// After this, another approved change takes the place of one that is still not enacted. Otherwise a reader that is
/// down, or will not endorse, could block its own removal for ever.
const ENACTMENT_TIME_MS: u64 = 30_000;
const WITHDRAWN: &str = "the proposal has been withdrawn";

impl Draft<'_> {
    pub(super) fn run_proposal(&self, transaction: &Transaction, change: &Change) -> Result<Execution, ReadError> {
        match change.check_acceptance(&self.rules.register, &self.rules.roster.hash()) {
            Ok(()) if change.operation == Operation::RemoveFollower && change.node == signer_of(transaction) => {
                match change.apply(self.rules.roster.lineup()) {
                    Err(error) => Ok(invalid(&error)),
                    // Its going would start a key epoch, which is for the validators to decide.
                    Ok(_) if self.rules.roster.is_reader(&change.node) => Ok(Execution::of(Outcome::Recorded)),
                    // If it could overtake, one follower could undo a quorum, or hold the place for ever.
                    Ok(_) if self.approved()?.is_some() => Ok(Execution::refused(Objection::ChangeUnderWay)),
                    Ok(_) => Ok(Execution::of(Outcome::Approved)),
                }
            }
            Ok(()) => self.count(transaction, change, &[]),
            Err(error) => Ok(invalid(&error)),
        }
    }

    pub(super) fn run_approval(&self, transaction: &Transaction, id: &TransactionId) -> Result<Execution, Stop> {
        let proposal = self.find_proposal(id)?;
        Ok(match proposal.status {
            // Or else a leftover copy of a change that has since been made and undone would need one approval to return.
            ProposalStatus::Open if proposal.basis != self.records.last_change(&proposal.change.node)? => {
                invalid(&"the node's role has changed since this was proposed")
            }
            ProposalStatus::Open => self.count(transaction, &proposal.change, &proposal.approvals)?,
            ProposalStatus::Withdrawn => invalid(&WITHDRAWN),
            // Validators approve at the same time, and the one that comes too late to matter has done no wrong.
            _ if self.rules.roster.validator(&signer_of(transaction)).is_some() => Execution::of(Outcome::Recorded),
            _ => Execution::refused(Objection::NoSay),
        })
    }

    pub(super) fn run_withdrawal(&self, transaction: &Transaction, id: &TransactionId) -> Result<Execution, Stop> {
        let proposal = self.find_proposal(id)?;
        Ok(match proposal.status {
            _ if proposal.proposer != signer_of(transaction) => Execution::refused(Objection::NoSay),
            ProposalStatus::Open => Execution::of(Outcome::Recorded),
            ProposalStatus::Withdrawn => invalid(&WITHDRAWN),
            ProposalStatus::Approved | ProposalStatus::Applied => invalid(&"the proposal has its quorum already"),
        })
    }

    /// The roster may have changed since the proposal, so both the change and its approvals are judged by today's.
    fn count(
        &self,
        transaction: &Transaction,
        change: &Change,
        approvals: &[Approval],
    ) -> Result<Execution, ReadError> {
        let (roster, approver) = (&self.rules.roster, signer_of(transaction));
        if roster.validator(&approver).is_none() {
            return Ok(Execution::refused(Objection::NoSay));
        }
        if let Err(error) = change.apply(roster.lineup()) {
            return Ok(invalid(&error));
        }
        let has_approved = |node| node == approver || approvals.iter().any(|approval| approval.node == node);
        if roster.validators().filter(|card| has_approved(card.node())).count() < roster.quorum() {
            return Ok(Execution::of(Outcome::Recorded));
        }
        let under_way = self.approved()?.and_then(|(_, proposal)| proposal.approved_ms);
        let is_busy = under_way.is_some_and(|since_ms| self.time_ms < since_ms.saturating_add(ENACTMENT_TIME_MS));
        Ok(if is_busy { Execution::refused(Objection::ChangeUnderWay) } else { Execution::of(Outcome::Approved) })
    }

    /// The change that waits to be enacted.
    pub(super) fn approved(&self) -> Result<Option<(TransactionId, Proposal)>, ReadError> {
        let is_approved = |proposal: &Proposal| proposal.status == ProposalStatus::Approved;
        let changed = self.done.changes.proposals.iter().find(|(_, proposal)| is_approved(proposal)).map(|(id, _)| *id);
        let Some(id) = changed.or(self.records.approved_proposal()?) else { return Ok(None) };
        Ok(self.proposal(&id)?.filter(is_approved).map(|proposal| (id, proposal)))
    }

    pub(super) fn examine_enactment(&self, transaction: &Transaction, id: &TransactionId) -> Result<Prospect, Stop> {
        let (roster, proposal) = (&self.rules.roster, self.find_approved(transaction, id)?);
        let next = proposal.change.apply(roster.lineup()).ok().and_then(|lineup| {
            Roster::decode(transaction.payload().clone()).ok().filter(|next| roster.is_followed_by(next, &lineup))
        });
        // A reader that is on its way out must not choose the keys that shut it out.
        Ok(match next.filter(|next| next.is_reader(&signer_of(transaction))) {
            Some(next) => Prospect::Secret(Secret { previous: *id, subject: Subject::Enactment(Box::new(next)) }),
            None => invalid(&"it is not the roster that was approved").costing(self.enactment_work()).into(),
        })
    }

    pub(super) fn run_enactment(&self, next: &Roster) -> Execution {
        let is_sound = self.rules.roster.are_keys_passed_on(next, &self.rules.register, &self.rules.keys);
        let execution =
            if is_sound { Execution::of(Outcome::Enacted) } else { invalid(&"some member's keys would not open") };
        execution.costing(self.enactment_work())
    }

    pub(super) fn enactment_work(&self) -> usize {
        8 * SIGNATURE_WORK * self.rules.roster.members().len()
    }

    pub(super) fn find_approved(&self, transaction: &Transaction, id: &TransactionId) -> Result<Proposal, Stop> {
        let proposal = self.find_proposal(id)?;
        match proposal.status {
            ProposalStatus::Open => Err(Objection::UnknownProposal.into()),
            ProposalStatus::Applied => Err(Objection::InvalidChange("it has been applied".to_owned()).into()),
            ProposalStatus::Withdrawn => Err(Objection::InvalidChange(WITHDRAWN.to_owned()).into()),
            ProposalStatus::Approved if self.rules.roster.is_reader(&signer_of(transaction)) => Ok(proposal),
            ProposalStatus::Approved => Err(Objection::NoSay.into()),
        }
    }

    pub(super) fn find_proposal(&self, id: &TransactionId) -> Result<Proposal, Stop> {
        Ok(self.proposal(id)?.ok_or(Objection::UnknownProposal)?)
    }

    pub(super) fn proposal(&self, id: &TransactionId) -> Result<Option<Proposal>, ReadError> {
        overlay(&self.done.changes.proposals, id, || self.records.proposal(id))
    }
}

fn signer_of(transaction: &Transaction) -> NodeId {
    NodeId::from_bytes(*transaction.header().signer.as_bytes())
}

fn invalid(cause: &dyn std::fmt::Display) -> Execution {
    Execution::refused(Objection::InvalidChange(cause.to_string()))
}
