//! A validator that comes back with an empty or an older disk.

use docketd_consensus::{Event, Report};

use crate::simulator::disk::Disk;
use crate::simulator::tap::Sort;
use crate::simulator::{Simulator, started, started_with};

fn is_held(simulator: &Simulator, node: usize) -> bool {
    simulator.nodes[node].running.as_ref().unwrap().0.has_hold()
}

fn has_signed(simulator: &Simulator, node: usize) -> bool {
    let is_signed = |frame| matches!(simulator.tap.sort(frame), Sort::Proposal | Sort::Prevote | Sort::Precommit);
    simulator.sent.iter().any(|(from, frame)| *from == node && is_signed(frame))
}

/// Node 0 hears these heights, and then gets node 1's dockets.
fn tell(simulator: &mut Simulator, heights: &[(usize, u64)]) {
    let id = |node: usize| simulator.nodes[node].keys.id();
    let mut events: Vec<_> = heights.iter().map(|(node, height)| Event::PeerHeight(id(*node), *height)).collect();
    events.push(Event::Fetched(id(1), simulator.nodes[1].disk.dockets.clone()));
    simulator.step(0, events);
}

#[test]
fn it_syncs_and_signs_nothing_across_restarts_until_a_docket_is_sealed_without_it_and_then_votes() {
    let (mut simulator, mut process, _) = started(4, 1);
    simulator.restore(0, Disk::default());
    simulator.sent.clear();
    simulator.run_for(60_000);
    simulator.restart(0);
    simulator.run_for(100);
    assert!(simulator.height(0) == 2 && is_held(&simulator, 0));
    assert!(matches!(simulator.seal(0, &process.start()), Report::Applied { .. }));
    assert!(!has_signed(&simulator, 0) && !is_held(&simulator, 0));
    simulator.crash(1);
    simulator.restart(0);
    simulator.seal(0, &process.start());
    simulator.heal_and_check();
}

#[test]
fn it_does_not_go_on_from_the_log_in_its_backup_and_still_ends_what_the_backup_owes() {
    let (mut simulator, mut process, _) = started(4, 2);
    simulator.links.blocked = Some((Sort::Prevote, (0..4).collect()));
    simulator.submit(0, &process.start()).unwrap();
    simulator.run_for(100);
    let backup = simulator.nodes[0].disk.backup();
    assert!(!backup.log.is_empty() && !backup.pending.is_empty());
    simulator.links.blocked = Some((Sort::Precommit, (0..4).collect()));
    simulator.run_for(3_000);
    simulator.restore(0, backup);
    simulator.sent.clear();
    simulator.heal_and_check();
    assert!(!has_signed(&simulator, 0));
    assert!(simulator.height(0) == 3 && is_held(&simulator, 0), "the docket was proposed before it came back");
}

#[test]
fn a_clock_that_is_behind_and_one_false_height_do_not_end_the_hold() {
    let (mut simulator, mut process, _) = started(4, 3);
    simulator.crash(0);
    simulator.seal(1, &process.start());
    (simulator.links.cut_off, simulator.nodes[0].clock_offset_ms) = ([0].into(), -600_000);
    simulator.restore(0, Disk::default());
    tell(&mut simulator, &[(1, 3), (2, 3), (3, 0)]);
    simulator.run_for(10);
    assert!(simulator.height(0) == 3 && is_held(&simulator, 0));
}

#[test]
fn members_that_are_behind_do_not_end_the_hold() {
    let (mut simulator, mut process, _) = started(4, 4);
    simulator.crash(0);
    simulator.seal(1, &process.start());
    simulator.links.cut_off.insert(0);
    simulator.restore(0, Disk::default());
    tell(&mut simulator, &[(1, 0), (2, 0), (3, 0)]);
    simulator.run_for(10);
    assert!(simulator.height(0) == 3 && is_held(&simulator, 0));
}

#[test]
fn a_docket_with_its_own_vote_does_not_end_the_hold_though_both_signs_are_wrong() {
    let (mut simulator, ..) = started(3, 5);
    (simulator.links.cut_off, simulator.nodes[0].clock_offset_ms) = ([0].into(), -20_000);
    simulator.restore(0, Disk::default());
    tell(&mut simulator, &[(1, 1), (2, 1)]);
    simulator.run_for(10);
    assert!(simulator.height(0) == 2 && is_held(&simulator, 0));
}

#[test]
fn a_crash_does_not_undo_the_docket_that_ended_the_hold() {
    let (mut simulator, mut process, _) = started(4, 6);
    simulator.restore(0, Disk::default());
    simulator.run_for(100);
    simulator.links.cut_off.insert(0);
    for height in 3..6 {
        simulator.submit(1, &process.start()).unwrap();
        simulator.run_until("it is sealed", |simulator| simulator.height(1) == height);
    }
    tell(&mut simulator, &[]);
    assert!(!is_held(&simulator, 0));
    simulator.crash(0);
    assert_eq!(simulator.height(0), 3);
}

#[test]
fn a_lone_validator_votes_all_the_same_once_it_has_what_its_follower_kept() {
    let (mut simulator, mut process, _) = started_with("VF", 7);
    simulator.restore(0, Disk::default());
    simulator.seal(0, &process.publish());
    assert!(simulator.height(1) == 3 && !is_held(&simulator, 0));
    simulator.heal_and_check();
}

/// The limit of a hold. Node 0 alone has docket 3 and proposes docket 4, and then comes back with this clock.
fn come_back_from_ahead_of_the_others(clock_offset_ms: i64) {
    let (mut simulator, mut process, _) = started(4, 8);
    simulator.links.blocked = Some((Sort::Precommit, (1..4).collect()));
    for _ in 0..2 {
        simulator.submit(0, &process.start()).unwrap();
        simulator.run_for(50);
    }
    assert_eq!([0, 1].map(|node| simulator.height(node)), [3, 2]);
    simulator.nodes[0].clock_offset_ms = clock_offset_ms;
    simulator.restore(0, Disk::default());
    simulator.run_for(50);
    simulator.links.blocked = None;
    simulator.submit(0, &process.start()).unwrap();
    simulator.heal_and_check();
}

#[test]
fn a_validator_that_was_ahead_of_the_others_is_held_by_its_clock() {
    come_back_from_ahead_of_the_others(0);
}

#[test]
#[should_panic(expected = "node 0 signed twice for docket 4, round 0")]
fn a_hold_ends_too_soon_if_the_validator_was_ahead_of_the_others_and_its_clock_is_behind() {
    come_back_from_ahead_of_the_others(-5_000);
}
