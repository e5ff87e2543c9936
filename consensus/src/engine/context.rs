//! The types that Malachite is generic over. The value that it decides on is a docket's hash.

use std::fmt;
use std::sync::Arc;

use docketd_ledger::{
    Ballot, DecodeError, DocketHash, NodeId, Offer, RegisterId, Roster, Signature, VoteKey, VoteKind,
};
use malachite_types as bft;
use malachite_types::{NilOrVal, Round, SignedExtension, VoteType};

/// Malachite's context: one register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Register(pub(crate) RegisterId);

/// The number of the docket being decided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Number(pub(crate) u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Voter(pub(crate) NodeId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Value(pub(crate) DocketHash);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Seat {
    voter: Voter,
    key: VoteKey,
}

/// The validators in roster order, each with one vote.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Validators {
    seats: Arc<[Seat]>,
    quorum: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Proposal {
    pub(crate) number: Number,
    pub(crate) round: u32,
    pub(crate) valid_round: Option<u32>,
    pub(crate) value: Value,
    pub(crate) proposer: Voter,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Vote {
    pub(crate) kind: VoteType,
    pub(crate) number: Number,
    pub(crate) round: u32,
    pub(crate) docket: NilOrVal<DocketHash>,
    pub(crate) voter: Voter,
}

/// A docket travels whole, beside its proposal, so no part ever exists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum NoPart {}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Ed25519;

/// Malachite makes votes, proposals and certificates only in rounds that have a number.
pub(crate) fn round_number(round: Round) -> u32 {
    round.as_u32().unwrap_or_default()
}

impl Validators {
    pub(crate) fn of(roster: &Roster) -> Self {
        let seats = roster.validators().map(|card| Seat { voter: Voter(card.node()), key: *card.vote_key() });
        Self { seats: seats.collect(), quorum: roster.quorum() }
    }

    /// The roster's quorum as a share to exceed, so that the engine and a chain's verifier count alike.
    pub(crate) fn thresholds(&self) -> bft::ThresholdParams {
        let quorum = bft::ThresholdParam::new(self.quorum as u64 - 1, self.seats.len() as u64);
        bft::ThresholdParams { quorum, ..Default::default() }
    }

    pub(crate) fn key_of(&self, voter: &Voter) -> Option<&VoteKey> {
        bft::ValidatorSet::get_by_address(self, voter).map(|seat| &seat.key)
    }

    pub(crate) fn proposer(&self, number: Number, round: u32) -> Voter {
        self.proposer_seat(number, round).voter
    }

    /// The turn passes on with each docket and each round.
    #[expect(clippy::indexing_slicing, reason = "a roster is never empty, and the index is a remainder of its length")]
    fn proposer_seat(&self, number: Number, round: u32) -> &Seat {
        &self.seats[(number.0.wrapping_add(round.into()) % self.seats.len() as u64) as usize]
    }
}

impl Proposal {
    pub(crate) fn offer(&self, register: Register) -> Offer {
        let Self { number, round, valid_round, value, .. } = *self;
        Offer { register: register.0, number: number.0, round, valid_round, docket: value.0 }
    }
}

impl Vote {
    pub(crate) fn ballot(&self, register: Register) -> Ballot {
        let kind = match self.kind {
            VoteType::Prevote => VoteKind::Prevote,
            VoteType::Precommit => VoteKind::Precommit,
        };
        Ballot { register: register.0, kind, number: self.number.0, round: self.round, docket: self.choice() }
    }

    pub(crate) fn choice(&self) -> Option<DocketHash> {
        match self.docket {
            NilOrVal::Nil => None,
            NilOrVal::Val(hash) => Some(hash),
        }
    }
}

impl bft::Context for Register {
    type Address = Voter;
    type Height = Number;
    type ProposalPart = NoPart;
    type Proposal = Proposal;
    type Validator = Seat;
    type ValidatorSet = Validators;
    type Timeouts = bft::LinearTimeouts;
    type Value = Value;
    type Vote = Vote;
    type Extension = ();
    type SigningScheme = Ed25519;

    fn select_proposer<'a>(&self, validators: &'a Validators, number: Number, round: Round) -> &'a Seat {
        validators.proposer_seat(number, round_number(round))
    }

    fn new_proposal(
        &self,
        number: Number,
        round: Round,
        value: Value,
        valid_round: Round,
        proposer: Voter,
    ) -> Proposal {
        Proposal { number, round: round_number(round), valid_round: valid_round.as_u32(), value, proposer }
    }

    fn new_prevote(&self, number: Number, round: Round, docket: NilOrVal<DocketHash>, voter: Voter) -> Vote {
        Vote { kind: VoteType::Prevote, number, round: round_number(round), docket, voter }
    }

    fn new_precommit(&self, number: Number, round: Round, docket: NilOrVal<DocketHash>, voter: Voter) -> Vote {
        Vote { kind: VoteType::Precommit, number, round: round_number(round), docket, voter }
    }
}

impl bft::Height for Number {
    const ZERO: Self = Self(0);
    const INITIAL: Self = Self(1);

    fn increment_by(&self, n: u64) -> Self {
        Self(self.0.saturating_add(n))
    }

    fn decrement_by(&self, n: u64) -> Option<Self> {
        self.0.checked_sub(n).map(Self)
    }

    fn as_u64(&self) -> u64 {
        self.0
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl bft::Address for Voter {}

impl fmt::Display for Voter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl bft::Value for Value {
    type Id = DocketHash;

    fn id(&self) -> DocketHash {
        self.0
    }
}

impl bft::Validator<Register> for Seat {
    fn address(&self) -> &Voter {
        &self.voter
    }

    fn public_key(&self) -> &VoteKey {
        &self.key
    }

    fn voting_power(&self) -> u64 {
        1
    }
}

impl bft::ValidatorSet<Register> for Validators {
    fn count(&self) -> usize {
        self.seats.len()
    }

    fn total_voting_power(&self) -> u64 {
        self.seats.len() as u64
    }

    fn get_by_address(&self, voter: &Voter) -> Option<&Seat> {
        self.seats.iter().find(|seat| seat.voter == *voter)
    }

    fn get_by_index(&self, index: usize) -> Option<&Seat> {
        self.seats.get(index)
    }
}

impl bft::Proposal<Register> for Proposal {
    fn height(&self) -> Number {
        self.number
    }

    fn round(&self) -> Round {
        self.round.into()
    }

    fn value(&self) -> &Value {
        &self.value
    }

    fn take_value(self) -> Value {
        self.value
    }

    fn pol_round(&self) -> Round {
        self.valid_round.into()
    }

    fn validator_address(&self) -> &Voter {
        &self.proposer
    }
}

/// Vote extensions are switched off, so a vote never has one.
impl bft::Vote<Register> for Vote {
    fn height(&self) -> Number {
        self.number
    }

    fn round(&self) -> Round {
        self.round.into()
    }

    fn value(&self) -> &NilOrVal<DocketHash> {
        &self.docket
    }

    fn take_value(self) -> NilOrVal<DocketHash> {
        self.docket
    }

    fn vote_type(&self) -> VoteType {
        self.kind
    }

    fn validator_address(&self) -> &Voter {
        &self.voter
    }

    fn extension(&self) -> Option<&SignedExtension<Register>> {
        None
    }

    fn take_extension(&mut self) -> Option<SignedExtension<Register>> {
        None
    }

    fn extend(self, _: SignedExtension<Register>) -> Self {
        self
    }
}

impl bft::ProposalPart<Register> for NoPart {
    fn is_first(&self) -> bool {
        match *self {}
    }

    fn is_last(&self) -> bool {
        match *self {}
    }
}

impl bft::SigningScheme for Ed25519 {
    type DecodingError = DecodeError;
    type Signature = Signature;
    type PublicKey = VoteKey;
    /// The engine asks its host for each signature, and never holds the key.
    type PrivateKey = ();

    fn decode_signature(bytes: &[u8]) -> Result<Signature, DecodeError> {
        Signature::from_field(bytes)
    }

    fn encode_signature(signature: &Signature) -> Vec<u8> {
        signature.as_bytes().to_vec()
    }

    fn decode_public_key(bytes: &[u8]) -> Result<VoteKey, DecodeError> {
        VoteKey::from_slice(bytes)
    }

    fn encode_public_key(key: &VoteKey) -> Vec<u8> {
        key.as_bytes().to_vec()
    }
}
