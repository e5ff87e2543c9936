//! Who belongs to a register, and in what role.

mod change;
mod keys;
mod lineup;

use bytes::Bytes;

pub use self::change::{Acceptance, Change, Operation};
pub use self::keys::RegisterKeys;
pub use self::lineup::{Lineup, MAX_MEMBERS, MAX_VALIDATORS, Seat};
use crate::domain::Domain;
use crate::{CipherError, DecodeError, Digest, EncryptionKey, NodeCard, NodeId, wire};

/// Room for the most members, and for the keys of some five thousand epochs.
pub(crate) const MAX_ROSTER_BYTES: usize = 256 * 1024;

/// A register's members, with its secrets wrapped to them. Validators take turns to propose in its order.
#[derive(Clone, Debug, PartialEq)]
pub struct Roster {
    lineup: Lineup,
    /// The wraps stay as they came, beside the seats of the same place.
    raw: wire::Roster,
    data_key: EncryptionKey,
    hashed: Bytes,
    hash: Digest,
}

impl Eq for Roster {}

/// Why a roster cannot be made, changed or used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RosterError {
    /// It has no validator, or too many.
    #[error("a register needs from 1 to {MAX_VALIDATORS} validators, not {0}")]
    Size(usize),
    /// It has too many members.
    #[error("a register has at most {MAX_MEMBERS} members")]
    TooManyMembers,
    /// It has fewer readers than must endorse an outcome.
    #[error("the register needs at least {0} readers")]
    TooFewReaders(usize),
    /// One node or key would count twice.
    #[error("node {0} or its vote key is listed twice")]
    Repeated(NodeId),
    /// A change adds a node to a role that it has, or makes a validator a follower.
    #[error("node {0} has that role already")]
    HasRole(NodeId),
    /// A change removes a node from a role that it does not have.
    #[error("node {0} does not have that role")]
    LacksRole(NodeId),
    /// An addition or a rotation is not signed by the node that it is about.
    #[error("node {0} has not accepted this change to the present roster")]
    NotAccepted(NodeId),
    /// A rotation keeps the vote key, or changes the encryption key.
    #[error("the new card of node {0} must have another vote key, and the same encryption key")]
    NotRotated(NodeId),
    /// This node is not in it, or not with the keys that it now has.
    #[error("this node is not in the roster with its present keys")]
    NotMember,
    /// The keys wrapped to this node are not the register's.
    #[error("the keys wrapped to this node are not those that the roster names")]
    WrongKeys,
    /// A key cannot be wrapped or unwrapped.
    #[error(transparent)]
    Cipher(#[from] CipherError),
    /// It is malformed.
    #[error(transparent)]
    Decode(#[from] DecodeError),
}

impl Roster {
    /// The hash that dockets name this roster by.
    pub fn hash(&self) -> Digest {
        self.hash
    }

    /// The members and their roles.
    pub fn lineup(&self) -> &Lineup {
        &self.lineup
    }

    /// The validators, in order. There is at least one.
    pub fn validators(&self) -> impl Iterator<Item = &NodeCard> {
        self.lineup.seats.iter().filter(|seat| seat.is_validator).map(|seat| &seat.card)
    }

    /// The keys of one validator.
    pub fn validator(&self, node: &NodeId) -> Option<&NodeCard> {
        self.validators().find(|card| card.node() == *node)
    }

    /// Every node that keeps the chain.
    pub fn members(&self) -> impl ExactSizeIterator<Item = NodeId> {
        self.lineup.seats.iter().map(|seat| seat.card.node())
    }

    /// Whether a node may have the register's chain.
    pub fn is_member(&self, node: &NodeId) -> bool {
        self.lineup.seat(node).is_some()
    }

    /// The nodes that have the data key. There is at least one.
    pub fn readers(&self) -> impl Iterator<Item = NodeId> {
        self.lineup.readers()
    }

    /// Whether a node has the data key.
    pub fn is_reader(&self, node: &NodeId) -> bool {
        self.lineup.seat(node).is_some_and(|seat| seat.is_reader)
    }

    /// The fewest validators that are over two thirds of all.
    pub fn quorum(&self) -> usize {
        #[cfg(feature = "planted-quorum")]
        if crate::planted::IS_QUORUM_LOWERED.get() {
            return (self.validators().count() * 2 / 3).max(1);
        }
        self.validators().count() * 2 / 3 + 1
    }

    /// How many readers must endorse an outcome. With no blind validator, votes are the endorsements.
    pub fn endorsements_needed(&self) -> Option<usize> {
        let is_any_blind = self.lineup.seats.iter().any(|seat| seat.is_validator && !seat.is_reader);
        let default = || (self.faults_tolerated() + 1).min(self.readers().count());
        is_any_blind.then(|| self.lineup.endorsements.map_or_else(default, |needed| needed.get() as usize))
    }

    /// How many members must hold an attachment, so that neither one loss nor the tolerated faults lose it.
    pub fn holders_needed(&self) -> usize {
        (self.faults_tolerated() + 1).max(2).min(self.lineup.seats.len())
    }

    fn faults_tolerated(&self) -> usize {
        self.validators().count() - self.quorum()
    }

    /// The key that payloads are encrypted to.
    pub fn data_key(&self) -> &EncryptionKey {
        &self.data_key
    }

    /// The epoch of that key. It starts at 0, and grows by one whenever a reader is removed.
    pub fn key_epoch(&self) -> u32 {
        self.raw.key_epoch
    }

    /// Reads a roster, and checks each member's card.
    pub fn decode(bytes: Bytes) -> Result<Self, RosterError> {
        wire::limit("a roster", &bytes, MAX_ROSTER_BYTES)?;
        let raw: wire::Roster = wire::decode("a roster", bytes.clone(), MAX_MEMBERS)?;
        let seat = |member: &wire::Member| {
            let card = NodeCard::from_wire(member.card.as_ref().ok_or(DecodeError::Field("card"))?)?;
            Ok(Seat { card, is_validator: member.is_validator, is_reader: !member.wrapped_data_key.is_empty() })
        };
        let lineup = Lineup {
            seats: raw.members.iter().map(seat).collect::<Result<_, DecodeError>>()?,
            readers_follow_validators: raw.readers_follow_validators,
            endorsements: raw.endorsements.try_into().ok(),
        };
        lineup.check()?;
        let data_key = EncryptionKey::from_slice(&raw.data_key)?;
        Ok(Self { lineup, raw, data_key, hash: Self::hash_of(&bytes), hashed: bytes })
    }

    /// The roster as protobuf, exactly as it is hashed.
    pub fn encode(&self) -> Bytes {
        self.hashed.clone()
    }

    pub(crate) fn hash_of(bytes: &[u8]) -> Digest {
        Digest::from_bytes(Domain::Roster.hash(&[bytes]))
    }
}
