//! Links that lose, delay, repeat and reorder, and the way from a frame to an event.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use docketd_consensus::{Assembly, Event, Fetch, Message, Pull};
use docketd_ledger::{Digest, SealedDocket, SignatureCheck, VerifiedSignatures};
use rand::RngExt;

use super::tap::Sort;
use super::{Server, Simulator, serving};

const FETCH_TIMEOUT_MS: u64 = 10_000;

/// What has passed a gate. Every member would check the same signatures again, and so would every rebroadcast.
#[derive(Default)]
pub(super) struct Opened {
    messages: BTreeMap<Question, Message>,
    transactions: RefCell<BTreeSet<[u8; 32]>>,
}

/// All that a gate's verdict depends on: its roster, the sender, whether it was delivered, and the key and content.
type Question = (Digest, usize, bool, (usize, Vec<u8>));

impl VerifiedSignatures for Opened {
    fn contains(&self, fingerprint: &[u8; 32]) -> bool {
        self.transactions.borrow().contains(fingerprint)
    }

    fn insert(&self, fingerprint: [u8; 32]) {
        self.transactions.borrow_mut().insert(fingerprint);
    }
}

#[derive(Clone)]
pub(crate) struct Links {
    pub loss: f64,
    pub repeats: f64,
    pub max_delay_ms: u64,
    /// These nodes reach only each other.
    pub cut_off: BTreeSet<usize>,
    /// Frames of this sort do not reach these nodes.
    pub blocked: Option<(Sort, BTreeSet<usize>)>,
}

impl Default for Links {
    fn default() -> Self {
        Self { loss: 0.0, repeats: 0.0, max_delay_ms: 5, cut_off: BTreeSet::new(), blocked: None }
    }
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
    /// What happens when a node's connections are made.
    pub(crate) fn connect(&mut self, index: usize) {
        for peer in self.running() {
            self.send(peer, index, Arrival::Connected(peer));
            self.send(index, peer, Arrival::Connected(index));
            self.send(peer, index, Arrival::Height(peer, self.height(peer)));
            self.send(index, peer, Arrival::Height(index, self.height(index)));
        }
    }

    pub(crate) fn send(&mut self, from: usize, to: usize, arrival: Arrival) {
        let Links { loss, repeats, max_delay_ms, ref cut_off, .. } = self.links;
        let is_own = self.nodes[from].keys.id() == self.nodes[to].keys.id();
        if is_own || cut_off.contains(&from) != cut_off.contains(&to) || self.rng.random_bool(loss) {
            return;
        }
        for _ in 0..self.copies(from, to, &arrival) << u8::from(self.rng.random_bool(repeats)) {
            self.queued += 1;
            let at_ms = self.now_ms + self.rng.random_range(1..=max_delay_ms);
            self.queue.insert((at_ms, self.queued), (to, arrival.clone()));
        }
    }

    pub(crate) fn gossip(&mut self, from: usize, frame: &Bytes) {
        (0..self.nodes.len()).for_each(|to| self.send(from, to, Arrival::Frame(from, frame.clone())));
    }

    /// A host gives an empty answer for a fetch that got none.
    pub(super) fn fail_unanswered_fetches(&mut self) {
        let is_overdue = |_: &_, since_ms: &mut u64| *since_ms + FETCH_TIMEOUT_MS <= self.now_ms;
        for ((node, peer), _) in self.unanswered.extract_if(.., is_overdue).collect::<Vec<_>>() {
            self.deliver(node, Arrival::Dockets(peer, Vec::new()));
        }
    }

    fn copies(&self, from: usize, to: usize, arrival: &Arrival) -> usize {
        let (Arrival::Frame(_, frame) | Arrival::Delivered(_, frame)) = arrival else { return 1 };
        let sort = || self.tap.sort(frame);
        let is_blocked = self.links.blocked.as_ref().is_some_and(|(of, nodes)| nodes.contains(&to) && *of == sort());
        if is_blocked || self.nodes[to].conduct.ignores(sort) { 0 } else { self.nodes[from].conduct.copies(to, sort) }
    }

    fn open(&mut self, from: usize, to: usize, frame: &[u8], is_delivered: bool) -> Option<Message> {
        let gate = self.nodes[to].running.as_ref()?.1.as_ref()?;
        let roster = self.nodes[to].disk.roster.as_ref().unwrap_or(self.genesis.roster());
        let key = (roster.hash(), from, is_delivered, self.tap.unlock(frame));
        if let Some(message) = self.opened.messages.get(&key) {
            return Some(message.clone());
        }
        let peer = self.nodes[from].keys.id();
        let opened = match is_delivered {
            true => gate.open_delivered(&peer, frame, SignatureCheck::Unless(&self.opened)),
            false => gate.open(&peer, frame, SignatureCheck::Unless(&self.opened)),
        };
        match &opened {
            Ok(message) => drop(self.opened.messages.insert(key, message.clone())),
            // A frame of one roster does not pass the gate of another.
            Err(_) if self.roster_changes() > 0 => {}
            // A test that forges frames stops the node whose name it uses.
            Err(error) => {
                assert!(!is_delivered && self.nodes[from].running.is_none(), "an honest frame was dropped: {error}")
            }
        }
        opened.ok()
    }

    pub(super) fn deliver(&mut self, to: usize, arrival: Arrival) {
        let Some((validator, _)) = &self.nodes[to].running else { return };
        let server = self.servers.get(&to).copied();
        let id = |node: usize| self.nodes[node].keys.id();
        let event = match arrival {
            Arrival::Frame(from, ref frame) | Arrival::Delivered(from, ref frame) => {
                let (peer, is_delivered) = (id(from), matches!(arrival, Arrival::Delivered(..)));
                let Some(message) = self.open(from, to, frame, is_delivered) else { return };
                Event::Gossip(peer, message)
            }
            Arrival::Height(from, height) => Event::PeerHeight(id(from), height),
            Arrival::Dockets(from, dockets) => {
                self.unanswered.remove(&(to, from));
                Event::Fetched(id(from), dockets)
            }
            Arrival::Connected(from) => Event::Connected(id(from)),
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
}
