//! One seed's run: registers that share their nodes and their time, some trouble, and then the checks.

use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::cast::Cast;
use super::clients::{govern, use_the_register};
use crate::process::Process;
use crate::simulator::disk::Disk;
use crate::simulator::{HostBug, Links, Simulator};

const MOVES: usize = 28;

pub(crate) struct Run {
    pub registers: Vec<Simulator>,
    pub(super) processes: Vec<Process>,
    pub(super) cast: Cast,
    pub(super) rng: StdRng,
    /// The forgetful validator's backup of each register.
    pub(super) backups: Vec<Disk>,
    pub(super) restores: usize,
    pub(super) crossed_frames: usize,
    /// When each crashed node is started again.
    restarts: BTreeSet<(u64, usize)>,
    tears: usize,
}

impl Run {
    pub(crate) fn new(seed: u64, bug: Option<HostBug>) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let cast = Cast::draw(&mut rng);
        let mut registers = vec![Simulator::with_roles(cast.roles, rng.random())];
        while registers.len() < cast.registers {
            let sibling = registers[0].sibling(cast.roles);
            registers.push(sibling);
        }
        let mut processes: Vec<_> = registers.iter().map(|simulator| Process::new(&simulator.genesis)).collect();
        let links = Links {
            loss: *[0.0, 0.0, 0.05, 0.15, 0.3].choose(&mut rng).unwrap(),
            repeats: 0.05,
            max_delay_ms: *[5, 50, 50, 300, 1500].choose(&mut rng).unwrap(),
            ..Links::default()
        };
        for (simulator, process) in registers.iter_mut().zip(&mut processes) {
            simulator.submit(0, &process.publish()).unwrap();
            simulator.run_for(100);
            (simulator.links, simulator.bug) = (links.clone(), bug);
        }
        cast.corrupt(&mut registers, &mut rng);
        let backups = vec![Disk::default(); registers.len()];
        let restarts = BTreeSet::new();
        Self { registers, processes, cast, rng, backups, restores: 0, crossed_frames: 0, restarts, tears: 0 }
    }

    pub(crate) fn play(mut self) -> Self {
        let movable = self.cast.movable();
        for _ in 0..MOVES {
            let register = self.rng.random_range(0..self.registers.len());
            let (simulator, process) = (&mut self.registers[register], &mut self.processes[register]);
            if !movable.is_empty() && self.rng.random_bool(0.25) {
                govern(simulator, &movable);
            } else if self.rng.random_bool(0.45) {
                use_the_register(simulator, process, self.rng.random_range(0..simulator.nodes.len()));
            } else {
                self.cause_trouble(register);
            }
            // Short pauses put crashes between the votes of one round.
            let scale_ms = *[3, self.registers[0].links.max_delay_ms, 1500].choose(&mut self.rng).unwrap();
            let pause_ms = self.rng.random_range(0..=scale_ms);
            self.pause(pause_ms);
        }
        self.registers.iter_mut().zip(&mut self.processes).for_each(|(simulator, process)| settle(simulator, process));
        self
    }

    /// Lets time pass in all registers together.
    fn pause(&mut self, duration_ms: u64) {
        let end_ms = self.registers[0].now_ms + duration_ms;
        loop {
            self.share_tears();
            let now_ms = self.registers[0].now_ms;
            while let Some(&(at_ms, node)) = self.restarts.first()
                && at_ms <= now_ms
            {
                self.restarts.pop_first();
                self.everywhere(|simulator| simulator.restart(node));
            }
            let due = self.registers.iter().map(Simulator::next_ms).chain(self.restarts.first().map(|first| first.0));
            let next_ms = due.min().unwrap().max(now_ms);
            self.everywhere(|simulator| _ = simulator.advance(next_ms.min(end_ms)));
            if next_ms > end_ms {
                return;
            }
        }
    }

    /// A node that crashes in one register has crashed in all.
    fn share_tears(&mut self) {
        let torn: BTreeSet<_> = self.registers.iter_mut().flat_map(|simulator| simulator.torn.drain(..)).collect();
        self.tears += torn.len();
        torn.into_iter().for_each(|node| self.crash(node));
    }

    /// The node is back in a moment, or after some rounds.
    pub(super) fn crash(&mut self, node: usize) {
        self.everywhere(|simulator| simulator.crash(node));
        let scale_ms = *[5, 100, 4000].choose(&mut self.rng).unwrap();
        self.restarts.insert((self.registers[0].now_ms + self.rng.random_range(1..=scale_ms), node));
    }

    pub(super) fn everywhere(&mut self, action: impl FnMut(&mut Simulator)) {
        self.registers.iter_mut().for_each(action);
    }

    /// How often the things that a run is for came about.
    pub(super) fn tally(&self) -> [(&'static str, usize); 8] {
        let sum = |count: fn(&Simulator) -> usize| self.registers.iter().map(count).sum();
        let late = |simulator: &Simulator| {
            simulator.nodes[0].disk.dockets.iter().filter(|sealed| sealed.certificate.round() > 0).count()
        };
        [
            ("seeds passed", 1),
            ("dockets", sum(|simulator| simulator.agreed_height() as usize)),
            ("dockets sealed after a failed round", sum(late)),
            ("roster changes", sum(Simulator::roster_changes)),
            ("twins caught signing twice", sum(|simulator| simulator.equivocators.len())),
            ("crashes within a step", self.tears),
            ("disks lost", self.restores),
            ("frames replayed into another register", self.crossed_frames),
        ]
    }
}

/// Once healed, the register must end all that it owes, seal something new, and leave every honest node alike.
fn settle(simulator: &mut Simulator, process: &mut Process) {
    simulator.heal();
    if let Some(since_ms) = simulator.nodes.iter().find_map(|node| node.held_since_ms) {
        // A hold needs the members' heights, and a docket from after the clock that began it, which may have been ahead.
        simulator.run_for(since_ms.saturating_sub(simulator.wall_ms()) + 11_000);
    }
    let is_level = |simulator: &Simulator, node| simulator.height(node) == simulator.agreed_height();
    let node = (0..simulator.nodes.len()).find(|node| simulator.is_honest(*node)).unwrap();
    simulator.run_until("an honest node is level", |simulator| is_level(simulator, node));
    process.roster = simulator.roster().clone();
    simulator.submit(node, &process.start()).unwrap();
    simulator.heal_and_check();
    assert!(simulator.nodes.iter().all(|node| node.held_since_ms.is_none()), "a hold did not end");
    let is_fair = simulator.equivocators.iter().all(|node| !simulator.is_honest(*node));
    assert!(is_fair, "there is proof that an honest node signed twice");
    assert!(simulator.false_endorsers.is_empty(), "a reader was accused of a false endorsement");
}
