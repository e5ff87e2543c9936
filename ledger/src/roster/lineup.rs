//! The public part of a roster.

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use bytes::Bytes;

use crate::{DecodeError, NodeCard, NodeId, RosterError, wire};

/// The most validators that a register can have.
pub const MAX_VALIDATORS: usize = 100;
/// The most members, validators included.
pub const MAX_MEMBERS: usize = 200;

/// A register's members and their roles, without its keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lineup {
    /// The members, in order.
    pub seats: Vec<Seat>,
    /// Whether a validator that is added becomes a reader too.
    pub readers_follow_validators: bool,
    /// How many readers must endorse an outcome, if not the default.
    pub endorsements: Option<NonZeroU32>,
}

/// One member. One that is not a validator is a follower.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seat {
    /// Its keys.
    pub card: NodeCard,
    /// Whether it votes.
    pub is_validator: bool,
    /// Whether it has the data key.
    pub is_reader: bool,
}

impl Lineup {
    /// The default: validators only, each of them a reader.
    pub fn of_validators(cards: impl IntoIterator<Item = NodeCard>) -> Self {
        let seats = cards.into_iter().map(|card| Seat { card, is_validator: true, is_reader: true }).collect();
        Self { seats, readers_follow_validators: true, endorsements: None }
    }

    /// One member's seat.
    pub fn seat(&self, node: &NodeId) -> Option<&Seat> {
        self.seats.iter().find(|seat| seat.card.node() == *node)
    }

    /// The nodes that have the data key.
    pub fn readers(&self) -> impl Iterator<Item = NodeId> {
        self.seats.iter().filter(|seat| seat.is_reader).map(|seat| seat.card.node())
    }

    /// Reads a lineup, and checks it and each card.
    pub fn decode(bytes: Bytes) -> Result<Self, RosterError> {
        let raw: wire::Lineup = wire::decode("a lineup", bytes, MAX_MEMBERS)?;
        let seat = |seat: &wire::Seat| {
            let card = NodeCard::from_wire(seat.card.as_ref().ok_or(DecodeError::Field("card"))?)?;
            Ok(Seat { card, is_validator: seat.is_validator, is_reader: seat.is_reader })
        };
        let seats = raw.seats.iter().map(seat).collect::<Result<_, DecodeError>>()?;
        let lineup = Self {
            seats,
            readers_follow_validators: raw.readers_follow_validators,
            endorsements: raw.endorsements.try_into().ok(),
        };
        lineup.check().map(|()| lineup)
    }

    /// The lineup as protobuf.
    pub fn encode(&self) -> Bytes {
        let seat = |seat: &Seat| wire::Seat {
            card: Some(seat.card.to_wire()),
            is_validator: seat.is_validator,
            is_reader: seat.is_reader,
        };
        wire::encode(&wire::Lineup {
            seats: self.seats.iter().map(seat).collect(),
            readers_follow_validators: self.readers_follow_validators,
            endorsements: self.endorsements.map_or(0, Into::into),
        })
    }

    /// Checks the limits, that no node or key is listed twice, and that there are enough readers.
    pub fn check(&self) -> Result<(), RosterError> {
        let validators = self.seats.iter().filter(|seat| seat.is_validator).count();
        if !(1..=MAX_VALIDATORS).contains(&validators) {
            return Err(RosterError::Size(validators));
        }
        if self.seats.len() > MAX_MEMBERS {
            return Err(RosterError::TooManyMembers);
        }
        let (mut nodes, mut vote_keys) = (BTreeSet::new(), BTreeSet::new());
        for Seat { card, .. } in &self.seats {
            if !nodes.insert(card.node()) || !vote_keys.insert(card.vote_key().as_bytes()) {
                return Err(RosterError::Repeated(card.node()));
            }
        }
        let needed = self.endorsements.map_or(1, |needed| needed.get() as usize);
        if self.readers().count() < needed { Err(RosterError::TooFewReaders(needed)) } else { Ok(()) }
    }
}
