//! Bugs that are planted, to show that the checks of a random run can fail.

use docketd_ledger::planted::IS_QUORUM_LOWERED;

use crate::faults::{Run, attempt};
use crate::simulator::HostBug;

/// Some seed fails with the expected message, and passes without the bug.
fn assert_caught(expected: &str, is_quorum_lowered: bool, bug: Option<HostBug>) {
    let play = |seed, bug| attempt(|| drop(Run::new(seed, bug).play()));
    IS_QUORUM_LOWERED.set(is_quorum_lowered);
    let caught = (0..400).find(|seed| play(*seed, bug).is_err_and(|why| why.contains(expected)));
    IS_QUORUM_LOWERED.set(false);
    let seed = caught.expect("some seed catches the bug");
    println!("seed {seed} catches it");
    assert_eq!(play(seed, None), Ok(()));
}

#[test]
fn a_quorum_that_is_one_too_small_is_caught_as_a_fork() {
    assert_caught("the chain forked", true, None);
}

#[test]
fn a_skipped_log_replay_is_caught_as_a_double_vote() {
    assert_caught("signed twice", false, Some(HostBug::SkippedReplay));
}

#[test]
fn a_vote_sent_before_its_sync_is_caught_as_a_double_vote() {
    assert_caught("signed twice", false, Some(HostBug::VoteBeforeSync));
}

#[test]
fn a_lost_disk_without_a_hold_is_caught_as_a_double_vote() {
    assert_caught("signed twice", false, Some(HostBug::NoHold));
}
