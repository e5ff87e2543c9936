//! The transactions that wait to be sealed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::RangeInclusive;

use docketd_ledger::{InstanceId, NodeId, Opening, Transaction, TransactionId, Turn};

use crate::Shelf;
use crate::runs::Runs;

/// What one source may have waiting, so that no member can crowd out another, or this node's own clients.
const SHARE: Load = Load { count: 10_000, bytes: 32 * 1024 * 1024 };
/// What all peers together may have waiting.
const PEERS_TOTAL: Load = Load { count: 40_000, bytes: 128 * 1024 * 1024 };

/// Transactions that nothing public keeps out of the next docket.
#[derive(Default)]
pub(crate) struct Pool {
    queues: BTreeMap<Source, Queue>,
    /// With whether this node could put it into a docket now. The rest wait for endorsements, or for another validator.
    places: BTreeMap<TransactionId, (Place, bool)>,
    turns: BTreeSet<(InstanceId, Opening, Place)>,
    ready_count: usize,
    arrivals: u64,
    pub(crate) shelf: Shelf,
    pub(crate) runs: Runs,
}

/// One source's transactions, by their order of arrival.
#[derive(Default)]
struct Queue {
    transactions: BTreeMap<u64, Transaction>,
    bytes: usize,
}

type Place = (Source, u64);

/// Where a transaction came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// A client of this node. The transaction is on disk, and the client is owed a report.
    Client,
    /// This node itself, which can make it again after a restart.
    Own,
    /// A valid proposal. These leave with their height, so the proposals that a height can hold bound them.
    Proposal,
    /// Gossip.
    Peer(NodeId),
}

impl Source {
    pub(crate) const ANY: RangeInclusive<Self> = Self::Client..=Self::Peer(NodeId::from_bytes([u8::MAX; 32]));
}

#[derive(Clone, Copy, Default)]
struct Load {
    count: usize,
    bytes: usize,
}

impl Load {
    fn plus(self, other: Self) -> Self {
        Self { count: self.count + other.count, bytes: self.bytes + other.bytes }
    }

    fn of(queue: &Queue) -> Self {
        Self { count: queue.transactions.len(), bytes: queue.bytes }
    }

    fn is_within(self, limit: Self) -> bool {
        self.count <= limit.count && self.bytes <= limit.bytes
    }
}

impl Pool {
    pub(crate) fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// Whether this node could propose a docket.
    pub(crate) fn has_work(&self) -> bool {
        self.ready_count > 0
    }

    pub(crate) fn source_of(&self, id: &TransactionId) -> Option<Source> {
        self.places.get(id).map(|((source, _), _)| *source)
    }

    pub(crate) fn get(&self, id: &TransactionId) -> Option<&Transaction> {
        let ((source, arrival), _) = self.places.get(id)?;
        self.queues.get(source)?.transactions.get(arrival)
    }

    pub(crate) fn is_ready(&self, id: &TransactionId) -> bool {
        self.places.get(id).is_some_and(|(_, is_ready)| *is_ready)
    }

    /// The oldest of each source in turn, so that one source's backlog delays no other.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Transaction> {
        let mut queues: VecDeque<_> = self.queues.values().map(|queue| queue.transactions.values()).collect();
        std::iter::from_fn(move || {
            loop {
                let mut queue = queues.pop_front()?;
                if let Some(transaction) = queue.next() {
                    queues.push_back(queue);
                    return Some(transaction);
                }
            }
        })
    }

    /// All, source by source. This node's clients' come first, so that they are sure to fit its share at a peer.
    pub(crate) fn clients_first(&self) -> impl Iterator<Item = &Transaction> {
        self.queues.values().flat_map(|queue| queue.transactions.values())
    }

    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = &TransactionId> {
        self.places.keys()
    }

    /// Transactions are numbered as they arrive. This is the number of the latest.
    pub(crate) fn last_arrival(&self) -> u64 {
        self.arrivals
    }

    /// The number of the transaction that has waited longest.
    pub(crate) fn oldest(&self) -> Option<u64> {
        self.queues.values().filter_map(|queue| queue.transactions.keys().next().copied()).min()
    }

    /// The number of the client's transaction that has waited longest.
    pub(crate) fn oldest_of_clients(&self) -> Option<u64> {
        self.queues.get(&Source::Client)?.transactions.keys().next().copied()
    }

    /// The actions and rejections that wait on one instance.
    pub(crate) fn turns_of(&self, instance: InstanceId) -> impl Iterator<Item = &Transaction> {
        let first = Opening { action: i64::MIN, opened_by: TransactionId::from_bytes([0; 32]) };
        let places = self.turns.range((instance, first, (Source::Client, 0))..);
        places
            .take_while(move |(other, ..)| *other == instance)
            .filter_map(|(.., (source, arrival))| self.queues.get(source)?.transactions.get(arrival))
    }

    /// Whether a transaction for the same opening waits, from one of these sources.
    pub(crate) fn has_rival(&self, turn: &Turn, sources: RangeInclusive<Source>) -> bool {
        let at = |place| (turn.instance, turn.opening, place);
        self.turns.range(at((*sources.start(), 0))..=at((*sources.end(), u64::MAX))).next().is_some()
    }

    pub(crate) fn has_room(&self, transaction: &Transaction, source: Source) -> bool {
        let added = Load { count: 1, bytes: transaction.size_bytes() };
        let is_within_share = self.queues.get(&source).map(Load::of).unwrap_or_default().plus(added).is_within(SHARE);
        match source {
            Source::Client => is_within_share,
            Source::Own | Source::Proposal => true,
            Source::Peer(_) => {
                let peers = self.queues.iter().filter(|(source, _)| matches!(source, Source::Peer(_)));
                is_within_share
                    && peers.fold(added, |total, (_, queue)| total.plus(Load::of(queue))).is_within(PEERS_TOTAL)
            }
        }
    }

    /// Adds a transaction, or gives one that is already here a new source.
    pub(crate) fn insert(&mut self, transaction: Transaction, source: Source) {
        self.remove(&transaction.id());
        self.arrivals += 1;
        let place = (source, self.arrivals);
        self.places.insert(transaction.id(), (place, false));
        if let Some(turn) = transaction.header().turn() {
            self.turns.insert((turn.instance, turn.opening, place));
        }
        let queue = self.queues.entry(source).or_default();
        queue.bytes += transaction.size_bytes();
        self.shelf.put(&transaction);
        queue.transactions.insert(self.arrivals, transaction);
    }

    pub(crate) fn remove(&mut self, id: &TransactionId) -> Option<Source> {
        let (place @ (source, arrival), was_ready) = self.places.remove(id)?;
        self.ready_count -= usize::from(was_ready);
        self.runs.forget(id);
        let queue = self.queues.get_mut(&source)?;
        let transaction = queue.transactions.remove(&arrival)?;
        queue.bytes -= transaction.size_bytes();
        self.shelf.remove(&transaction);
        if let Some(turn) = transaction.header().turn() {
            self.turns.remove(&(turn.instance, turn.opening, place));
        }
        Some(source)
    }

    pub(crate) fn set_ready(&mut self, id: TransactionId, is_ready: bool) {
        if let Some((_, was_ready)) = self.places.get_mut(&id) {
            self.ready_count = self.ready_count + usize::from(is_ready) - usize::from(*was_ready);
            *was_ready = is_ready;
        }
    }

    /// Those that are known only from proposals.
    pub(crate) fn proposed(&self) -> Vec<TransactionId> {
        let proposed = self.queues.get(&Source::Proposal).into_iter().flat_map(|queue| queue.transactions.values());
        proposed.map(Transaction::id).collect()
    }
}
