//! Blind validators, followers, and readers that lie.

use docketd_consensus::{Objection, Report};
use docketd_ledger::wire::{self, gossip::Kind as Gossip};
use docketd_ledger::{
    Digest, Docket, Endorsed, Endorsements, Entry, InstanceId, Offer, Outcome, Position, Transaction, TransactionId,
};

use crate::process::{Process, opening};
use crate::simulator::{Simulator, started_with};

const LARGE: &str = r#"{"quantity": 20}"#;

/// A network that waits for its first action, and that action as an honest twin of the network sealed it.
fn scene(roles: &str) -> (Simulator, Process, InstanceId, Entry) {
    let (mut twin, mut process, id) = started_with(roles, 1);
    twin.seal(0, &process.act(id, opening(&twin.instance(0, id), 1), LARGE));
    (started_with(roles, 1).0, process, id, twin.nodes[0].disk.dockets[2].docket.entries()[0].clone())
}

fn word_on(entry: &Entry, change: impl FnOnce(&mut Position, &mut Digest)) -> Endorsed {
    let mut outcome = entry.outcome().clone();
    let Outcome::Advanced { previous, position, views, .. } = &mut outcome else { panic!() };
    change(position, &mut views[0].root);
    Endorsed {
        transaction: entry.transaction().id(),
        previous: previous.unwrap(),
        work: entry.endorsements().unwrap().work,
        outcome,
    }
}

fn endorse(simulator: &mut Simulator, reader: usize, endorsed: &Endorsed) {
    let keys = &simulator.nodes[reader].keys;
    let signer = wire::Signer {
        node: keys.id().to_field(),
        signature: endorsed.sign(&simulator.genesis.register(), 0, keys).to_field(),
    };
    let endorsement = wire::Endorsement {
        transaction: endorsed.transaction.to_field(),
        previous: endorsed.previous.to_field(),
        outcome: endorsed.outcome.encode(),
        work: endorsed.work,
        signer: Some(signer),
    };
    let frame = simulator
        .tap
        .frame(2, Gossip::Endorsements(wire::encode(&wire::EndorsementBatch { endorsements: vec![endorsement] })));
    simulator.gossip(reader, &frame);
    simulator.run_for(10);
}

fn sealed_outcome(simulator: &Simulator, transaction: &Transaction) -> Option<Outcome> {
    let mut entries = simulator.nodes.last().unwrap().disk.dockets.iter().flat_map(|sealed| sealed.docket.entries());
    entries.find(|entry| entry.transaction() == transaction).map(|entry| entry.outcome().clone())
}

#[test]
fn nodes_without_the_key_act_and_follow_and_hold_no_secret() {
    let (mut simulator, mut process, id) = started_with("VVBBF", 1);
    for (node, action, payload) in [(4, 1, LARGE), (2, 3, "{}"), (3, 2, "{}"), (4, 4, "{}")] {
        simulator.seal(node, &process.act(id, opening(&simulator.instance(node, id), action), payload));
    }
    simulator.heal_and_check();
    assert!(simulator.instance(4, id).position.end.is_some());
    for node in &simulator.nodes[2..] {
        assert!(node.disk.state.states.is_empty() && node.disk.state.disclosures.is_empty());
        assert!(simulator.roster().unwrap_keys(&simulator.genesis.register(), &node.keys).unwrap().data.is_empty());
    }
    assert_eq!(simulator.nodes[4].disk.dockets[2].docket.entries()[0].endorsements().unwrap().signers.len(), 2);
}

#[test]
fn invalid_data_from_a_follower_is_sealed_as_a_refusal_whose_reason_only_readers_have() {
    let (mut simulator, mut process, id) = started_with("VVBBF", 2);
    let invalid = process.act(id, opening(&simulator.instance(0, id), 1), r#"{"quantity": "many"}"#);
    assert_eq!(simulator.seal(4, &invalid), Report::Refused(Objection::Unexplained));
    assert!(matches!(
        simulator.nodes[0].disk.reports_for_others[&invalid.id()],
        Report::Refused(Objection::InvalidData(_))
    ));
    assert!(simulator.nodes[2].disk.reports_for_others.is_empty());
}

#[test]
fn with_too_few_readers_an_action_waits_without_rounds_and_other_work_goes_on() {
    let (mut simulator, mut process, _, honest) = scene("VVBB");
    simulator.crash(1);
    simulator.submit(2, honest.transaction()).unwrap();
    simulator.run_for(60_000);
    assert!(simulator.nodes.iter().all(|node| node.disk.log.is_empty() && node.disk.dockets.len() == 2));
    simulator.submit(3, &process.start()).unwrap();
    simulator.run_until("the start is sealed", |simulator| simulator.height(3) == 3);
    assert_eq!(sealed_outcome(&simulator, honest.transaction()), None);
    simulator.heal_and_check();
}

#[test]
fn a_reader_that_endorses_a_false_outcome_is_named_and_the_true_one_is_sealed() {
    let (mut simulator, _, _, honest) = scene("VVVB");
    simulator.crash(2);
    endorse(&mut simulator, 2, &word_on(&honest, |_, root| *root = Digest::default()));
    simulator.seal(3, honest.transaction());
    assert_eq!(sealed_outcome(&simulator, honest.transaction()).as_ref(), Some(honest.outcome()));
    assert_eq!(Vec::from_iter(simulator.false_endorsers), [2]);
}

#[test]
fn an_endorsement_for_another_state_counts_for_nothing() {
    let (mut simulator, _, _, honest) = scene("RRBBBB");
    simulator.crash(1);
    simulator.submit(2, honest.transaction()).unwrap();
    endorse(&mut simulator, 1, &Endorsed { previous: TransactionId::default(), ..word_on(&honest, |_, _| {}) });
    simulator.run_for(10_000);
    assert_eq!(sealed_outcome(&simulator, honest.transaction()), None);
    endorse(&mut simulator, 1, &word_on(&honest, |_, _| {}));
    simulator.run_for(10_000);
    assert_eq!(sealed_outcome(&simulator, honest.transaction()).as_ref(), Some(honest.outcome()));
}

/// Docket 3's proposer and the listed readers are faulty. Returns whether the three blind validators seal their word.
fn is_sealed_on_the_word_of(readers: &[usize], change: fn(&mut Position, &mut Digest)) -> bool {
    let (mut simulator, _, _, honest) = scene("RRBBBB");
    let (register, endorsed, proposer) = (simulator.genesis.register(), word_on(&honest, change), 5);
    [0, 1, proposer].into_iter().for_each(|node| simulator.crash(node));
    let keys = readers.iter().map(|node| &simulator.nodes[*node].keys);
    let mut signers: Vec<_> = keys.map(|keys| (keys.id(), endorsed.sign(&register, 0, keys))).collect();
    signers.sort();
    let endorsements = (!signers.is_empty()).then_some(Endorsements { work: endorsed.work, signers });
    let entry = Entry::new(honest.transaction().clone(), endorsed.outcome).endorsed(endorsements);
    let docket =
        Docket::after(register, simulator.nodes[2].disk.dockets[1].docket.header(), simulator.wall_ms(), vec![entry]);
    let offer = Offer { register, number: 3, round: 0, valid_round: None, docket: docket.hash() };
    let signature = offer.sign(simulator.nodes[proposer].keys.vote_secret().unwrap()).to_field();
    let frame = simulator.tap.frame(
        2,
        Gossip::Proposal(wire::Proposal {
            round: 0,
            valid_round: None,
            signature,
            docket: docket.encode(),
            outline: Default::default(),
        }),
    );
    simulator.gossip(proposer, &frame);
    simulator.run_for(10_000);
    simulator.height(2) == 3
}

#[test]
fn blind_validators_need_enough_distinct_readers() {
    assert!(is_sealed_on_the_word_of(&[0, 1], |_, _| {}));
    for readers in [&[][..], &[0], &[0, 0], &[0, 5]] {
        assert!(!is_sealed_on_the_word_of(readers, |_, _| {}), "{readers:?}");
    }
}

#[test]
fn even_all_readers_together_cannot_take_an_instance_off_its_routes() {
    assert!(is_sealed_on_the_word_of(&[0, 1], |position, _| position.open.truncate(1)), "the other route is a route");
    assert!(!is_sealed_on_the_word_of(&[0, 1], |position, _| position.open[1].action = 4));
    assert!(!is_sealed_on_the_word_of(&[0, 1], |position, _| _ = position.open.remove(0)));
    assert!(!is_sealed_on_the_word_of(&[0, 1], |position, _| position.open[0].opened_by = TransactionId::default()));
    assert!(!is_sealed_on_the_word_of(&[0, 1], |position, _| *position =
        Position { end: Some(docketd_ledger::End::Completed), ..Position::default() }));
}

#[test]
fn the_work_that_readers_endorse_does_not_tell_a_small_hidden_value() {
    let work = |quantity: u32| {
        let (mut simulator, mut process, id) = started_with("VB", 3);
        simulator.seal(
            0,
            &process.act(id, opening(&simulator.instance(0, id), 1), &format!(r#"{{"quantity": {quantity}}}"#)),
        );
        simulator.nodes[1].disk.dockets[2].docket.entries()[0].endorsements().unwrap().work
    };
    assert_eq!([11, 999, 100_000].map(work), [8192; 3]);
}
