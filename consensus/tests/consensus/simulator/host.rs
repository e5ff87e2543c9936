//! Hosting a validator as the crate's documentation says to, and the ways in which a host stops.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use docketd_consensus::{Assembly, Blueprints, Effects, Event, Gate, Halt, Now, Objection, Recovered, Validator};
use docketd_ledger::{NodeId, NodeKeys};
use rand::seq::IndexedRandom;

use super::disk::Disk;
use super::{Arrival, Conduct, Simulator};

static BLUEPRINTS: LazyLock<Blueprints> = LazyLock::new(Blueprints::default);

pub(crate) struct Node {
    pub keys: Arc<NodeKeys>,
    pub disk: Disk,
    pub conduct: Conduct,
    pub clock_offset_ms: i64,
    pub wake_at_ms: Option<u64>,
    pub sync_target: Option<u64>,
    /// How it is to crash, in the next step that gossips or seals.
    pub tear: Option<Tear>,
    /// The wall time of its first start after it lost its disk, until the hold ends. No crash undoes a change to it.
    pub held_since_ms: Option<u64>,
    pub running: Option<(Validator, Option<Gate>)>,
}

/// A crash in the middle of carrying out a step's effects.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tear {
    BeforeSync,
    /// Some frames get out, and no answer does.
    WhileSending,
}

/// A host's mistake that the checks must catch.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HostBug {
    SkippedReplay,
    VoteBeforeSync,
    NoHold,
}

impl Node {
    pub(super) fn new(keys: Arc<NodeKeys>) -> Self {
        Self {
            keys,
            disk: Disk::default(),
            conduct: Conduct::Honest,
            clock_offset_ms: 0,
            wake_at_ms: None,
            sync_target: None,
            tear: None,
            held_since_ms: None,
            running: None,
        }
    }
}

impl Simulator {
    pub(crate) fn crash(&mut self, node: usize) {
        self.unanswered.retain(|(asker, _), _| *asker != node);
        let node = &mut self.nodes[node];
        (node.running, node.wake_at_ms, node.tear) = (None, None, None);
        node.disk.lose_unsynced();
    }

    pub(crate) fn restart(&mut self, index: usize) {
        self.crash(index);
        let node = &mut self.nodes[index];
        if self.bug == Some(HostBug::SkippedReplay) {
            node.disk.log.clear();
        }
        let recovered = Recovered {
            tip: node.disk.dockets.last().map_or(*self.genesis.header(), |sealed| *sealed.docket.header()),
            roster: node.disk.roster.clone().unwrap_or_else(|| self.genesis.roster().clone()),
            run_height: node.disk.run_height,
            pending: node.disk.pending.values().cloned().collect(),
            log: node.disk.log.clone(),
        };
        let (mut validator, membership) =
            Validator::new(node.keys.clone(), self.genesis.register(), recovered, BLUEPRINTS.clone());
        validator.filter_at(self.filter_rate);
        if let Some(since_ms) = node.held_since_ms.filter(|_| self.bug != Some(HostBug::NoHold)) {
            validator.hold_back(since_ms);
        }
        node.running = Some((validator, membership.gate));
        self.step(index, Vec::new());
        self.connect(index);
    }

    /// Starts a node again from an older disk or an empty one.
    pub(crate) fn restore(&mut self, index: usize, backup: Disk) {
        self.crash(index);
        let lost = std::mem::replace(&mut self.nodes[index].disk, backup);
        self.note_loss(index, &lost);
        // Heights travel on connections, and those have ended.
        self.queue.retain(|_, (to, arrival)| *to != index || !matches!(arrival, Arrival::Height(..)));
        self.nodes[index].held_since_ms = Some(self.clock_ms(index));
        self.restart(index);
    }

    pub(crate) fn clock_ms(&self, node: usize) -> u64 {
        self.wall_ms().strict_add_signed(self.nodes[node].clock_offset_ms)
    }

    /// Returns the answers to submissions.
    pub(crate) fn step(&mut self, index: usize, events: Vec<Event>) -> Vec<Result<(), Objection>> {
        let (mut events, mut admissions) = (VecDeque::from(events), Vec::new());
        loop {
            let now = Now { wall_ms: self.clock_ms(index), steady_ms: self.now_ms };
            let node = &mut self.nodes[index];
            let (validator, _) = node.running.as_mut().unwrap();
            let mut effects = match validator.step(now, &node.disk, &mut std::iter::from_fn(|| events.pop_front())) {
                Ok(effects) => effects,
                Err(Halt::Diverged(_)) if self.has_logged_its_twin(index) => {
                    self.crash(index);
                    return admissions;
                }
                Err(halt) => panic!("node {index} halted: {halt}"),
            };
            let tear = node.tear.take_if(|_| !effects.broadcasts.is_empty() || effects.writes.commit.is_some());
            match tear {
                None => {
                    self.store(index, &effects);
                    self.transmit(index, &effects);
                }
                Some(Tear::BeforeSync) if self.bug == Some(HostBug::VoteBeforeSync) => self.transmit(index, &effects),
                Some(Tear::BeforeSync) => {}
                Some(Tear::WhileSending) => {
                    self.store(index, &effects);
                    let loss = std::mem::replace(&mut self.links.loss, 0.5);
                    self.transmit(index, &effects);
                    self.links.loss = loss;
                }
            }
            if tear.is_some() {
                self.crash(index);
                self.torn.push(index);
                return admissions;
            }
            admissions.extend(effects.admissions.drain(..).map(|(_, admission)| admission));
            self.take_note(index, effects);
            if events.is_empty() {
                return admissions;
            }
        }
    }

    fn store(&mut self, index: usize, effects: &Effects) {
        let node = &mut self.nodes[index];
        node.disk.write(effects);
        node.held_since_ms.take_if(|_| !node.running.as_ref().unwrap().0.has_hold());
        let register = self.genesis.register();
        if let Some(Ok(keys)) = effects.membership.as_ref().map(|new| new.roster.unwrap_keys(&register, &node.keys)) {
            self.tap.learn(keys.gossip);
        }
        if let Some(commit) = &effects.writes.commit {
            self.check_agreement(index, &commit.sealed);
        }
    }

    fn transmit(&mut self, index: usize, effects: &Effects) {
        let gate = self.nodes[index].running.as_ref().unwrap().1.as_ref();
        let mut seal = |message| -> Bytes { gate.unwrap().seal(message, &mut self.rng).unwrap().bytes };
        let delivered: Vec<_> = (effects.deliveries.iter())
            .flat_map(|delivery| delivery.messages.iter().map(|message| (delivery.peer, message)))
            .map(|(peer, message)| (peer, seal(message)))
            .collect();
        let frames: Vec<_> = effects.broadcasts.iter().map(seal).collect();
        for frame in frames {
            if self.is_honest(index) {
                self.tap.witness(index, &frame);
            }
            self.gossip(index, &frame);
            self.sent.push((index, frame));
        }
        for (peer, frame) in delivered {
            let to = self.reach(peer);
            self.send(index, to, Arrival::Delivered(index, frame.clone()));
            self.delivered.push((index, frame));
        }
        for fetch in &effects.fetches {
            let to = self.reach(fetch.peer);
            self.unanswered.entry((index, to)).or_insert(self.now_ms);
            self.fetches.push((index, to, *fetch));
            self.send(index, to, Arrival::Fetch(index, *fetch));
        }
        for pull in &effects.pulls {
            let to = self.reach(pull.peer);
            self.send(index, to, Arrival::Pull(index, *pull, Assembly::of(pull.transaction)));
        }
    }

    fn take_note(&mut self, index: usize, effects: Effects) {
        let node = &mut self.nodes[index];
        (node.wake_at_ms, node.sync_target) = (effects.wake_at_ms, effects.sync_target);
        if let Some(membership) = effects.membership {
            node.running.as_mut().unwrap().1 = membership.gate;
        }
        for evidence in effects.evidence {
            self.equivocators.insert(self.instances_of(evidence.validator)[0]);
            self.evidence.push((index, evidence));
        }
        for id in effects.false_endorsers {
            self.false_endorsers.insert(self.instances_of(id)[0]);
        }
    }

    fn instances_of(&self, id: NodeId) -> Vec<usize> {
        (0..self.nodes.len()).filter(|node| self.nodes[*node].keys.id() == id).collect()
    }

    /// The node with this id, or either of two twins.
    fn reach(&mut self, id: NodeId) -> usize {
        match self.instances_of(id).as_slice() {
            [only] => *only,
            twins => *twins.choose(&mut self.rng).unwrap(),
        }
    }
}
