//! Changes to a roster.

use serde::{Deserialize, Serialize};

use crate::cipher::Derived;
use crate::domain::Domain;
use crate::{DecodeError, Digest, Lineup, NodeCard, NodeId, NodeKeys, RegisterId, RosterError, Seat, Signature, wire};

/// One node's gain or loss of one role, or its new vote key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// What happens.
    pub operation: Operation,
    /// To whom.
    pub node: NodeId,
    /// For an addition, so that an absent node cannot be voted in. For a rotation, it holds the new key.
    pub acceptance: Option<Acceptance>,
}

/// What a change does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operation {
    /// A stranger or a follower becomes a validator.
    AddValidator = 1,
    /// A validator leaves the register.
    RemoveValidator = 2,
    /// A stranger becomes a follower.
    AddFollower = 3,
    /// A follower leaves the register.
    RemoveFollower = 4,
    /// A member gets the data key. A stranger becomes a follower as well.
    AddReader = 5,
    /// A reader loses the data key, and stays a member.
    RemoveReader = 6,
    /// A validator gets another vote key.
    RotateKey = 7,
}

/// A node's keys, and its signed consent to one change to one roster.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Acceptance {
    card: NodeCard,
    signature: Signature,
}

impl Operation {
    /// Whether it needs an [`Acceptance`] by the node that it is about.
    pub fn needs_acceptance(self) -> bool {
        self.is_addition() || self == Self::RotateKey
    }

    /// Whether it gives a role.
    pub fn is_addition(self) -> bool {
        matches!(self, Self::AddValidator | Self::AddFollower | Self::AddReader)
    }

    /// Reads a protobuf field, which holds the number of the variant.
    #[doc(hidden)]
    pub fn from_field(number: i32) -> Result<Self, DecodeError> {
        let all = [
            Self::AddValidator,
            Self::RemoveValidator,
            Self::AddFollower,
            Self::RemoveFollower,
            Self::AddReader,
            Self::RemoveReader,
            Self::RotateKey,
        ];
        all.into_iter().find(|operation| *operation as i32 == number).ok_or(DecodeError::Field("operation"))
    }
}

impl Acceptance {
    /// Consents to `operation` on the roster with this hash.
    pub fn sign(keys: &NodeKeys, register: &RegisterId, roster: &Digest, operation: Operation) -> Self {
        let card = keys.card();
        Self { signature: keys.sign_as_node(&consent(&card, register, roster, operation)), card }
    }
}

fn consent(card: &NodeCard, register: &RegisterId, roster: &Digest, operation: Operation) -> Vec<u8> {
    Domain::Acceptance.message(&[register.as_bytes(), roster.as_bytes(), &[operation as u8], &card.encode()])
}

impl Change {
    /// Checks that it was accepted if it must be, for the roster with this hash, by a node that keys can be wrapped to.
    pub fn check_acceptance(&self, register: &RegisterId, roster: &Digest) -> Result<(), RosterError> {
        match &self.acceptance {
            None if !self.operation.needs_acceptance() => Ok(()),
            Some(Acceptance { card, signature })
                if card.node() == self.node
                    && self.node.has_signed(&consent(card, register, roster, self.operation), signature) =>
            {
                card.encryption_key.encrypt(Domain::Acceptance, &[], &[], &mut Derived([1; 32].into()))?;
                Ok(())
            }
            _ => Err(RosterError::NotAccepted(self.node)),
        }
    }

    /// The lineup that the change makes of `lineup`.
    pub fn apply(&self, lineup: &Lineup) -> Result<Lineup, RosterError> {
        let mut next = lineup.clone();
        let is_stranger = lineup.seat(&self.node).is_none();
        if is_stranger && self.operation.is_addition() {
            let card = self.acceptance.as_ref().ok_or(RosterError::NotAccepted(self.node))?.card.clone();
            next.seats.push(Seat { card, is_validator: false, is_reader: false });
        }
        let seat = next
            .seats
            .iter_mut()
            .find(|seat| seat.card.node() == self.node)
            .ok_or(RosterError::LacksRole(self.node))?;
        match (self.operation, seat.is_validator) {
            (Operation::AddValidator, false) => {
                seat.is_validator = true;
                seat.is_reader |= lineup.readers_follow_validators;
                // The node may have retired the vote key that it joined with.
                let accepted = self.acceptance.as_ref().map(|acceptance| &acceptance.card);
                if let Some(card) = accepted.filter(|card| card.encryption_key == seat.card.encryption_key) {
                    seat.card = card.clone();
                }
            }
            (Operation::AddFollower, _) if is_stranger => {}
            (Operation::AddReader, _) if !seat.is_reader => seat.is_reader = true,
            (Operation::RemoveReader, is_validator) if seat.is_reader => {
                seat.is_reader = false;
                next.readers_follow_validators &= !is_validator;
            }
            (Operation::RotateKey, true) => {
                let card = &self.acceptance.as_ref().ok_or(RosterError::NotAccepted(self.node))?.card;
                if card.vote_key() == seat.card.vote_key() || card.encryption_key != seat.card.encryption_key {
                    return Err(RosterError::NotRotated(self.node));
                }
                seat.card = card.clone();
            }
            (Operation::RemoveValidator, true) | (Operation::RemoveFollower, false) => {
                next.seats.retain(|seat| seat.card.node() != self.node);
            }
            (operation, _) if operation.is_addition() => return Err(RosterError::HasRole(self.node)),
            _ => return Err(RosterError::LacksRole(self.node)),
        }
        next.check().map(|()| next)
    }
}

impl TryFrom<wire::Change> for Change {
    type Error = DecodeError;

    fn try_from(change: wire::Change) -> Result<Self, DecodeError> {
        Ok(Self {
            operation: Operation::from_field(change.operation)?,
            node: NodeId::from_field("node", &change.node)?,
            acceptance: change.acceptance.map(Acceptance::try_from).transpose()?,
        })
    }
}

impl From<&Change> for wire::Change {
    fn from(change: &Change) -> Self {
        let acceptance = change.acceptance.as_ref().map(Into::into);
        Self { operation: change.operation as i32, node: change.node.to_field(), acceptance }
    }
}

impl TryFrom<wire::Acceptance> for Acceptance {
    type Error = DecodeError;

    fn try_from(acceptance: wire::Acceptance) -> Result<Self, DecodeError> {
        let card = NodeCard::from_wire(&acceptance.card.ok_or(DecodeError::Field("card"))?)?;
        Ok(Self { card, signature: Signature::from_field(&acceptance.signature)? })
    }
}

impl From<&Acceptance> for wire::Acceptance {
    fn from(acceptance: &Acceptance) -> Self {
        Self { card: Some(acceptance.card.to_wire()), signature: acceptance.signature.to_field() }
    }
}
