//! What a node and its signer say to each other. Every message has a fixed length, and starts with the version.

use docketd_consensus::Statement;
use docketd_ledger::{Ballot, DocketHash, Offer, RegisterId, VoteKind};

pub(super) const VERSION: u8 = 1;
pub(super) const REQUEST_BYTES: usize = 84;
pub(super) const REPLY_BYTES: usize = 66;

const OFFER: u8 = 0;
const PREVOTE: u8 = 1;
const PRECOMMIT: u8 = 2;
const KEY: u8 = 255;

#[derive(Clone, Copy)]
pub(super) enum Request {
    /// Which key does the signer hold?
    Key,
    Sign(Statement),
}

/// A signature, or a public key followed by zeros.
pub(super) type Reply = Result<[u8; 64], Refusal>;

/// Why a signer gave nothing. The number is its code in a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("the node and the signer speak different versions")]
    Version = 1,
    #[error("the message is malformed")]
    Malformed = 2,
    #[error("it has signed something else at this step")]
    Conflict = 3,
    #[error("it has signed at a later step")]
    Behind = 4,
    #[error("it cannot read or write its record")]
    Record = 5,
    #[error("it does not serve the user that the node runs as")]
    Stranger = 6,
}

/// Where a statement stands in its register. Places are ordered as a validator passes through them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub(super) number: u64,
    pub(super) round: u32,
    pub(super) step: u8,
}

pub(super) fn place_of(statement: &Statement) -> (RegisterId, Place) {
    match *statement {
        Statement::Offer(Offer { register, number, round, .. }) => (register, Place { number, round, step: OFFER }),
        Statement::Ballot(Ballot { register, number, round, kind, .. }) => {
            let step = if kind == VoteKind::Prevote { PREVOTE } else { PRECOMMIT };
            (register, Place { number, round, step })
        }
    }
}

impl Request {
    pub(super) fn encode(&self) -> Vec<u8> {
        let Self::Sign(statement) = self else { return [&[VERSION, KEY][..], &[0; REQUEST_BYTES - 2]].concat() };
        let (register, place) = place_of(statement);
        let (valid_round, docket) = match statement {
            Statement::Offer(offer) => (offer.valid_round, Some(offer.docket)),
            Statement::Ballot(ballot) => (None, ballot.docket),
        };
        [
            &[VERSION, place.step][..],
            register.as_bytes(),
            &place.number.to_be_bytes(),
            &place.round.to_be_bytes(),
            &[valid_round.is_some().into()],
            &valid_round.unwrap_or_default().to_be_bytes(),
            &[docket.is_some().into()],
            &docket.map_or([0; 32], |hash| *hash.as_bytes()),
        ]
        .concat()
    }

    /// Takes only the one form that [`Self::encode`] gives.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let rest = &mut &*bytes;
        let [_version, step] = take(rest)?;
        let register = RegisterId::from_bytes(take(rest)?);
        let (number, round) = (u64::from_be_bytes(take(rest)?), u32::from_be_bytes(take(rest)?));
        let valid_round = (take(rest)? == [1]).then_some(u32::from_be_bytes(take(rest)?));
        let docket = (take(rest)? == [1]).then_some(DocketHash::from_bytes(take(rest)?));
        let ballot = |kind| Self::Sign(Statement::Ballot(Ballot { register, kind, number, round, docket }));
        let request = match step {
            OFFER => Self::Sign(Statement::Offer(Offer { register, number, round, valid_round, docket: docket? })),
            PREVOTE => ballot(VoteKind::Prevote),
            PRECOMMIT => ballot(VoteKind::Precommit),
            KEY => Self::Key,
            _ => return None,
        };
        (request.encode() == bytes).then_some(request)
    }
}

pub(super) fn encode_reply(reply: Reply) -> Vec<u8> {
    [&[VERSION, reply.err().map_or(0, |refusal| refusal as u8)][..], &reply.unwrap_or([0; 64])].concat()
}

pub(super) fn decode_reply(bytes: [u8; REPLY_BYTES]) -> Reply {
    use Refusal::{Behind, Conflict, Malformed, Record, Stranger, Version};
    match bytes {
        [VERSION, 0, body @ ..] => Ok(body),
        [VERSION, code, ..] => {
            let known = [Version, Conflict, Behind, Record, Stranger].into_iter().find(|known| *known as u8 == code);
            Err(known.unwrap_or(Malformed))
        }
        _ => Err(Version),
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}
