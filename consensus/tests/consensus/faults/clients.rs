//! What clients and administrators do during a run.

use docketd_consensus::{Objection, ProposalStatus};
use docketd_ledger::Kind;
use docketd_ledger::Operation::{AddFollower, AddReader, AddValidator, RemoveReader, RemoveValidator};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::process::Process;
use crate::simulator::Simulator;

/// Enough that a transaction is announced and pulled.
const LARGE_BYTES: usize = 17 * 1024;

/// A client does something that looks right from where its node stands. Two clients may well pick the same opening.
pub(super) fn use_the_register(simulator: &mut Simulator, process: &mut Process, node: usize) {
    if simulator.nodes[node].running.is_none() {
        return;
    }
    let disk = &simulator.nodes[node].disk;
    process.roster = disk.roster.clone().unwrap_or_else(|| simulator.genesis.roster().clone());
    let is_published = !disk.dockets.is_empty();
    let open: Vec<_> = (disk.state.instances.iter())
        .flat_map(|(id, instance)| instance.position.open.iter().map(|opening| (*id, *opening)))
        .collect();
    let rng = &mut simulator.rng;
    let padding = " ".repeat(if rng.random_bool(0.1) { LARGE_BYTES } else { 0 });
    let transaction = match open.choose(rng).copied().filter(|_| rng.random_bool(0.75)) {
        None => process.start(),
        Some((instance, opening)) if opening.action == 2 && rng.random_bool(0.3) => process.reject(instance, opening),
        Some((instance, opening)) if opening.action == 1 => {
            process.act(instance, opening, &format!(r#"{{"quantity": {}{padding}}}"#, rng.random_range(1..30)))
        }
        Some((instance, opening)) => process.act(instance, opening, &format!("{{{padding}}}")),
    };
    match simulator.offer(node, &transaction) {
        None | Some(Ok(()) | Err(Objection::RivalPending(_) | Objection::Beaten(_) | Objection::NotMember)) => {}
        Some(Err(Objection::UnknownVersion)) if !is_published => {}
        Some(Err(objection)) => panic!("node {node} refused a sound transaction: {objection}"),
    }
}

/// The validators approve what is open, or else one proposes some change, which may well not fit the roster.
pub(super) fn govern(simulator: &mut Simulator, movable: &[usize]) {
    let Some(&node) = simulator.running().choose(&mut simulator.rng) else { return };
    let subject = *movable.choose(&mut simulator.rng).unwrap();
    let operations = match simulator.roster().is_member(&simulator.nodes[subject].keys.id()) {
        true => &[AddValidator, AddReader, RemoveValidator, RemoveValidator, RemoveReader][..],
        false => &[AddValidator, AddValidator, AddReader, AddFollower],
    };
    let operation = *operations.choose(&mut simulator.rng).unwrap();
    let proposals = simulator.nodes[node].disk.state.proposals.iter();
    let open: Vec<_> =
        proposals.filter(|(_, proposal)| proposal.status == ProposalStatus::Open).map(|(id, _)| *id).collect();
    let (signers, kind) = match open.choose(&mut simulator.rng).copied() {
        Some(id) if simulator.rng.random_bool(0.8) => (simulator.running(), Kind::Approve(id)),
        _ => (vec![node], simulator.change(operation, subject)),
    };
    for signer in signers {
        let transaction = simulator.sign_as(signer, kind.clone(), &[]);
        simulator.offer(signer, &transaction);
    }
}
