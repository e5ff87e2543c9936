//! One register's nodes in virtual time. Everything follows from one seed.
//!
//! Every run checks, as it goes, that no honest node signs twice and that no two nodes seal different dockets.

mod checks;
mod conduct;
pub(crate) mod disk;
mod host;
mod network;
mod serving;
pub(crate) mod tap;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use docketd_consensus::{Event, Evidence, FalsePositiveRate, Fetch, Instance, Objection, Report};
use docketd_ledger::{Genesis, InstanceId, Lineup, NodeKeys, Roster, Seat, Transaction};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::checks::History;
pub(crate) use self::conduct::Conduct;
pub(crate) use self::host::{HostBug, Node, Tear};
use self::network::Opened;
pub(crate) use self::network::{Arrival, Links};
pub(crate) use self::serving::Server;
use self::tap::Tap;

const START_MS: u64 = 1_800_000_000_000;
/// As often as nodes compare heights.
const EXCHANGE_MS: u64 = 10_000;
const PATIENCE_MS: u64 = 120_000;

pub(crate) struct Simulator {
    pub now_ms: u64,
    pub rng: StdRng,
    pub genesis: Genesis,
    pub nodes: Vec<Node>,
    pub links: Links,
    pub tap: Tap,
    /// Every frame that an honest node has sent.
    pub sent: Vec<(usize, Bytes)>,
    /// Every frame that one has sent to a single member.
    pub delivered: Vec<(usize, Bytes)>,
    /// Every request for dockets, with the node that made it and the one that it asked.
    pub fetches: Vec<(usize, usize, Fetch)>,
    /// The size of all the chunks that were served.
    pub chunk_bytes: usize,
    /// For the nodes that start from now on.
    pub filter_rate: FalsePositiveRate,
    /// How these nodes serve dockets and chunks. The rest do it honestly.
    pub servers: BTreeMap<usize, Server>,
    /// Each proof, with the node that found it.
    pub evidence: Vec<(usize, Evidence)>,
    pub equivocators: BTreeSet<usize>,
    pub false_endorsers: BTreeSet<usize>,
    pub bug: Option<HostBug>,
    /// The nodes that have crashed in the middle of a step, until someone takes note.
    pub torn: Vec<usize>,
    history: History,
    opened: Opened,
    queue: BTreeMap<(u64, u64), (usize, Arrival)>,
    queued: u64,
    /// Since when each node has waited for dockets from each other.
    unanswered: BTreeMap<(usize, usize), u64>,
    next_exchange_ms: u64,
}

impl Simulator {
    pub(crate) fn new(validators: usize, seed: u64) -> Self {
        Self::with_roles(&"V".repeat(validators), seed)
    }

    /// A letter for each node: `V` votes and reads, `B` votes blind, `R` only reads, `F` only follows, `-` is no member.
    pub(crate) fn with_roles(roles: &str, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut new_keys = || Arc::new(NodeKeys::from_seeds(rng.random(), rng.random(), rng.random()));
        let keys: Vec<_> = roles.chars().map(|_| new_keys()).collect();
        Self::found("Simulated", roles, keys, rng)
    }

    /// Another register of the same nodes, with the same keys.
    pub(crate) fn sibling(&mut self, roles: &str) -> Self {
        let keys = self.nodes.iter().map(|node| node.keys.clone()).collect();
        Self::found("Sibling", roles, keys, StdRng::seed_from_u64(self.rng.random()))
    }

    fn found(name: &str, roles: &str, keys: Vec<Arc<NodeKeys>>, mut rng: StdRng) -> Self {
        let seat = |(role, keys): (char, &Arc<NodeKeys>)| {
            (role != '-').then(|| Seat {
                card: keys.card(),
                is_validator: "VB".contains(role),
                is_reader: "VR".contains(role),
            })
        };
        let seats = roles.chars().zip(&keys).filter_map(seat).collect();
        let lineup = Lineup { seats, readers_follow_validators: !roles.contains('B'), endorsements: None };
        let genesis = Genesis::found(&keys[0], name, lineup, START_MS, &mut rng).unwrap();
        let mut simulator = Self {
            now_ms: 0,
            rng,
            tap: Tap::new(&genesis, &keys[0]),
            genesis,
            nodes: keys.into_iter().map(Node::new).collect(),
            links: Links::default(),
            sent: Vec::new(),
            delivered: Vec::new(),
            fetches: Vec::new(),
            chunk_bytes: 0,
            filter_rate: FalsePositiveRate::default(),
            servers: BTreeMap::new(),
            evidence: Vec::new(),
            equivocators: BTreeSet::new(),
            false_endorsers: BTreeSet::new(),
            bug: None,
            torn: Vec::new(),
            history: History::default(),
            opened: Opened::default(),
            queue: BTreeMap::new(),
            queued: 0,
            unanswered: BTreeMap::new(),
            next_exchange_ms: EXCHANGE_MS,
        };
        (0..roles.len()).for_each(|node| simulator.restart(node));
        simulator
    }

    pub(crate) fn running(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|node| self.nodes[*node].running.is_some()).collect()
    }

    pub(crate) fn height(&self, node: usize) -> u64 {
        self.nodes[node].disk.dockets.len() as u64
    }

    pub(crate) fn instance(&self, node: usize, id: InstanceId) -> Instance {
        self.nodes[node].disk.state.instances[&id].clone()
    }

    /// The latest roster that any node has.
    pub(crate) fn roster(&self) -> &Roster {
        let ahead = self.nodes.iter().max_by_key(|node| node.disk.dockets.len()).unwrap();
        ahead.disk.roster.as_ref().unwrap_or(self.genesis.roster())
    }

    pub(crate) fn proposer(&self, number: u64, round: u32) -> usize {
        (number + u64::from(round)) as usize % self.nodes.len()
    }

    pub(crate) fn wall_ms(&self) -> u64 {
        START_MS + self.now_ms
    }

    pub(crate) fn submit(&mut self, node: usize, transaction: &Transaction) -> Result<(), Objection> {
        self.offer(node, transaction).expect("the node answers")
    }

    /// There is no answer if the node crashes first.
    pub(crate) fn offer(&mut self, node: usize, transaction: &Transaction) -> Option<Result<(), Objection>> {
        let admission = self.step(node, vec![Event::Submit(0, transaction.clone())]).pop()?;
        if admission.is_ok() {
            self.note_acknowledged(node, transaction.id());
        }
        Some(admission)
    }

    /// Submits a transaction, and runs until it has ended and every running node has caught up.
    pub(crate) fn seal(&mut self, node: usize, transaction: &Transaction) -> Report {
        self.submit(node, transaction).unwrap();
        self.run_until("the transaction ends", |simulator| {
            simulator.nodes[node].disk.reports.contains_key(&transaction.id())
        });
        self.run_until_quiet();
        self.nodes[node].disk.reports[&transaction.id()].clone()
    }

    pub(crate) fn run_for(&mut self, duration_ms: u64) {
        let end_ms = self.now_ms + duration_ms;
        while self.advance(end_ms) {}
    }

    pub(crate) fn run_until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) {
        let end_ms = self.now_ms + PATIENCE_MS;
        while !holds(self) {
            assert!(self.advance(end_ms), "gave up waiting until {what}\n{}", self.describe());
        }
    }

    /// Until the running nodes are level, none has a timer set, and nothing is on its way.
    pub(crate) fn run_until_quiet(&mut self) {
        self.run_until("the register is idle", |simulator| {
            let is_idle = |node: &usize| {
                simulator.nodes[*node].wake_at_ms.is_none() && simulator.height(*node) == simulator.agreed_height()
            };
            simulator.queue.is_empty() && simulator.running().iter().all(is_idle)
        });
    }

    fn next_arrival_ms(&self) -> Option<u64> {
        self.queue.keys().next().map(|(at_ms, _)| *at_ms)
    }

    fn next_wake(&self) -> Option<(u64, usize)> {
        (0..self.nodes.len()).filter_map(|node| Some((self.nodes[node].wake_at_ms?, node))).min()
    }

    /// When the next thing is due.
    pub(crate) fn next_ms(&self) -> u64 {
        let due = self.next_arrival_ms().into_iter().chain(self.next_wake().map(|(at_ms, _)| at_ms));
        due.fold(self.next_exchange_ms, u64::min)
    }

    /// Lets the next thing happen. Returns false, with the clock at `end_ms`, if nothing does before then.
    pub(crate) fn advance(&mut self, end_ms: u64) -> bool {
        let next_ms = self.next_ms();
        self.now_ms = next_ms.clamp(self.now_ms, end_ms);
        if next_ms > end_ms {
            return false;
        }
        if self.next_arrival_ms() == Some(next_ms) {
            let (to, arrival) = self.queue.pop_first().unwrap().1;
            self.deliver(to, arrival);
        } else if let Some((_, node)) = self.next_wake().filter(|(at_ms, _)| *at_ms == next_ms) {
            self.step(node, Vec::new());
        } else {
            self.next_exchange_ms += EXCHANGE_MS;
            self.fail_unanswered_fetches();
            for from in self.running() {
                (0..self.nodes.len()).for_each(|to| self.send(from, to, Arrival::Height(from, self.height(from))));
            }
        }
        true
    }
}

/// A network in which the process is published and one instance waits for its first action.
pub(crate) fn started(validators: usize, seed: u64) -> (Simulator, crate::process::Process, InstanceId) {
    started_with(&"V".repeat(validators), seed)
}

pub(crate) fn started_with(roles: &str, seed: u64) -> (Simulator, crate::process::Process, InstanceId) {
    let mut simulator = Simulator::with_roles(roles, seed);
    let mut process = crate::process::Process::new(&simulator.genesis);
    simulator.seal(0, &process.publish());
    let start = process.start();
    simulator.seal(0, &start);
    (simulator, process, start.id().into())
}
