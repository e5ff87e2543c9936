//! Malachite's messages and inputs as protobuf, for gossip and for the consensus log.

use bytes::Bytes;
use docketd_ledger::wire::log_record::Kind as Logged;
use docketd_ledger::{DecodeError, Docket, DocketHash, MAX_VALIDATORS, NodeId, Signature, SignatureCheck, wire};
use malachite_consensus::{Input, ProposedValue};
use malachite_types::{
    NilOrVal, PolkaCertificate, RoundCertificate, RoundCertificateType, SignedMessage, SignedProposal, SignedVote,
    Timeout, TimeoutKind, Validity, ValueOrigin, VoteType,
};

use super::context::{Number, Proposal, Register, Validators, Value, Vote, Voter, round_number};

/// Far beyond what a height can reach, and low enough that counting on from it cannot overflow.
const MAX_ROUND: u32 = 1 << 30;

/// One record of the consensus log.
pub(crate) enum Record {
    Docket(Docket),
    Input(Input<Register>),
}

pub(crate) fn vote_to_wire(vote: &SignedVote<Register>) -> wire::Vote {
    wire::Vote {
        number: vote.number.0,
        round: vote.message.round,
        is_precommit: vote.kind == VoteType::Precommit,
        docket: vote.choice().as_ref().map(DocketHash::to_field).unwrap_or_default(),
        node: vote.voter.0.to_field(),
        signature: vote.signature.to_field(),
    }
}

pub(crate) fn vote_from_wire(vote: &wire::Vote) -> Result<SignedVote<Register>, DecodeError> {
    let message = Vote {
        kind: if vote.is_precommit { VoteType::Precommit } else { VoteType::Prevote },
        number: Number(vote.number),
        round: checked_round(vote.round)?,
        docket: match vote.docket.as_ref() {
            [] => NilOrVal::Nil,
            hash => NilOrVal::Val(DocketHash::from_field("docket", hash)?),
        },
        voter: Voter(NodeId::from_field("node", &vote.node)?),
    };
    Ok(SignedMessage::new(message, Signature::from_field(&vote.signature)?))
}

/// A proposal does not name its proposer: only the validator whose turn it is can have signed it.
pub(crate) fn proposal_from_wire(
    proposal: &wire::LoggedProposal,
    number: u64,
    validators: &Validators,
) -> Result<SignedProposal<Register>, DecodeError> {
    if proposal.valid_round.is_some_and(|valid_round| valid_round >= proposal.round) {
        return Err(DecodeError::Field("valid_round"));
    }
    let message = Proposal {
        number: Number(number),
        round: checked_round(proposal.round)?,
        valid_round: proposal.valid_round,
        value: Value(DocketHash::from_field("docket", &proposal.docket)?),
        proposer: validators.proposer(Number(number), proposal.round),
    };
    Ok(SignedMessage::new(message, Signature::from_field(&proposal.signature)?))
}

pub(crate) fn encode_polka(polka: &PolkaCertificate<Register>) -> Bytes {
    encode_votes(polka.votes(&Register(Default::default())), false)
}

pub(crate) fn decode_polka(bytes: Bytes) -> Result<PolkaCertificate<Register>, DecodeError> {
    let (first, votes, _) = decode_votes(bytes)?;
    let docket = first.choice().ok_or(DecodeError::Field("docket"))?;
    Ok(PolkaCertificate::new(first.number, first.round.into(), docket, votes))
}

pub(crate) fn encode_round(certificate: &RoundCertificate<Register>) -> Bytes {
    let ends_round = certificate.cert_type == RoundCertificateType::Precommit;
    encode_votes(certificate.votes(&Register(Default::default())), ends_round)
}

pub(crate) fn decode_round(bytes: Bytes) -> Result<RoundCertificate<Register>, DecodeError> {
    let (first, votes, ends_round) = decode_votes(bytes)?;
    let kind = if ends_round { RoundCertificateType::Precommit } else { RoundCertificateType::Skip };
    Ok(RoundCertificate::new_from_votes(first.number, first.round.into(), kind, votes))
}

fn encode_votes(votes: impl Iterator<Item = SignedVote<Register>>, ends_round: bool) -> Bytes {
    wire::encode(&wire::VoteSet { votes: votes.map(|vote| vote_to_wire(&vote)).collect(), ends_round })
}

/// The first vote gives the number and round. A vote for any other fails its signature check.
fn decode_votes(bytes: Bytes) -> Result<(Vote, Vec<SignedVote<Register>>, bool), DecodeError> {
    let set: wire::VoteSet = wire::decode("a set of votes", bytes, MAX_VALIDATORS)?;
    let votes: Vec<_> = set.votes.iter().map(vote_from_wire).collect::<Result<_, _>>()?;
    let first = votes.first().ok_or(DecodeError::Field("votes"))?.message.clone();
    Ok((first, votes, set.ends_round))
}

fn checked_round(round: u32) -> Result<u32, DecodeError> {
    if round <= MAX_ROUND { Ok(round) } else { Err(DecodeError::Field("round")) }
}

pub(crate) fn log_docket(docket: &Docket) -> Bytes {
    wire::encode(&wire::LogRecord { kind: Some(Logged::Docket(docket.encode())) })
}

/// The record for an input, if it is of a kind that Malachite logs.
pub(crate) fn log_input(input: &Input<Register>) -> Option<Bytes> {
    let kind = match input {
        Input::Vote(vote) => Logged::Vote(vote_to_wire(vote)),
        Input::PolkaCertificate(polka) => Logged::Polka(encode_polka(polka)),
        Input::Proposal(proposal) => Logged::Proposal(wire::LoggedProposal {
            round: proposal.message.round,
            valid_round: proposal.valid_round,
            docket: proposal.message.value.0.to_field(),
            signature: proposal.signature.to_field(),
        }),
        Input::ProposedValue(verdict, _) => Logged::Verdict(wire::LoggedVerdict {
            round: round_number(verdict.round),
            valid_round: verdict.valid_round.as_u32(),
            docket: verdict.value.0.to_field(),
            is_valid: verdict.validity.is_valid(),
        }),
        Input::TimeoutElapsed(timeout) => {
            let step = match timeout.kind {
                TimeoutKind::Propose => wire::Step::Propose,
                TimeoutKind::Prevote => wire::Step::Prevote,
                TimeoutKind::Precommit => wire::Step::Precommit,
                TimeoutKind::Rebroadcast | TimeoutKind::FinalizeHeight(_) => return None,
            };
            Logged::Timeout(wire::LoggedTimeout { round: round_number(timeout.round), step: step.into() })
        }
        Input::StartHeight(..) | Input::RoundCertificate(_) | Input::Propose(_) | Input::SyncValueResponse(_) => {
            return None;
        }
    };
    Some(wire::encode(&wire::LogRecord { kind: Some(kind) }))
}

pub(crate) fn read_record(bytes: Bytes, number: u64, validators: &Validators) -> Result<Record, DecodeError> {
    let record: wire::LogRecord = wire::decode("a log record", bytes, 0)?;
    Ok(Record::Input(match record.kind.ok_or(DecodeError::Field("kind"))? {
        Logged::Docket(docket) => return Docket::decode(docket, SignatureCheck::Stored).map(Record::Docket),
        Logged::Vote(vote) => Input::Vote(vote_from_wire(&vote)?),
        Logged::Polka(votes) => Input::PolkaCertificate(decode_polka(votes)?),
        Logged::Proposal(proposal) => Input::Proposal(proposal_from_wire(&proposal, number, validators)?),
        Logged::Verdict(verdict) => {
            let verdict = ProposedValue {
                height: Number(number),
                round: verdict.round.into(),
                valid_round: verdict.valid_round.into(),
                proposer: validators.proposer(Number(number), verdict.round),
                value: Value(DocketHash::from_field("docket", &verdict.docket)?),
                validity: Validity::from_bool(verdict.is_valid),
            };
            Input::ProposedValue(verdict, ValueOrigin::Consensus)
        }
        Logged::Timeout(timeout) => {
            let kind = match wire::Step::try_from(timeout.step).map_err(|_| DecodeError::Field("step"))? {
                wire::Step::Propose => TimeoutKind::Propose,
                wire::Step::Prevote => TimeoutKind::Prevote,
                wire::Step::Precommit => TimeoutKind::Precommit,
            };
            Input::TimeoutElapsed(Timeout::new(timeout.round.into(), kind))
        }
    }))
}
