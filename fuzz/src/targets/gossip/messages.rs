//! Valid gossip about a register's first docket, before it is encrypted.

use bloomfilter::Bloom;
use bytes::Bytes;
use docketd_ledger::wire::{self, gossip::Kind};
use docketd_ledger::{Ballot, Docket, DocketHash, Endorsed, Offer, Outcome, Transaction, VoteKind};

use crate::register::Register;

/// The only member whose messages are signed again after a change. It proposes in the first round.
pub(super) const FAULTY: usize = 1;

pub(super) fn every_kind(register: &Register) -> Vec<(&'static str, Bytes)> {
    let (docket, id, member) = (register.valid_docket(), register.publish().id(), &register.nodes[FAULTY]);
    let votes = |is_precommit| {
        let votes = (1..4).map(|voter| vote(register, voter, is_precommit, &docket)).collect();
        wire::encode(&wire::VoteSet { votes, ends_round: is_precommit })
    };
    let endorsed = Endorsed { transaction: id, previous: id, outcome: Outcome::Refused, work: 8_192 };
    let signature = endorsed.sign(&register.id(), 0, member).to_field();
    let endorsement = wire::Endorsement {
        transaction: id.to_field(),
        previous: id.to_field(),
        outcome: endorsed.outcome.encode(),
        work: endorsed.work,
        signer: Some(wire::Signer { node: member.id().to_field(), signature }),
    };
    let mut filter = Bloom::<[u8; 32]>::new_for_fp_rate_with_seed(8, 0.01, &[1; 32]).unwrap();
    filter.set(id.as_bytes());
    let batch = Kind::Transactions(Transaction::encode_batch(&[register.publish(), register.start()]));
    let announcement = wire::Announcement { holder: member.id().to_field(), transactions: id.to_field() };
    let kinds = [
        ("transactions", batch.clone()),
        ("announcement", Kind::Announcement(announcement)),
        ("pool", Kind::Pool(wire::PoolFilter { filter: wire::field(filter.as_slice()), is_answer: true })),
        ("endorsements", Kind::Endorsements(wire::encode(&wire::EndorsementBatch { endorsements: vec![endorsement] }))),
        ("waiting", Kind::Waiting(wire::Waiting { is_answer: true })),
        ("compressed", Kind::Compressed(literally(&message(batch)))),
        ("outline", outline(register, &docket)),
        ("docket_request", Kind::DocketRequest(docket.hash().to_field())),
        ("proposal", proposal(register, 0, None, &docket)),
        ("vote", Kind::Vote(vote(register, FAULTY, true, &docket))),
        ("polka", Kind::Polka(votes(false))),
        ("round_certificate", Kind::RoundCertificate(votes(true))),
    ];
    kinds.map(|(name, kind)| (name, message(kind))).into()
}

/// With its own votes, the first node seals the docket at the last of these.
pub(super) fn one_height(register: &Register) -> Vec<Bytes> {
    let docket = register.valid_docket();
    let votes = [(1, false), (2, false), (1, true), (2, true)];
    let votes = votes.map(|(voter, is_precommit)| Kind::Vote(vote(register, voter, is_precommit, &docket)));
    [proposal(register, 0, None, &docket)].into_iter().chain(votes).map(message).collect()
}

pub(super) fn proposal(register: &Register, round: u32, valid_round: Option<u32>, docket: &Docket) -> Kind {
    Kind::Proposal(wire::Proposal { docket: docket.encode(), ..offer(register, round, valid_round, docket) })
}

fn outline(register: &Register, docket: &Docket) -> Kind {
    let transactions = docket.entries().iter().flat_map(|entry| *entry.transaction().id().as_bytes()).collect();
    let outline = wire::encode(&wire::Outline { header: docket.header().encode(), transactions });
    Kind::Proposal(wire::Proposal { outline, ..offer(register, 0, None, docket) })
}

fn offer(register: &Register, round: u32, valid_round: Option<u32>, docket: &Docket) -> wire::Proposal {
    let offer =
        Offer { register: register.id(), number: docket.header().number, round, valid_round, docket: docket.hash() };
    let signature = offer.sign(register.nodes[FAULTY].vote_secret().unwrap()).to_field();
    wire::Proposal { round, valid_round, signature, ..Default::default() }
}

pub(super) fn sign_vote(register: &Register, voter: usize, vote: wire::Vote) -> wire::Vote {
    let kind = if vote.is_precommit { VoteKind::Precommit } else { VoteKind::Prevote };
    let docket = DocketHash::from_field("docket", &vote.docket).ok();
    let ballot = Ballot { register: register.id(), kind, number: vote.number, round: vote.round, docket };
    wire::Vote { signature: ballot.sign(register.nodes[voter].vote_secret().unwrap()).to_field(), ..vote }
}

/// An LZ4 block of literals alone, so that its bytes do not depend on a compressor's version.
pub(in crate::targets) fn literally(plain: &[u8]) -> wire::Compressed {
    let more = plain.len() - 15;
    let block = [&[0xf0][..], &vec![0xff; more / 255], &[(more % 255) as u8], plain].concat();
    wire::Compressed { expanded_bytes: plain.len() as u64, block: block.into() }
}

fn vote(register: &Register, voter: usize, is_precommit: bool, docket: &Docket) -> wire::Vote {
    let (docket, node) = (docket.hash().to_field(), register.nodes[voter].id().to_field());
    sign_vote(register, voter, wire::Vote { number: 1, is_precommit, docket, node, ..Default::default() })
}

fn message(kind: Kind) -> Bytes {
    wire::encode(&wire::Gossip { kind: Some(kind), ..Default::default() })
}
