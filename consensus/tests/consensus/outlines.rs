//! Proposals that name their transactions by id.

use bytes::Bytes;
use docketd_consensus::Event;
use docketd_ledger::wire::{self, gossip::Kind};
use docketd_ledger::{DecodeError, Digest, DocketHeader, MAX_DOCKET_ENTRIES, Offer, SignatureCheck, Transaction};

use crate::process::opening;
use crate::simulator::tap::Sort;
use crate::simulator::{Arrival, Simulator, started};

/// Of docket 3, in round 0.
const PROPOSER: usize = 3;

/// The proposer has just proposed an action and seven starts. No frame has arrived yet.
fn proposed(prepare: impl FnOnce(&mut Simulator)) -> (Simulator, Vec<Transaction>) {
    let (mut simulator, mut process, instance) = started(4, 1);
    let action = process.act(instance, opening(&simulator.instance(0, instance), 1), r#"{"quantity": 20}"#);
    let transactions: Vec<_> = [action].into_iter().chain((0..7).map(|_| process.start())).collect();
    simulator.sent.clear();
    prepare(&mut simulator);
    let admissions = simulator.step(PROPOSER, transactions.iter().cloned().map(|new| Event::Submit(0, new)).collect());
    assert_eq!(admissions, vec![Ok(()); 8]);
    (simulator, transactions)
}

fn proposals(simulator: &Simulator) -> Vec<wire::Proposal> {
    let kinds = simulator.sent.iter().filter_map(|(_, frame)| simulator.tap.read(frame).kind);
    kinds.filter_map(|kind| if let Kind::Proposal(proposal) = kind { Some(proposal) } else { None }).collect()
}

/// Runs to the end, checks that the first round sealed all, and gives how often the docket was sent whole.
fn seal_in_the_first_round(mut simulator: Simulator, transactions: &[Transaction]) -> usize {
    simulator.run_until_quiet();
    let sealed = &simulator.nodes[0].disk.dockets[2];
    assert!(sealed.docket.entries().iter().map(|entry| entry.transaction()).eq(transactions));
    assert_eq!(sealed.certificate.round(), 0);
    let whole = proposals(&simulator).iter().filter(|proposal| !proposal.docket.is_empty()).count();
    simulator.heal_and_check();
    whole
}

/// The proposer's outline with other ids, as any member could make it.
fn altered(simulator: &Simulator, change: impl FnOnce(&mut Vec<[u8; 32]>)) -> wire::Proposal {
    let proposal = proposals(simulator).remove(0);
    let outline: wire::Outline = wire::decode("an outline", proposal.outline.clone(), 0).unwrap();
    let mut ids = outline.transactions.as_chunks().0.to_vec();
    change(&mut ids);
    let outline = wire::encode(&wire::Outline { transactions: ids.into_flattened().into(), ..outline });
    wire::Proposal { outline, ..proposal }
}

#[test]
fn validators_that_have_the_transactions_are_not_sent_them_again() {
    let (simulator, transactions) = proposed(|_| {});
    assert_eq!(seal_in_the_first_round(simulator, &transactions), 0);
}

#[test]
fn an_outline_that_overtakes_its_transactions_waits_for_them() {
    let (mut simulator, transactions) =
        proposed(|simulator| simulator.links.blocked = Some((Sort::Transactions, [0, 1, 2].into())));
    simulator.run_for(100);
    assert_eq!(simulator.height(PROPOSER), 2);
    simulator.links.blocked = None;
    let batch = simulator.sent[0].1.clone();
    simulator.gossip(PROPOSER, &batch);
    assert_eq!(seal_in_the_first_round(simulator, &transactions), 0);
}

#[test]
fn validators_that_lack_the_transactions_are_sent_the_docket_once() {
    let (simulator, transactions) =
        proposed(|simulator| simulator.links.blocked = Some((Sort::Transactions, [0, 1, 2].into())));
    assert_eq!(seal_in_the_first_round(simulator, &transactions), 1);
}

#[test]
fn a_validator_that_asks_for_a_docket_which_the_others_have_sealed_fetches_it_at_once() {
    let (mut simulator, _) = proposed(|simulator| simulator.links.blocked = Some((Sort::Transactions, [0].into())));
    simulator.run_for(100);
    assert_eq!((simulator.height(0), simulator.height(PROPOSER)), (2, 3));
    simulator.run_for(700);
    assert_eq!(simulator.height(0), 3);
}

#[test]
fn a_second_outline_is_proof_against_its_proposer_though_nobody_can_build_it() {
    let (mut simulator, _) = proposed(|simulator| simulator.links.blocked = Some((Sort::Precommit, [0].into())));
    let first = altered(&simulator, |ids| ids[0] = [9; 32]);
    let outline: wire::Outline = wire::decode("an outline", first.outline, 0).unwrap();
    let header = DocketHeader { merkle_root: Digest::default(), ..DocketHeader::decode(outline.header).unwrap() };
    let offer = Offer { register: header.register, number: 3, round: 0, valid_round: None, docket: header.hash() };
    let second = wire::Proposal {
        signature: offer.sign(simulator.nodes[PROPOSER].keys.vote_secret().unwrap()).to_field(),
        outline: wire::encode(&wire::Outline { header: header.encode(), ..outline }),
        ..first
    };
    let frame = simulator.tap.frame(2, Kind::Proposal(second));
    simulator.send(PROPOSER, 0, Arrival::Frame(PROPOSER, frame));
    simulator.run_for(20);
    assert_eq!(Vec::from_iter(simulator.equivocators), [PROPOSER]);
}

#[test]
fn an_outline_that_was_altered_on_its_way_costs_no_round() {
    let changes: [fn(&mut Vec<[u8; 32]>); 4] =
        [|ids| ids.reverse(), |ids| ids.truncate(7), |ids| ids.push(ids[0]), |ids| ids[3] = [9; 32]];
    for change in changes {
        let (mut simulator, transactions) =
            proposed(|simulator| simulator.links.blocked = Some((Sort::Proposal, [0, 1, 2].into())));
        simulator.links.blocked = None;
        let proposal = altered(&simulator, change);
        let frame = simulator.tap.frame(2, Kind::Proposal(proposal));
        (0..PROPOSER).for_each(|to| simulator.send(PROPOSER, to, Arrival::Frame(PROPOSER, frame.clone())));
        assert_eq!(seal_in_the_first_round(simulator, &transactions), 1);
    }
}

#[test]
fn the_gate_refuses_an_outline_that_is_empty_too_long_late_or_unsigned() {
    use docketd_consensus::GateError::{Decode, Signature};
    let (mut simulator, _) = proposed(|_| {});
    let sound = altered(&simulator, |_| {});
    let cases = [
        sound.clone(),
        altered(&simulator, Vec::clear),
        altered(&simulator, |ids| ids.resize(MAX_DOCKET_ENTRIES + 1, [0; 32])),
        wire::Proposal { round: 4, ..sound.clone() },
        wire::Proposal { docket: Bytes::from_static(b"both"), ..sound.clone() },
        wire::Proposal { signature: vec![1; 64].into(), ..sound },
    ];
    let opened = cases.map(|proposal| {
        let (frame, peer) = (simulator.tap.frame(2, Kind::Proposal(proposal)), simulator.nodes[PROPOSER].keys.id());
        simulator.nodes[0].running.as_ref().unwrap().1.as_ref().unwrap().open(&peer, &frame, SignatureCheck::Always)
    });
    assert!(
        matches!(
            opened,
            [
                Ok(_),
                Err(Decode(DecodeError::Field("outline"))),
                Err(Decode(DecodeError::TooMany(_))),
                Err(Decode(DecodeError::Field("outline"))),
                Err(Decode(DecodeError::Field("outline"))),
                Err(Signature),
            ]
        ),
        "{opened:?}"
    );
}
