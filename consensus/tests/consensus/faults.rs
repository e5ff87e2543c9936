//! Random runs under loss, delay, partitions, skewed clocks and crashes.
//!
//! `SIMULATOR_SEEDS=0..1000` chooses the seeds, and `SIMULATOR_SEEDS=17..18` replays one.

use std::ops::Range;

use docketd_consensus::{Objection, ProposalStatus};
use docketd_ledger::Kind;
use docketd_ledger::Operation::{AddFollower, AddReader, AddValidator, RemoveReader, RemoveValidator};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::process::Process;
use crate::simulator::{Links, Simulator, started_with};

/// Where there is a node that is no member, the roster changes during the run.
const ROLES: [&str; 10] = ["VVVV", "VVBBF", "VVVVVVV", "VVVV-", "V", "VVVB", "VV", "RBBBBR", "VVBB-", "VVVVV"];

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("SIMULATOR_SEEDS") else { return 0..60 };
    let (first, end) = range.split_once("..").expect("SIMULATOR_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// A client does something that looks right from where one node stands. Two clients may well pick the same opening.
fn use_the_register(simulator: &mut Simulator, process: &mut Process) {
    let Some(&node) = simulator.running().choose(&mut simulator.rng) else { return };
    process.roster = simulator.nodes[node].disk.roster.clone().unwrap_or_else(|| simulator.genesis.roster().clone());
    let instances = &simulator.nodes[node].disk.state.instances;
    let open: Vec<_> = instances
        .iter()
        .flat_map(|(id, instance)| instance.position.open.iter().map(|opening| (*id, *opening)))
        .collect();
    let transaction = match open.choose(&mut simulator.rng).copied().filter(|_| simulator.rng.random_bool(0.85)) {
        None => process.start(),
        Some((instance, opening)) if opening.action == 2 && simulator.rng.random_bool(0.3) => {
            process.reject(instance, opening)
        }
        Some((instance, opening)) if opening.action == 1 => {
            process.act(instance, opening, &format!(r#"{{"quantity": {}}}"#, simulator.rng.random_range(1..30)))
        }
        Some((instance, opening)) => process.act(instance, opening, "{}"),
    };
    let admission = simulator.submit(node, &transaction);
    assert!(
        matches!(admission, Ok(()) | Err(Objection::RivalPending(_) | Objection::Beaten(_) | Objection::NotMember)),
        "{admission:?}"
    );
}

/// A validator approves what is open, or else proposes some change, which may well not fit the roster.
fn govern(simulator: &mut Simulator) {
    let (node, subject) =
        (simulator.rng.random_range(0..simulator.nodes.len()), simulator.rng.random_range(1..simulator.nodes.len()));
    let operation =
        *[AddValidator, AddReader, AddFollower, RemoveValidator, RemoveReader].choose(&mut simulator.rng).unwrap();
    let proposals = simulator.nodes[node].disk.state.proposals.iter();
    let open: Vec<_> =
        proposals.filter(|(_, proposal)| proposal.status == ProposalStatus::Open).map(|(id, _)| *id).collect();
    match open.choose(&mut simulator.rng).copied() {
        Some(id) if simulator.rng.random_bool(0.8) => {
            simulator.running().into_iter().for_each(|node| drop(simulator.govern(node, Kind::Approve(id))))
        }
        _ if simulator.nodes[node].running.is_some() => {
            drop(simulator.govern(node, simulator.change(operation, subject)))
        }
        _ => {}
    }
}

fn cause_trouble(simulator: &mut Simulator) {
    let node = simulator.rng.random_range(0..simulator.nodes.len());
    let is_running = simulator.nodes[node].running.is_some();
    match simulator.rng.random_range(0..16) {
        0 => simulator.crash(node),
        1..=4 => simulator.restart(node),
        5..=9 if !is_running => simulator.restart(node),
        10 => _ = simulator.links.cut_off.insert(node),
        11 | 12 => simulator.links.cut_off.clear(),
        13 => simulator.nodes[node].clock_offset_ms = simulator.rng.random_range(-40_000..40_000),
        14 => (0..simulator.nodes.len()).for_each(|node| simulator.restart(node)),
        _ => {}
    }
}

fn run(seed: u64) -> Simulator {
    let (mut simulator, mut process, _) = started_with(ROLES[seed as usize % ROLES.len()], seed);
    simulator.links = Links {
        loss: *[0.0, 0.05, 0.15, 0.3].choose(&mut simulator.rng).unwrap(),
        repeats: 0.05,
        max_delay_ms: *[5, 50, 300, 1500].choose(&mut simulator.rng).unwrap(),
        ..Links::default()
    };
    for _ in 0..80 {
        if ROLES[seed as usize % ROLES.len()].contains('-') && simulator.rng.random_bool(0.3) {
            govern(&mut simulator);
        } else if simulator.rng.random_bool(0.6) {
            use_the_register(&mut simulator, &mut process);
        } else {
            cause_trouble(&mut simulator);
        }
        // Short pauses put crashes between the votes of one round.
        let scale_ms = *[3, simulator.links.max_delay_ms, 1500].choose(&mut simulator.rng).unwrap();
        let pause_ms = simulator.rng.random_range(0..=scale_ms);
        simulator.run_for(pause_ms);
    }
    simulator.heal_and_check();
    assert!(simulator.equivocators.is_empty() && simulator.false_endorsers.is_empty());
    assert!(simulator.height(0) > 2, "the run sealed nothing");
    simulator
}

#[test]
fn nothing_forks_and_every_acknowledged_transaction_ends() {
    for seed in seeds() {
        if std::panic::catch_unwind(|| drop(run(seed))).is_err() {
            panic!("replay with SIMULATOR_SEEDS={seed}..{}", seed + 1);
        }
    }
}

#[test]
fn a_seed_replays_to_the_same_frames() {
    assert!(run(3).sent == run(3).sent);
}
