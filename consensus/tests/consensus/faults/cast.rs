//! Who takes part in a run, and which of them are faulty.

use std::collections::BTreeSet;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::simulator::{Conduct, Server, Simulator};

/// Each with the number of faulty validators that it bears. Where a node is no member, the roster changes.
const ROLES: [(&str, usize); 16] = [
    ("VVVV", 1),
    ("VVVV", 1),
    ("VVVV", 1),
    ("VVVV", 1),
    ("VVVV", 1),
    ("VVVB", 1),
    ("VVVVV", 1),
    ("VVVVVVV", 2),
    ("VVVV-", 1),
    ("VVVV-", 1),
    ("VVBB-", 0),
    ("VVBBF", 0),
    ("RBBBBR", 0),
    ("VVV", 0),
    ("VV", 0),
    ("V", 0),
];

pub(super) struct Cast {
    pub roles: &'static str,
    pub registers: usize,
    pub byzantine: Vec<usize>,
    /// The validator that loses its disk. It counts as one of the faulty, as it stops voting.
    pub forgetful: Option<usize>,
}

impl Cast {
    pub(super) fn draw(rng: &mut StdRng) -> Self {
        let (roles, bearable) = *ROLES.choose(rng).unwrap();
        let mut validators: Vec<_> = (0..roles.trim_end_matches('-').len()).collect();
        validators.shuffle(rng);
        let forgetful = (bearable > 0 && rng.random_bool(0.25)).then(|| validators.pop().unwrap());
        validators.truncate(if rng.random_bool(0.75) { bearable - usize::from(forgetful.is_some()) } else { 0 });
        let registers = if roles.len() <= 4 && rng.random_bool(0.25) { 2 } else { 1 };
        Self { roles, registers, byzantine: validators, forgetful }
    }

    /// The nodes whose roles may change. With faulty validators, the roster must go on bearing them.
    pub(super) fn movable(&self) -> Vec<usize> {
        let is_sound = self.byzantine.is_empty() && self.forgetful.is_none();
        let first = if is_sound { 1 } else { self.roles.len() - 1 };
        (first..self.roles.len()).filter(|_| self.roles.contains('-')).collect()
    }

    /// Gives each Byzantine validator its conduct, which is the same in every register.
    pub(super) fn corrupt(&self, registers: &mut [Simulator], rng: &mut StdRng) {
        for &node in &self.byzantine {
            // It has room for the twins that are yet to be added.
            let all: BTreeSet<_> = (0..self.roles.len() + self.byzantine.len()).collect();
            let (some, rest): (BTreeSet<_>, BTreeSet<_>) = all.iter().partition(|_| rng.random_bool(0.5));
            let (choice, server) =
                (rng.random_range(0..6), *[Server::Silent, Server::Empty, Server::Lying].choose(rng).unwrap());
            for simulator in registers.iter_mut() {
                match choice {
                    0 => simulator.twin(node, [all.clone(), all.clone()]),
                    1 | 2 => simulator.twin(node, [some.clone(), rest.clone()]),
                    3 => simulator.nodes[node].conduct = Conduct::Withholding(some.clone()),
                    4 => simulator.nodes[node].conduct = Conduct::Censoring,
                    _ => simulator.nodes[node].conduct = Conduct::Flooding,
                }
                if choice >= 3 {
                    simulator.servers.insert(node, server);
                }
            }
        }
    }
}
