//! Putting what a peer asks for into a note, and deciding whether this node has agreed to it.

use docketd_api::model::{Invitation, InvitationKind, InvitationStatus, InvitedMember, MemberRole};
use docketd_ledger::{Digest, Genesis, Lineup, NodeId, Operation, RegisterId, Seat};
use docketd_tenant::OrganizationId;
use sha2::{Digest as _, Sha256};

use super::notes::{Sender, expiry};
use super::{Answer, Deferral, Peers};
use crate::clock;

impl Peers {
    /// The organisation for which an untrusted peer's invitation has been accepted.
    pub(super) fn ask_administrator(&self, peer: NodeId, invitation: Invitation) -> Result<OrganizationId, Deferral> {
        let is_stranger = !self.registers.all().iter().any(|register| register.roster().is_member(&peer));
        self.notes.hear(invitation, Sender { node: peer, is_stranger })
    }

    /// Whether this node has agreed to a role in the register that it does not have yet.
    pub(super) fn has_accepted(&self, register: &RegisterId) -> bool {
        self.notes.acceptor_of(register).is_some()
    }

    /// Notes a consent that needs no administrator's word, or no further one.
    pub(super) fn keep_consent(&self, invitation: &Invitation, owner: OrganizationId) -> anyhow::Result<()> {
        let earlier = invitation.register_id.and_then(|register| self.notes.acceptor_of(&register));
        self.notes.answer(invitation, Answer::Accept(earlier.unwrap_or(owner)))?;
        Ok(())
    }

    /// Forgets the invitations whose roles this node now has, so that no old acceptance can bring it back later.
    pub(super) fn clear_seated(&self) {
        let own_id = self.registers.shared().keys.id();
        let is_seated = |invitation: &Invitation| {
            let Some(register) = invitation.register_id.and_then(|id| self.registers.get(&id)) else { return false };
            register.roster().lineup().seat(&own_id).is_some_and(|seat| {
                // Whether a new validator reads too may have changed since it was invited.
                let is_to_vote =
                    invitation.id == addition_id(&register.id, &invitation.inviter, Operation::AddValidator);
                let has = |role: &MemberRole| *role == MemberRole::Follower || roles_of(seat).contains(role);
                if is_to_vote { seat.is_validator } else { invitation.roles.iter().all(has) }
            })
        };
        if let Err(error) = self.notes.clear(is_seated) {
            tracing::error!("cannot clear answered invitations: {error}");
        }
    }
}

pub(super) fn to_join(own_id: NodeId, genesis: &Genesis) -> Invitation {
    to_join_prepared(
        genesis.register(),
        &to_found(own_id, genesis.founder(), genesis.name(), genesis.roster().lineup()),
    )
}

/// The invitation that follows a request for keys, once those have given the register its id.
pub(super) fn to_join_prepared(register: RegisterId, founding: &Invitation) -> Invitation {
    let id = id_of(InvitationKind::Join, &[register.as_bytes()]);
    Invitation { id, kind: InvitationKind::Join, register_id: Some(register), ..founding.clone() }
}

pub(super) fn to_found(own_id: NodeId, founder: NodeId, name: &str, lineup: &Lineup) -> Invitation {
    let (kind, status) = (InvitationKind::Founding, InvitationStatus::Waiting);
    let member = |seat: &Seat| InvitedMember { node_id: seat.card.node(), roles: roles_of(seat) };
    Invitation {
        id: id_of(kind, &[founder.as_bytes(), &Sha256::digest(name), &lineup.encode()]),
        kind,
        status,
        register_id: None,
        register_name: name.to_owned(),
        inviter: founder,
        members: lineup.seats.iter().map(member).collect(),
        roles: lineup.seat(&own_id).map(roles_of).unwrap_or_default(),
        organization_id: None,
        received_at: clock::timestamp(clock::now().wall_ms),
        expires_at: expiry(status),
    }
}

pub(super) fn to_be_added(
    own_id: NodeId,
    proposer: NodeId,
    genesis: &Genesis,
    lineup: &Lineup,
    operation: Operation,
) -> Invitation {
    let (kind, register, seat) = (InvitationKind::Addition, genesis.register(), lineup.seat(&own_id));
    let is_validator = operation == Operation::AddValidator || seat.is_some_and(|seat| seat.is_validator);
    let is_reader = operation == Operation::AddReader
        || (operation == Operation::AddValidator && lineup.readers_follow_validators)
        || seat.is_some_and(|seat| seat.is_reader);
    Invitation {
        id: addition_id(&register, &proposer, operation),
        kind,
        register_id: Some(register),
        roles: roles(is_validator, is_reader),
        ..to_found(own_id, proposer, genesis.name(), lineup)
    }
}

/// It leaves out the roster, so that an acceptance holds however that changes meanwhile.
fn addition_id(register: &RegisterId, proposer: &NodeId, operation: Operation) -> Digest {
    id_of(InvitationKind::Addition, &[register.as_bytes(), proposer.as_bytes(), &[operation as u8]])
}

fn roles_of(seat: &Seat) -> Vec<MemberRole> {
    roles(seat.is_validator, seat.is_reader)
}

fn roles(is_validator: bool, is_reader: bool) -> Vec<MemberRole> {
    let seat = if is_validator { MemberRole::Validator } else { MemberRole::Follower };
    [seat].into_iter().chain(is_reader.then_some(MemberRole::Reader)).collect()
}

/// Within a kind, every part but the last has a fixed length.
fn id_of(kind: InvitationKind, parts: &[&[u8]]) -> Digest {
    let hash = Sha256::new_with_prefix("docketd/1/invitation").chain_update([kind as u8]);
    Digest::from_bytes(parts.iter().fold(hash, |hash, part| hash.chain_update(part)).finalize().into())
}
