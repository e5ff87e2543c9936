//! The faults of a run. A node's crash, clock and links are the same in all its registers.

use std::collections::BTreeSet;

use docketd_consensus::{Event, GateError};
use docketd_ledger::SignatureCheck;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::Run;
use super::clients::use_the_register;
use crate::simulator::disk::Disk;
use crate::simulator::tap::Sort;
use crate::simulator::{Arrival, Conduct, Simulator, Tear};

impl Run {
    pub(super) fn cause_trouble(&mut self, register: usize) {
        let count = self.registers[0].nodes.len();
        let node = self.rng.random_range(0..count);
        let some: BTreeSet<_> = (0..count).filter(|_| self.rng.random_bool(0.5)).collect();
        match self.rng.random_range(0..24) {
            0 | 1 => self.crash(node),
            2 => {
                // Only the process dies, so what it wrote reaches the disk after all.
                self.everywhere(|simulator| simulator.nodes[node].disk.sync());
                self.crash(node);
            }
            3 => (0..count).for_each(|node| self.crash(node)),
            4..=7 => {
                let tear = *[Tear::BeforeSync, Tear::WhileSending].choose(&mut self.rng).unwrap();
                self.registers[register].nodes[node].tear = Some(tear);
            }
            8 | 9 => self.everywhere(|simulator| simulator.links.cut_off = some.clone()),
            10 | 11 => {
                let sorts = [Sort::Transactions, Sort::Proposal, Sort::Prevote, Sort::Precommit, Sort::Certificate];
                let sort = *sorts.choose(&mut self.rng).unwrap();
                self.everywhere(|simulator| simulator.links.blocked = Some((sort, some.clone())));
            }
            12..=15 => {
                self.everywhere(|simulator| (simulator.links.cut_off, simulator.links.blocked) = Default::default())
            }
            16 | 17 => {
                let reach_ms = *[2_000, 40_000, 40_000, 600_000].choose(&mut self.rng).unwrap();
                let offset_ms = self.rng.random_range(-reach_ms..reach_ms);
                self.everywhere(|simulator| simulator.nodes[node].clock_offset_ms = offset_ms);
            }
            18 | 19 => self.cross_frames(register, node),
            _ => {
                self.misbehave(register);
                self.back_up_or_restore();
            }
        }
    }

    /// A Byzantine validator makes work of its own, and one that floods adds old frames and false heights.
    fn misbehave(&mut self, register: usize) {
        let (simulator, process) = (&mut self.registers[register], &mut self.processes[register]);
        let Some(&node) = self.cast.byzantine.choose(&mut self.rng) else { return };
        let is_flooding = simulator.nodes[node].conduct == Conduct::Flooding;
        (0..if is_flooding { 5 } else { 1 }).for_each(|_| use_the_register(simulator, process, node));
        if is_flooding {
            for _ in 0..30 {
                let frame = simulator.sent.choose(&mut self.rng).unwrap().1.clone();
                simulator.gossip(node, &frame);
            }
            for to in 0..simulator.nodes.len() {
                let claim = *[0, simulator.height(to) + 1, u64::MAX].choose(&mut self.rng).unwrap();
                simulator.send(node, to, Arrival::Height(node, claim));
            }
        }
    }

    fn back_up_or_restore(&mut self) {
        let Some(node) = self.cast.forgetful else { return };
        if self.rng.random_bool(0.4) {
            self.backups = self.registers.iter().map(|simulator| simulator.nodes[node].disk.backup()).collect();
            return;
        }
        let lag_ms = self.registers.iter().map(|simulator| unsafe_lag_ms(simulator, node)).max().unwrap();
        let is_empty = self.rng.random_bool(0.4);
        for (simulator, backup) in self.registers.iter_mut().zip(&self.backups) {
            simulator.nodes[node].clock_offset_ms += lag_ms as i64;
            simulator.restore(node, if is_empty { Disk::default() } else { backup.clone() });
        }
        self.restores += 1;
    }

    /// Gives a node frames of another register: as they are, and under this register's key, as a member could.
    fn cross_frames(&mut self, register: usize, to: usize) {
        let other = (register + 1) % self.registers.len();
        let Ok([here, there]) = self.registers.get_disjoint_mut([register, other]) else { return };
        for _ in 0..8 {
            let Some((from, frame)) = there.sent.choose(&mut self.rng) else { return };
            let Some((_, Some(gate))) = &here.nodes[to].running else { return };
            let peer = here.nodes[*from].keys.id();
            let open = |frame: &[u8]| gate.open(&peer, frame, SignatureCheck::Always);
            assert!(matches!(open(frame), Err(GateError::Cipher(_))), "a frame opened in another register");
            if let Ok(message) = open(&here.tap.encrypt(&there.tap.decrypt(frame))) {
                let is_unsigned =
                    matches!(there.tap.sort(frame), Sort::Transactions | Sort::Announcement | Sort::Other);
                assert!(is_unsigned, "a validator's signature held in another register");
                here.step(to, vec![Event::Gossip(peer, message)]);
            }
            self.crossed_frames += 1;
        }
    }
}

/// A hold needs one sound sign. So if some node lacks the last docket that this one had, its clock must not be behind
/// that docket's time. Returns by how much it is.
fn unsafe_lag_ms(simulator: &Simulator, node: usize) -> u64 {
    let Some(last) = simulator.reached(node) else { return 0 };
    let has_it = |disk: &Disk| disk.durable.as_deref().unwrap_or(disk).dockets.len() as u64 >= last.number;
    let is_common = (0..simulator.nodes.len()).all(|other| other == node || has_it(&simulator.nodes[other].disk));
    if is_common { 0 } else { last.time_ms.saturating_sub(simulator.clock_ms(node)) }
}
