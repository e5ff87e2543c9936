//! Deciding which announced transactions to pull, and from whom.

use std::collections::{BTreeMap, VecDeque};

use docketd_ledger::{NodeId, TransactionId};

use crate::Pull;

/// As many large transactions as one peer's share of the pool can hold.
const WANTED_PER_PEER: usize = 2048;
const UNDER_WAY_PER_PEER: usize = 4;
const UNDER_WAY: usize = 16;
const MAX_HOLDERS: usize = 8;
/// After this many failures an announcement is forgotten. Whoever has the transaction announces it again.
const MAX_TRIES: u32 = 6;
const RETRY_MS: u64 = 100;
/// After this, another member is asked. A late answer is still used.
const PULL_TIMEOUT_MS: u64 = 4_000;

/// Where an announcement came from. What a peer only passes on may be anyone's, so its own word has a separate share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    Delivered(NodeId),
    Gossiped(NodeId),
}

/// An announcement costs nothing to make, so each is charged to the peer that it came from.
#[derive(Default)]
pub(crate) struct Pulls {
    wanted: BTreeMap<TransactionId, Wanted>,
    /// For each peer, what it announced and has not been asked for yet, oldest first.
    waiting: BTreeMap<Origin, VecDeque<TransactionId>>,
    /// When each pull that has begun is next tried.
    begun: BTreeMap<TransactionId, u64>,
}

struct Wanted {
    source: Origin,
    /// The announcer's height.
    height: u64,
    /// The one that was asked last is at the back.
    holders: VecDeque<NodeId>,
    tries: u32,
}

impl Pulls {
    /// The peer that passed an announcement on pulls the transaction too, so it is the second to be asked.
    pub(crate) fn note_announced(&mut self, id: TransactionId, holders: &[NodeId], source: Origin, height: u64) {
        let (Origin::Delivered(peer) | Origin::Gossiped(peer)) = source;
        let is_delivered = source == Origin::Delivered(peer);
        // It may wait behind a flood in another share. Whichever share reaches it first begins the pull.
        let needs_place = (self.wanted.get(&id))
            .is_none_or(|wanted| is_delivered && wanted.source != source && !self.begun.contains_key(&id));
        if needs_place {
            let waiting = self.waiting.entry(source).or_default();
            if waiting.len() >= WANTED_PER_PEER {
                return;
            }
            waiting.push_back(id);
        }
        let wanted = self.wanted.entry(id).or_insert(Wanted { source, height, holders: VecDeque::new(), tries: 0 });
        if needs_place {
            wanted.source = source;
        }
        if is_delivered && wanted.holders.len() >= MAX_HOLDERS && !wanted.holders.contains(&peer) {
            wanted.holders.pop_front();
        }
        for holder in holders.iter().chain([&peer]).rev() {
            if wanted.holders.len() < MAX_HOLDERS && !wanted.holders.contains(holder) {
                wanted.holders.push_front(*holder);
            }
        }
    }

    pub(crate) fn note_failure(&mut self, id: &TransactionId, peer: NodeId, now_ms: u64) {
        if let Some((wanted, due_ms)) = self.wanted.get(id).zip(self.begun.get_mut(id))
            && wanted.holders.back() == Some(&peer)
        {
            *due_ms = now_ms + RETRY_MS * u64::from(wanted.tries);
        }
    }

    /// Stops wanting a transaction. Returns the height that it was announced at.
    pub(crate) fn forget(&mut self, id: &TransactionId) -> Option<u64> {
        self.begun.remove(id);
        self.wanted.remove(id).map(|wanted| wanted.height)
    }

    /// Returns the pulls that are due, and when to ask again.
    pub(crate) fn poll(&mut self, now_ms: u64) -> (Vec<Pull>, Option<u64>) {
        let is_spent = |id: &TransactionId| self.wanted.get(id).is_none_or(|wanted| wanted.tries >= MAX_TRIES);
        let spent = self.begun.iter().filter(|(id, due_ms)| **due_ms <= now_ms && is_spent(id));
        for id in spent.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.forget(&id);
        }
        self.begin_more(now_ms);
        let mut pulls = Vec::new();
        for (id, due_ms) in self.begun.iter_mut().filter(|(_, due_ms)| **due_ms <= now_ms) {
            *due_ms = now_ms + PULL_TIMEOUT_MS;
            if let Some(wanted) = self.wanted.get_mut(id)
                && let Some(peer) = wanted.holders.pop_front()
            {
                wanted.holders.push_back(peer);
                wanted.tries += 1;
                pulls.push(Pull { peer, transaction: *id });
            }
        }
        (pulls, self.begun.values().min().copied())
    }

    /// Each peer gets one place before any gets a second.
    fn begin_more(&mut self, now_ms: u64) {
        for share in 1..=UNDER_WAY_PER_PEER {
            for (source, waiting) in &mut self.waiting {
                let is_its = |id: &TransactionId| self.wanted.get(id).is_some_and(|wanted| wanted.source == *source);
                if self.begun.len() < UNDER_WAY
                    && self.begun.keys().filter(|id| is_its(id)).count() < share
                    && let Some(id) = std::iter::from_fn(|| waiting.pop_front())
                        .find(|id| self.wanted.contains_key(id) && !self.begun.contains_key(id))
                {
                    self.wanted.entry(id).and_modify(|wanted| wanted.source = *source);
                    self.begun.insert(id, now_ms);
                }
            }
        }
        self.waiting.retain(|_, waiting| !waiting.is_empty());
    }
}
