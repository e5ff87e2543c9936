//! Validators on a network that loses, delays, repeats and reorders, with disks that lose unsynced writes.
//!
//! Everything follows from one seed. Every run checks, as it goes, that no honest node signs twice and that no two
//! nodes seal different dockets.

pub(crate) mod disk;
mod serving;
pub(crate) mod tap;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use docketd_consensus::{
    Assembly, Blueprints, Event, Evidence, FalsePositiveRate, Fetch, Gate, Instance, Now, Objection, Pull, Recovered,
    Report, Validator,
};
use docketd_ledger::{
    Chain, DocketHash, Genesis, InstanceId, Lineup, NodeKeys, Roster, SealedDocket, Seat, SignatureCheck, Transaction,
    TransactionId,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::disk::Disk;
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
    /// Transactions that a node took at its door, and so owes an ending.
    acknowledged: Vec<(usize, TransactionId)>,
    agreed: Vec<DocketHash>,
    queue: BTreeMap<(u64, u64), (usize, Arrival)>,
    queued: u64,
    next_exchange_ms: u64,
}

pub(crate) struct Node {
    pub keys: Arc<NodeKeys>,
    pub disk: Disk,
    pub clock_offset_ms: i64,
    pub wake_at_ms: Option<u64>,
    pub sync_target: Option<u64>,
    pub running: Option<(Validator, Option<Gate>)>,
}

#[derive(Clone)]
pub(crate) struct Links {
    pub loss: f64,
    pub repeats: f64,
    pub max_delay_ms: u64,
    /// These nodes reach only each other.
    pub cut_off: BTreeSet<usize>,
}

impl Default for Links {
    fn default() -> Self {
        Self { loss: 0.0, repeats: 0.0, max_delay_ms: 5, cut_off: BTreeSet::new() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Server {
    Silent,
    Empty,
    /// It spoils certificates and chunks.
    Lying,
}

#[derive(Clone)]
pub(crate) enum Arrival {
    Frame(usize, Bytes),
    Height(usize, u64),
    Delivered(usize, Bytes),
    Connected(usize),
    /// A request for the next chunk, which carries what its sender has so far.
    Pull(usize, Pull, Assembly),
    Chunk(usize, Pull, Assembly, Bytes),
    Fetch(usize, Fetch),
    Dockets(usize, Vec<SealedDocket>),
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
        let seat = |(role, keys): (char, &Arc<NodeKeys>)| {
            (role != '-').then(|| Seat {
                card: keys.card(),
                is_validator: "VB".contains(role),
                is_reader: "VR".contains(role),
            })
        };
        let seats = roles.chars().zip(&keys).filter_map(seat).collect();
        let lineup = Lineup { seats, readers_follow_validators: !roles.contains('B'), endorsements: None };
        let genesis = Genesis::found(&keys[0], "Simulated", lineup, START_MS, &mut rng).unwrap();
        let node = |keys| Node {
            keys,
            disk: Disk::default(),
            clock_offset_ms: 0,
            wake_at_ms: None,
            sync_target: None,
            running: None,
        };
        let mut simulator = Self {
            now_ms: 0,
            rng,
            tap: Tap::new(&genesis, &keys[0]),
            genesis,
            nodes: keys.into_iter().map(node).collect(),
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
            acknowledged: Vec::new(),
            agreed: Vec::new(),
            queue: BTreeMap::new(),
            queued: 0,
            next_exchange_ms: EXCHANGE_MS,
        };
        (0..roles.len()).for_each(|node| simulator.restart(node));
        simulator
    }

    pub(crate) fn crash(&mut self, node: usize) {
        let node = &mut self.nodes[node];
        (node.running, node.wake_at_ms) = (None, None);
        node.disk.lose_unsynced();
    }

    pub(crate) fn restart(&mut self, index: usize) {
        self.crash(index);
        let node = &mut self.nodes[index];
        let recovered = Recovered {
            tip: node.disk.dockets.last().map_or(*self.genesis.header(), |sealed| *sealed.docket.header()),
            roster: node.disk.roster.clone().unwrap_or_else(|| self.genesis.roster().clone()),
            run_height: node.disk.run_height,
            pending: node.disk.pending.values().cloned().collect(),
            log: node.disk.log.clone(),
        };
        let (mut validator, membership) =
            Validator::new(node.keys.clone(), self.genesis.register(), recovered, Blueprints::default());
        validator.filter_at(self.filter_rate);
        node.running = Some((validator, membership.gate));
        self.step(index, Vec::new());
        self.connect(index);
    }

    /// What happens when a node's connections are made.
    pub(crate) fn connect(&mut self, index: usize) {
        for peer in self.running() {
            self.send(peer, index, Arrival::Connected(peer));
            self.send(index, peer, Arrival::Connected(index));
            self.send(peer, index, Arrival::Height(peer, self.height(peer)));
            self.send(index, peer, Arrival::Height(index, self.height(index)));
        }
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
        let admission = self.step(node, vec![Event::Submit(0, transaction.clone())]).pop().unwrap();
        if admission.is_ok() {
            self.acknowledged.push((node, transaction.id()));
        }
        admission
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
            assert!(self.advance(end_ms), "gave up waiting until {what}");
        }
    }

    /// Until the running nodes are level, none has a timer set, and nothing is on its way.
    pub(crate) fn run_until_quiet(&mut self) {
        self.run_until("the register is idle", |simulator| {
            let is_idle = |node: &usize| {
                simulator.nodes[*node].wake_at_ms.is_none() && simulator.height(*node) == simulator.agreed.len() as u64
            };
            simulator.queue.is_empty() && simulator.running().iter().all(is_idle)
        });
    }

    /// Ends every fault, and checks what must hold once the network has settled.
    pub(crate) fn heal_and_check(&mut self) {
        self.links = Links::default();
        for node in 0..self.nodes.len() {
            self.nodes[node].clock_offset_ms = 0;
            if self.nodes[node].running.is_none() {
                self.restart(node);
            }
        }
        self.run_until_quiet();
        for (node, id) in &self.acknowledged {
            let disk = &self.nodes[*node].disk;
            if disk.reports.get(id) == Some(&Report::Refused(Objection::Departed)) {
                continue;
            }
            let is_beaten = matches!(
                disk.reports.get(id).expect("an acknowledged transaction has ended"),
                Report::Refused(Objection::Beaten(_))
            );
            assert_eq!(disk.sealed.contains(id), !is_beaten, "a transaction is either in a docket or beaten");
        }
        for node in &self.nodes {
            let roster = self.roster();
            assert!(node.disk.pending.is_empty());
            assert!(
                node.disk.public_state() == self.nodes[0].disk.public_state(),
                "two nodes derived different states"
            );
            if roster.is_reader(&node.keys.id()) {
                let first = self.nodes.iter().find(|other| roster.is_reader(&other.keys.id())).unwrap();
                assert!(node.disk.state == first.disk.state, "two readers derived different secrets");
            }
            assert!(node.disk.state.instances.values().all(|instance| !instance.is_frozen));
            let mut chain = Chain::begin(self.genesis.register(), &self.genesis).unwrap();
            node.disk.dockets.iter().for_each(|sealed| chain.extend(sealed).unwrap());
        }
    }

    pub(crate) fn send(&mut self, from: usize, to: usize, arrival: Arrival) {
        let Links { loss, repeats, max_delay_ms, ref cut_off } = self.links;
        if from == to || cut_off.contains(&from) != cut_off.contains(&to) || self.rng.random_bool(loss) {
            return;
        }
        for _ in 0..=u8::from(self.rng.random_bool(repeats)) {
            self.queued += 1;
            let at_ms = self.now_ms + self.rng.random_range(1..=max_delay_ms);
            self.queue.insert((at_ms, self.queued), (to, arrival.clone()));
        }
    }

    pub(crate) fn gossip(&mut self, from: usize, frame: &Bytes) {
        (0..self.nodes.len()).for_each(|to| self.send(from, to, Arrival::Frame(from, frame.clone())));
    }

    /// Lets the next thing happen. Returns false, with the clock at `end_ms`, if nothing does before then.
    fn advance(&mut self, end_ms: u64) -> bool {
        let arrival_ms = self.queue.keys().next().map(|(at_ms, _)| *at_ms);
        let wake = (0..self.nodes.len()).filter_map(|node| Some((self.nodes[node].wake_at_ms?, node))).min();
        let next_ms = [arrival_ms, wake.map(|(at_ms, _)| at_ms), Some(self.next_exchange_ms)]
            .into_iter()
            .flatten()
            .min()
            .unwrap();
        self.now_ms = next_ms.clamp(self.now_ms, end_ms);
        if next_ms > end_ms {
            return false;
        }
        if arrival_ms == Some(next_ms) {
            let (to, arrival) = self.queue.pop_first().unwrap().1;
            self.deliver(to, arrival);
        } else if let Some((_, node)) = wake.filter(|(at_ms, _)| *at_ms == next_ms) {
            self.step(node, Vec::new());
        } else {
            self.next_exchange_ms += EXCHANGE_MS;
            for from in self.running() {
                (0..self.nodes.len()).for_each(|to| self.send(from, to, Arrival::Height(from, self.height(from))));
            }
        }
        true
    }

    fn deliver(&mut self, to: usize, arrival: Arrival) {
        let Some((validator, gate)) = &self.nodes[to].running else { return };
        let server = self.servers.get(&to).copied();
        let id = |node: usize| self.nodes[node].keys.id();
        let event = match arrival {
            Arrival::Frame(from, frame) => {
                match gate.as_ref().map(|gate| gate.open(&id(from), &frame, SignatureCheck::Always)) {
                    Some(Ok(message)) => Event::Gossip(id(from), message),
                    // A frame of one roster does not pass the gate of another.
                    Some(Err(error)) if self.nodes.iter().all(|node| node.disk.roster.is_none()) => {
                        return assert!(self.nodes[from].running.is_none(), "an honest frame was dropped: {error}");
                    }
                    _ => return,
                }
            }
            Arrival::Height(from, height) => Event::PeerHeight(id(from), height),
            Arrival::Dockets(from, dockets) => Event::Fetched(id(from), dockets),
            Arrival::Connected(from) => Event::Connected(id(from)),
            Arrival::Delivered(from, frame) => {
                match gate.as_ref().map(|gate| gate.open_delivered(&id(from), &frame, SignatureCheck::Always)) {
                    Some(Ok(message)) => Event::Gossip(id(from), message),
                    _ => return assert!(self.nodes.iter().any(|node| node.disk.roster.is_some())),
                }
            }
            Arrival::Fetch(..) | Arrival::Pull(..) if server == Some(Server::Silent) => return,
            Arrival::Fetch(from, fetch) => {
                let dockets = serving::dockets(&self.nodes[to].disk, fetch, server);
                return self.send(to, from, Arrival::Dockets(to, dockets));
            }
            Arrival::Pull(from, pull, assembly) => {
                let chunk = serving::chunk(validator, pull, assembly.next_index(), server);
                self.chunk_bytes += chunk.len();
                return self.send(to, from, Arrival::Chunk(to, pull, assembly, chunk));
            }
            Arrival::Chunk(from, pull, mut assembly, chunk) => match assembly.add(chunk, SignatureCheck::Always) {
                Ok(None) => return self.send(to, from, Arrival::Pull(to, pull, assembly)),
                ended => Event::Pulled(pull, ended.ok().flatten()),
            },
        };
        self.step(to, vec![event]);
    }

    /// Hosts a validator as the crate's documentation says to.
    pub(crate) fn step(&mut self, index: usize, events: Vec<Event>) -> Vec<Result<(), Objection>> {
        let (mut events, mut admissions) = (VecDeque::from(events), Vec::new());
        loop {
            let now = Now {
                wall_ms: self.wall_ms().strict_add_signed(self.nodes[index].clock_offset_ms),
                steady_ms: self.now_ms,
            };
            let node = &mut self.nodes[index];
            let (validator, gate) = node.running.as_mut().unwrap();
            let effects = validator.step(now, &node.disk, &mut std::iter::from_fn(|| events.pop_front())).unwrap();
            node.disk.write(&effects);
            (node.wake_at_ms, node.sync_target) = (effects.wake_at_ms, effects.sync_target);
            let delivered: Vec<_> = (effects.deliveries.iter())
                .flat_map(|delivery| delivery.messages.iter().map(|message| (delivery.peer, message)))
                .map(|(peer, message)| (peer, gate.as_ref().unwrap().seal(message, &mut self.rng).unwrap().bytes))
                .collect();
            let frames: Vec<_> = effects
                .broadcasts
                .iter()
                .map(|message| gate.as_ref().unwrap().seal(message, &mut self.rng).unwrap())
                .collect();
            if let Some(membership) = effects.membership {
                *gate = membership.gate;
                if let Ok(keys) = membership.roster.unwrap_keys(&self.genesis.register(), &node.keys) {
                    self.tap.learn(keys.gossip);
                }
            }
            for frame in frames {
                self.tap.witness(index, &frame.bytes);
                self.gossip(index, &frame.bytes);
                self.sent.push((index, frame.bytes));
            }
            if let Some(commit) = effects.writes.commit {
                self.check_agreement(&commit.sealed);
            }
            let index_of = |simulator: &Self, id| simulator.nodes.iter().position(|node| node.keys.id() == id).unwrap();
            for (peer, frame) in delivered {
                self.send(index, index_of(self, peer), Arrival::Delivered(index, frame.clone()));
                self.delivered.push((index, frame));
            }
            for fetch in effects.fetches {
                self.fetches.push((index, index_of(self, fetch.peer), fetch));
                self.send(index, index_of(self, fetch.peer), Arrival::Fetch(index, fetch));
            }
            for pull in effects.pulls {
                self.send(index, index_of(self, pull.peer), Arrival::Pull(index, pull, Assembly::of(pull.transaction)));
            }
            for evidence in effects.evidence {
                self.equivocators.insert(index_of(self, evidence.validator));
                self.evidence.push((index, evidence));
            }
            for id in effects.false_endorsers {
                self.false_endorsers.insert(index_of(self, id));
            }
            admissions.extend(effects.admissions.into_iter().map(|(_, admission)| admission));
            if events.is_empty() {
                return admissions;
            }
        }
    }

    fn check_agreement(&mut self, sealed: &SealedDocket) {
        let place = sealed.docket.header().number as usize - 1;
        if place == self.agreed.len() {
            self.agreed.push(sealed.docket.hash());
        }
        assert_eq!(self.agreed[place], sealed.docket.hash(), "the chain forked at docket {}", place + 1);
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
