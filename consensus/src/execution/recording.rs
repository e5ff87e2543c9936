//! Moving a draft's state on by one entry. The public part follows from the outcome alone.

use docketd_blueprint::expiry_ms;
use docketd_ledger::{BlueprintId, Digest, InstanceId, Issued, Kind, NodeId, Outcome, Transaction, TransactionId};

use super::{Draft, Execution, Secrets};
use crate::{Approval, Credential, Disclosure, Instance, Proposal, ProposalStatus, Publication, ReadError, Version};

impl Draft<'_> {
    /// `before` is a turn's instance, if the caller has it at hand.
    pub(super) fn record(
        &mut self,
        transaction: &Transaction,
        execution: Execution,
        before: Option<Instance>,
    ) -> Result<(), ReadError> {
        let (id, signer, time_ms) = (transaction.id(), transaction.header().signer, self.time_ms);
        self.done.work = self.done.work.saturating_add(execution.work).saturating_add(transaction.size_bytes());
        self.done.included.insert(id);
        self.done.reports.insert(id, (signer, execution.report));
        match (&transaction.header().kind, execution.outcome) {
            (Kind::Publish(seed), Outcome::Published(number)) => {
                let json = transaction.payload().clone();
                let version = Version { hash: Digest::of_blueprint(&json), transaction: id, published_ms: time_ms };
                self.done
                    .changes
                    .versions
                    .insert((BlueprintId::derive(&signer, seed), number), Publication { version, json });
            }
            (Kind::Start(start), Outcome::Advanced { position, .. }) => {
                let instance = Instance {
                    blueprint: start.blueprint,
                    version: start.version,
                    bindings: start.bindings.as_slice().into(),
                    accepted_issuers: start.accepted_issuers.clone(),
                    position,
                    latest: id,
                    steps: 0,
                    started_ms: time_ms,
                    updated_ms: time_ms,
                    is_frozen: false,
                };
                self.done.changes.instances.insert(id.into(), instance);
            }
            (Kind::Act(turn) | Kind::Reject(turn), Outcome::Advanced { position, credential, .. }) => {
                let Some(before) = before.map_or_else(|| self.instance(&turn.instance), |known| Ok(Some(known)))?
                else {
                    return Ok(());
                };
                let instance =
                    Instance { position, latest: id, steps: before.steps + 1, updated_ms: time_ms, ..before };
                self.record_secrets(id, turn.instance, instance.steps, execution.secrets);
                self.done.changes.instances.insert(turn.instance, instance);
                if let Some(Issued { claims, credential_type, validity }) = credential.map(|issued| *issued) {
                    let expires_ms = validity.map(|validity| expiry_ms(time_ms, &validity).unwrap_or(time_ms));
                    let (issuer, holder) = (signer, claims.wallet);
                    let credential = Credential {
                        credential_type,
                        issuer,
                        holder,
                        issued_ms: time_ms,
                        expires_ms,
                        revoked_ms: None,
                    };
                    self.done.changes.credentials.insert(id, credential);
                }
            }
            (Kind::Introduce, Outcome::Recorded) => {
                _ = self.done.changes.participants.insert(signer, transaction.payload().clone())
            }
            (Kind::Revoke(revoked), Outcome::Recorded) => {
                let Some(mut credential) = self.credential(revoked)? else { return Ok(()) };
                credential.revoked_ms.get_or_insert(time_ms);
                self.done.changes.credentials.insert(*revoked, credential);
            }
            (Kind::Propose(change), outcome @ (Outcome::Recorded | Outcome::Approved)) => {
                let proposal = Proposal {
                    change: *change.clone(),
                    proposer: NodeId::from_bytes(*signer.as_bytes()),
                    enactment: None,
                    approvals: Vec::new(),
                    proposed_ms: time_ms,
                    approved_ms: None,
                    basis: self.records.last_change(&change.node)?,
                    status: ProposalStatus::Open,
                };
                self.record_approval(id, proposal, transaction, &outcome)?;
            }
            (Kind::Approve(approved), outcome @ (Outcome::Recorded | Outcome::Approved)) => {
                let Some(proposal) = self.proposal(approved)? else { return Ok(()) };
                self.record_approval(*approved, proposal, transaction, &outcome)?;
            }
            (Kind::Withdraw(withdrawn), Outcome::Recorded) => {
                let Some(proposal) = self.proposal(withdrawn)? else { return Ok(()) };
                self.done
                    .changes
                    .proposals
                    .insert(*withdrawn, Proposal { status: ProposalStatus::Withdrawn, ..proposal });
            }
            (Kind::Enact(enacted), Outcome::Enacted) => {
                self.done.is_closed = true;
                let Some(proposal) = self.proposal(enacted)? else { return Ok(()) };
                let applied = Proposal { status: ProposalStatus::Applied, enactment: Some(id), ..proposal };
                self.done.changes.proposals.insert(*enacted, applied);
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn record_secrets(
        &mut self,
        id: TransactionId,
        instance: InstanceId,
        step: u64,
        secrets: Option<Secrets>,
    ) {
        let Some(Secrets { state, views, claims }) = secrets else { return };
        let disclosure = |(wallet, seed, view)| Disclosure { instance, step, wallet, view, seed };
        self.done.changes.states.insert(instance, state);
        self.done.changes.disclosures.extend(views.into_iter().map(disclosure));
        self.done.changes.claims.extend(claims.map(|claims| (id, disclosure(claims))));
    }

    /// Marks an instance whose sealed step this reader could not reproduce. It runs nothing more on it.
    pub(super) fn freeze(&mut self, transaction: &Transaction) -> Result<(), ReadError> {
        let Some(id) = transaction.header().turn().map(|turn| turn.instance) else { return Ok(()) };
        if let Some(instance) = self.instance(&id)?.filter(|instance| !instance.is_frozen) {
            let (register, transaction) = (self.rules.register, transaction.id());
            tracing::error!(%register, instance = %id, %transaction, "cannot reproduce a sealed outcome; the instance is frozen on this node");
            self.done.changes.instances.insert(id, Instance { is_frozen: true, ..instance });
        }
        Ok(())
    }

    fn record_approval(
        &mut self,
        id: TransactionId,
        mut proposal: Proposal,
        approval: &Transaction,
        outcome: &Outcome,
    ) -> Result<(), ReadError> {
        if proposal.status != ProposalStatus::Open {
            return Ok(());
        }
        let approver = NodeId::from_bytes(*approval.header().signer.as_bytes());
        if !proposal.is_approved_by(&approver) {
            proposal.approvals.push(Approval { node: approver, time_ms: self.time_ms });
        }
        if *outcome == Outcome::Approved {
            // It loses its approvals, or one validator could put it straight back.
            if let Some((id, overtaken)) = self.approved()? {
                let reopened =
                    Proposal { status: ProposalStatus::Open, approvals: Vec::new(), approved_ms: None, ..overtaken };
                self.done.changes.proposals.insert(id, reopened);
            }
            // The last approver is a validator, or a follower that leaves by its own signature.
            proposal
                .approvals
                .retain(|given| given.node == approver || self.rules.roster.validator(&given.node).is_some());
            (proposal.status, proposal.approved_ms) = (ProposalStatus::Approved, Some(self.time_ms));
        }
        self.done.changes.proposals.insert(id, proposal);
        Ok(())
    }
}
