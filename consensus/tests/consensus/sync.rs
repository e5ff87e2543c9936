//! Nodes that are behind, and the members that they fetch from.

use std::collections::BTreeSet;

use docketd_consensus::Event;

use crate::process::Process;
use crate::simulator::{Server, Simulator, started_with};

const LATE: usize = 4;
const HEIGHT: u64 = 62;

/// Four validators have sealed sixty dockets while a follower was down.
fn with_a_late_follower(seed: u64) -> (Simulator, Process) {
    let (mut simulator, mut process, _) = started_with("VVVVF", seed);
    simulator.crash(LATE);
    (2..HEIGHT).for_each(|_| drop(simulator.seal(0, &process.start())));
    simulator.fetches.clear();
    (simulator, process)
}

fn times_asked(simulator: &Simulator, server: usize) -> usize {
    simulator.fetches.iter().filter(|(from, to, _)| (*from, *to) == (LATE, server)).count()
}

#[test]
fn disjoint_ranges_are_asked_of_several_members_at_once() {
    let (mut simulator, _) = with_a_late_follower(1);
    simulator.links.cut_off.insert(LATE);
    simulator.restart(LATE);
    let claims = (0..4).map(|node| Event::PeerHeight(simulator.nodes[node].keys.id(), HEIGHT)).collect();
    simulator.links.cut_off.clear();
    simulator.step(LATE, claims);
    assert_eq!(simulator.fetches.iter().map(|(_, to, _)| *to).collect::<BTreeSet<_>>().len(), 4);
    assert!(simulator.fetches.windows(2).all(|pair| pair[0].2.first + pair[0].2.count == pair[1].2.first));
    assert_eq!(simulator.nodes[LATE].sync_target, Some(HEIGHT));
    simulator.run_for(1_000);
    assert_eq!((simulator.height(LATE), simulator.nodes[LATE].sync_target), (HEIGHT, None));
    assert_eq!(
        simulator.fetches.iter().map(|(.., fetch)| fetch.first).collect::<BTreeSet<_>>().len(),
        simulator.fetches.len()
    );
    simulator.heal_and_check();
}

#[test]
fn members_that_serve_bad_no_or_slow_data_are_asked_once() {
    let (mut simulator, _) = with_a_late_follower(2);
    simulator.servers = [(0, Server::Lying), (1, Server::Empty), (2, Server::Silent)].into();
    simulator.restart(LATE);
    simulator.run_for(3_000);
    assert_eq!(simulator.height(LATE), HEIGHT);
    assert_eq!([0, 1, 2].map(|server| times_asked(&simulator, server)), [1, 1, 1]);
    simulator.heal_and_check();
}

#[test]
fn only_a_few_ranges_are_fetched_past_one_that_is_missing() {
    let (mut simulator, _) = with_a_late_follower(3);
    simulator.servers.insert(0, Server::Silent);
    simulator.links.cut_off.insert(LATE);
    simulator.restart(LATE);
    simulator.step(LATE, vec![Event::PeerHeight(simulator.nodes[0].keys.id(), HEIGHT)]);
    simulator.links.cut_off.clear();
    simulator.connect(LATE);
    simulator.run_for(1_900);
    assert_eq!((simulator.height(LATE), simulator.fetches.len()), (2, 6));
    simulator.heal_and_check();
}

#[test]
fn a_crash_loses_only_fetched_dockets_and_sync_goes_on_from_what_was_on_disk() {
    let (mut simulator, _) = with_a_late_follower(4);
    simulator.restart(LATE);
    simulator.run_until("synced dockets are followed by some that are not", |simulator| {
        simulator.nodes[LATE].disk.durable.as_ref().is_some_and(|durable| durable.dockets.len() > 2)
    });
    let before = simulator.height(LATE);
    simulator.crash(LATE);
    let kept = simulator.height(LATE);
    assert!(2 < kept && kept < before);
    simulator.run_for(100);
    simulator.fetches.clear();
    simulator.heal_and_check();
    assert_eq!(simulator.fetches.iter().map(|(.., fetch)| fetch.first).min(), Some(kept + 1));
}

#[test]
fn a_validator_that_falls_behind_while_it_runs_syncs_as_the_chain_grows_and_votes_again() {
    let (mut simulator, mut process, _) = started_with("VVVV", 5);
    simulator.links.cut_off.insert(3);
    for height in 3..40 {
        if height == 30 {
            simulator.links.cut_off.clear();
        }
        simulator.submit(0, &process.start()).unwrap();
        simulator.run_until("it is sealed", |simulator| simulator.height(0) == height);
    }
    simulator.crash(2);
    simulator.seal(3, &process.start());
    simulator.heal_and_check();
}

#[test]
fn a_false_height_is_believed_only_until_its_member_is_asked() {
    let (mut simulator, ..) = started_with("VVVV", 6);
    let claim = |simulator: &Simulator| vec![Event::PeerHeight(simulator.nodes[1].keys.id(), u64::MAX)];
    simulator.step(0, claim(&simulator));
    simulator.run_until_quiet();
    simulator.step(0, claim(&simulator));
    assert_eq!(simulator.nodes[0].sync_target, None);
}
