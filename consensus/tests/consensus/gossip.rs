//! How transactions spread: compressed, pulled when they are large, and flushed after a split.

use bytes::Bytes;
use docketd_consensus::{Assembly, Event, GateError, Objection, Report};
use docketd_ledger::wire::{self, gossip::Kind as Gossip};
use docketd_ledger::{DecodeError, Kind, SignatureCheck, Transaction};

use crate::process::{BLUEPRINT, Process, opening};
use crate::simulator::{Arrival, Server, Simulator, started, started_with};

const PADDING: usize = 1_500_000;

fn large(process: &mut Process) -> Transaction {
    process.sign("buyer", Kind::Publish([2; 16]), &(BLUEPRINT.to_owned() + &" ".repeat(PADDING)))
}

fn holds(simulator: &Simulator, node: usize, transaction: &Transaction) -> bool {
    let shelf = simulator.nodes[node].running.as_ref().unwrap().0.shelf();
    shelf.is_some_and(|shelf| !shelf.chunk(&transaction.id(), 0).is_empty())
}

fn queue(simulator: &mut Simulator, process: &mut Process, node: usize, count: u64) {
    let events = (0..count).map(|ticket| Event::Submit(ticket, process.start())).collect();
    assert!(simulator.step(node, events).iter().all(Result::is_ok));
}

fn count_transactions(simulator: &Simulator, frames: &[(usize, Bytes)]) -> usize {
    let count = |(_, frame): &(usize, Bytes)| match simulator.tap.read(frame).kind {
        Some(Gossip::Transactions(batch)) => {
            Transaction::decode_batch(batch, 1024, SignatureCheck::Stored).unwrap().count()
        }
        _ => 0,
    };
    frames.iter().map(count).sum()
}

#[test]
fn a_large_transaction_is_pulled_in_compressed_chunks_and_never_gossiped() {
    let (mut simulator, mut process, _) = started(4, 1);
    simulator.sent.clear();
    assert!(matches!(simulator.seal(0, &large(&mut process)), Report::Applied { .. }));
    assert_eq!(count_transactions(&simulator, &simulator.sent), 0);
    assert!((1..PADDING / 10).contains(&simulator.chunk_bytes));
    assert!(simulator.sent.iter().all(|(_, frame)| frame.len() < PADDING / 10), "the proposal is compressed");
    assert!((0..4).all(|node| simulator.nodes[node].running.as_ref().unwrap().0.shelf().is_none()));
    simulator.heal_and_check();
}

#[test]
fn a_pull_that_fails_is_made_again_of_another_member() {
    for server in [Server::Lying, Server::Empty, Server::Silent] {
        // Without its validator the register seals nothing, so a pull is the only way.
        let (mut simulator, mut process, _) = started_with("VFFF", 2);
        simulator.crash(0);
        simulator.links.cut_off.insert(3);
        let transaction = large(&mut process);
        simulator.submit(1, &transaction).unwrap();
        simulator.run_until("a second member has it", |simulator| holds(simulator, 2, &transaction));
        simulator.servers.insert(1, server);
        simulator.links.cut_off.clear();
        let holder = simulator.nodes[1].keys.id().to_field();
        let announcement = wire::Announcement { holder, transactions: transaction.id().to_field() };
        let frame = simulator.tap.frame(2, Gossip::Announcement(announcement));
        simulator.send(2, 3, Arrival::Frame(2, frame));
        simulator.run_for(100);
        assert!(!holds(&simulator, 3, &transaction), "{server:?}");
        simulator.run_for(5_000);
        assert!(holds(&simulator, 3, &transaction), "{server:?}");
        simulator.heal_and_check();
    }
}

#[test]
fn another_transaction_is_not_taken_for_the_one_that_was_announced() {
    let (mut simulator, mut process, _) = started(2, 3);
    simulator.crash(1);
    let served = large(&mut process);
    simulator.submit(0, &served).unwrap();
    let shelf = simulator.nodes[0].running.as_ref().unwrap().0.shelf().unwrap();
    let mut assembly = Assembly::of(process.start().id());
    let mut add = || assembly.add(shelf.chunk(&served.id(), assembly.next_index()), SignatureCheck::Always).transpose();
    assert_eq!((0..10).find_map(|_| add()), Some(Err(DecodeError::Field("transaction"))));
}

#[test]
fn an_announcement_of_nothing_is_given_up() {
    let (mut simulator, ..) = started(4, 4);
    let transactions = (0..100).flat_map(|byte| [byte; 32]).collect();
    let announcement = wire::Announcement { holder: simulator.nodes[3].keys.id().to_field(), transactions };
    let frame = simulator.tap.frame(2, Gossip::Announcement(announcement));
    simulator.gossip(3, &frame);
    simulator.run_until_quiet();
    assert_eq!(simulator.height(0), 2);
}

#[test]
fn bombs_and_unusable_filters_do_not_pass_the_gate() {
    let (mut simulator, ..) = started(4, 5);
    let compressed = |plain: &[u8], expanded_bytes| {
        Gossip::Compressed(wire::Compressed { expanded_bytes, block: lz4_flex::block::compress(plain).into() })
    };
    let wrap = |kind| wire::encode(&wire::Gossip { height: 2, kind: Some(kind), ..Default::default() });
    let pool = |filter: Vec<u8>| Gossip::Pool(wire::PoolFilter { filter: filter.into(), is_answer: false });
    let waiting = wrap(Gossip::Waiting(wire::Waiting::default()));
    let sound = compressed(&waiting, waiting.len() as u64);
    let (nested, zeros) = (wrap(sound.clone()), vec![0; 9 << 20]);
    let filter = |bytes| bloomfilter::Bloom::<u8>::new_with_seed(bytes, 1, &[0; 32]).unwrap().into_bytes();
    let mut no_bits = filter(1);
    no_bits.pop();
    no_bits[1..9].fill(0);
    let mut open = |kind, is_delivered| {
        let (frame, peer) = (simulator.tap.frame(2, kind), simulator.nodes[1].keys.id());
        let gate = simulator.nodes[0].running.as_ref().unwrap().1.as_ref().unwrap();
        match is_delivered {
            true => gate.open_delivered(&peer, &frame, SignatureCheck::Always),
            false => gate.open(&peer, &frame, SignatureCheck::Always),
        }
    };
    assert!(open(sound, false).is_ok() && open(pool(filter(1)), true).is_ok());
    assert!(open(pool(filter(1)), false).is_err(), "a filter is never passed on");
    for bomb in [compressed(&zeros, zeros.len() as u64), compressed(&waiting, u64::MAX)] {
        assert!(matches!(open(bomb, false), Err(GateError::Decode(DecodeError::TooLarge { .. }))));
    }
    for kind in [
        compressed(&zeros, 100),
        compressed(&waiting, waiting.len() as u64 + 1),
        compressed(&nested, nested.len() as u64),
        pool(no_bits),
        pool(filter(1000)),
    ] {
        assert!(matches!(open(kind, true), Err(GateError::Decode(DecodeError::Field(_)))));
    }
}

#[test]
fn a_cut_off_followers_whole_queue_is_sent_on_reconnecting_and_a_lost_race_ends_as_refused() {
    let (mut simulator, mut process, id) = started_with("VVVVF", 6);
    simulator.links.cut_off.insert(4);
    let first = opening(&simulator.instance(0, id), 1);
    let [winner, loser] = [1, 2].map(|quantity| process.act(id, first, &format!(r#"{{"quantity": {quantity}}}"#)));
    queue(&mut simulator, &mut process, 4, 2_500);
    simulator.submit(4, &loser).unwrap();
    simulator.submit(0, &winner).unwrap();
    simulator.run_for(5_000);
    simulator.restart(4);
    simulator.links.cut_off.clear();
    simulator.connect(4);
    // Less than the pause before anything is repeated.
    simulator.run_for(250);
    assert_eq!(simulator.nodes[4].disk.reports.len(), 2_501);
    assert_eq!(simulator.nodes[4].disk.reports[&loser.id()], Report::Refused(Objection::Beaten(1)));
    simulator.heal_and_check();
}

/// Two followers hold 200 transactions in common, and the first has 100 more. Returns how many it sends in each of
/// four comparisons, which the other's pool never takes in.
fn sent_in_comparisons(rate: f64) -> Vec<usize> {
    let (mut simulator, mut process, _) = started_with("VFF", 7);
    simulator.filter_rate = rate.try_into().unwrap();
    simulator.crash(0);
    simulator.restart(2);
    queue(&mut simulator, &mut process, 1, 200);
    simulator.run_for(100);
    simulator.links.cut_off.insert(2);
    queue(&mut simulator, &mut process, 1, 100);
    let mut counts = Vec::new();
    for _ in 0..4 {
        simulator.run_for(600);
        simulator.step(2, vec![Event::Connected(simulator.nodes[1].keys.id())]);
        let filter = simulator.delivered.drain(..).next_back().unwrap().1;
        let (peer, gate) = (simulator.nodes[2].keys.id(), simulator.nodes[1].running.as_ref().unwrap().1.as_ref());
        let message = gate.unwrap().open_delivered(&peer, &filter, SignatureCheck::Always).unwrap();
        simulator.step(1, vec![Event::Gossip(peer, message)]);
        counts.push(count_transactions(&simulator, &simulator.delivered));
    }
    simulator.heal_and_check();
    assert_eq!(simulator.nodes[0].disk.sealed.len(), 302);
    counts
}

#[test]
fn a_member_is_sent_only_what_it_lacks_and_each_filter_errs_on_other_transactions() {
    assert_eq!(sent_in_comparisons(0.000_001), [100; 4]);
    let counts = sent_in_comparisons(0.6);
    assert!(counts.iter().all(|count| (1..100).contains(count)) && counts.iter().any(|count| *count != counts[0]));
}

#[test]
fn after_a_split_that_heals_unnoticed_both_queues_are_sealed_within_seconds_despite_loss_and_bad_filters() {
    for seed in 0..4 {
        let (mut simulator, mut process, _) = started(4, seed);
        simulator.filter_rate = 0.99.try_into().unwrap();
        (0..4).for_each(|node| simulator.restart(node));
        simulator.links.cut_off = [0, 1].into();
        [0, 2].into_iter().for_each(|node| queue(&mut simulator, &mut process, node, 50));
        simulator.run_for(60_000);
        assert!((0..4).all(|node| simulator.height(node) == 2));
        simulator.links.cut_off.clear();
        simulator.links.loss = 0.1;
        let healed_ms = simulator.now_ms;
        simulator.run_until("sealing resumes", |simulator| simulator.height(0) > 2);
        assert!(simulator.now_ms - healed_ms < 5_000, "seed {seed} took {} ms", simulator.now_ms - healed_ms);
        simulator
            .run_until("both queues end", |simulator| simulator.nodes.iter().all(|node| node.disk.pending.is_empty()));
        simulator.heal_and_check();
    }
}

#[test]
fn false_announcements_that_a_member_passes_on_do_not_hold_up_its_own_transaction() {
    let (mut simulator, mut process, _) = started_with("VFF", 8);
    for batch in 0..3 {
        let id = |number: u64| [batch, number, 0, 0].map(u64::to_le_bytes).concat();
        let (holder, transactions) = (simulator.nodes[2].keys.id().to_field(), (0..1024).flat_map(id).collect());
        let frame = simulator.tap.frame(2, Gossip::Announcement(wire::Announcement { holder, transactions }));
        simulator.send(1, 0, Arrival::Frame(1, frame));
    }
    simulator.run_for(100);
    let transaction = large(&mut process);
    simulator.submit(1, &transaction).unwrap();
    simulator.run_for(5_000);
    assert!(simulator.nodes[0].disk.sealed.contains(&transaction.id()));
}

#[test]
fn an_endorsement_that_a_frame_repeats_is_taken_once() {
    let (mut simulator, mut process, id) = started_with("VVBB", 9);
    simulator.seal(0, &process.act(id, opening(&simulator.instance(0, id), 1), r#"{"quantity": 1}"#));
    let batch = simulator.sent.iter().find_map(|(_, frame)| match simulator.tap.read(frame).kind {
        Some(Gossip::Endorsements(batch)) => Some(batch),
        _ => None,
    });
    let batch = batch.unwrap();
    let [once, often] = [1, 500].map(|times| {
        let frame = simulator.tap.frame(2, Gossip::Endorsements(batch.repeat(times).into()));
        let gate = simulator.nodes[0].running.as_ref().unwrap().1.as_ref().unwrap();
        gate.open(&simulator.nodes[1].keys.id(), &frame, SignatureCheck::Always).unwrap().size_bytes()
    });
    assert_eq!(once, often);
}

#[test]
fn what_only_a_follower_has_heard_is_sealed_though_its_own_node_is_gone() {
    let (mut simulator, mut process, id) = started_with("VFF", 10);
    let action = process.act(id, opening(&simulator.instance(0, id), 1), r#"{"quantity": 1}"#);
    simulator.links.cut_off.insert(0);
    simulator.submit(1, &action).unwrap();
    simulator.run_for(100);
    simulator.crash(1);
    simulator.links.cut_off.clear();
    simulator.run_until_quiet();
    assert!(simulator.nodes[2].disk.sealed.contains(&action.id()));
    simulator.heal_and_check();
}
