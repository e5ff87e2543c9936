//! The transactions that wait to be sealed.

use std::collections::{BTreeMap, BTreeSet};

use docketd_ledger::{InstanceId, NodeId, Transaction, TransactionId, Turn};

/// What one source may have waiting, so that no member can crowd out another, or this node's own clients.
const SHARE: Load = Load { count: 10_000, bytes: 32 * 1024 * 1024 };
/// What all peers together may have waiting.
const PEERS_TOTAL: Load = Load { count: 40_000, bytes: 128 * 1024 * 1024 };

/// Sealable transactions, oldest first.
#[derive(Default)]
pub(crate) struct Pool {
    queue: BTreeMap<u64, (Transaction, Source)>,
    places: BTreeMap<TransactionId, u64>,
    turns: BTreeSet<(InstanceId, u64)>,
    loads: BTreeMap<Source, Load>,
    next_place: u64,
}

/// Where a transaction came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// A client of this node. The transaction is on disk, and the client is owed a report.
    Client,
    /// A valid proposal. These are bounded by the proposals that a height can hold.
    Proposal,
    /// Gossip.
    Peer(NodeId),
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

    fn of(transaction: &Transaction) -> Self {
        Self { count: 1, bytes: transaction.size_bytes() }
    }

    fn is_within(self, limit: Self) -> bool {
        self.count <= limit.count && self.bytes <= limit.bytes
    }
}

impl Pool {
    pub(crate) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(crate) fn source_of(&self, id: &TransactionId) -> Option<Source> {
        self.queue.get(self.places.get(id)?).map(|(_, source)| *source)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Transaction> {
        self.queue.values().map(|(transaction, _)| transaction)
    }

    /// The actions and rejections that wait on one instance.
    pub(crate) fn turns_of(&self, instance: InstanceId) -> impl Iterator<Item = &Transaction> {
        let places = self.turns.range((instance, 0)..=(instance, u64::MAX));
        places.filter_map(|(_, place)| self.queue.get(place)).map(|(transaction, _)| transaction)
    }

    /// Whether a transaction for the same opening waits.
    pub(crate) fn has_rival(&self, turn: &Turn) -> bool {
        self.turns_of(turn.instance)
            .any(|other| other.header().turn().is_some_and(|other| other.opening == turn.opening))
    }

    pub(crate) fn has_room(&self, transaction: &Transaction, source: Source) -> bool {
        let added = Load::of(transaction);
        let is_within_share = self.loads.get(&source).copied().unwrap_or_default().plus(added).is_within(SHARE);
        match source {
            Source::Client => is_within_share,
            Source::Proposal => true,
            Source::Peer(_) => {
                let peers = self.loads.iter().filter(|(source, _)| matches!(source, Source::Peer(_)));
                is_within_share && peers.fold(added, |total, (_, load)| total.plus(*load)).is_within(PEERS_TOTAL)
            }
        }
    }

    /// Adds a transaction, or gives one that is already here a new source.
    pub(crate) fn insert(&mut self, transaction: Transaction, source: Source) {
        self.remove(&transaction.id());
        let place = self.next_place;
        self.next_place += 1;
        let load = self.loads.entry(source).or_default();
        *load = load.plus(Load::of(&transaction));
        self.places.insert(transaction.id(), place);
        if let Some(turn) = transaction.header().turn() {
            self.turns.insert((turn.instance, place));
        }
        self.queue.insert(place, (transaction, source));
    }

    pub(crate) fn remove(&mut self, id: &TransactionId) -> Option<Source> {
        let place = self.places.remove(id)?;
        let (transaction, source) = self.queue.remove(&place)?;
        if let Some(turn) = transaction.header().turn() {
            self.turns.remove(&(turn.instance, place));
        }
        if let Some(load) = self.loads.get_mut(&source) {
            *load = Load { count: load.count - 1, bytes: load.bytes - transaction.size_bytes() };
        }
        Some(source)
    }
}
