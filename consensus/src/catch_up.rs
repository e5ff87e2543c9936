//! Deciding which sealed dockets to fetch, and from whom.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use docketd_ledger::{Chain, MAX_MEMBERS, NodeId, SealedDocket};

use crate::Fetch;

/// How long a node that is voting on the one docket it lacks waits for the votes, before it fetches instead.
const PATIENCE_MS: u64 = 200;
/// After this, another member is asked for the range. A late answer is still used.
const FETCH_TIMEOUT_MS: u64 = 2_000;
/// For how long a member that served bad, no or slow data is asked only if nobody else has the next docket.
const DROPPED_MS: u64 = 30_000;
/// Ranges that are asked for or held, in all and of one member. The next docket is asked for whatever is held.
const MAX_RANGES: usize = 6;
const MAX_RANGES_PER_PEER: usize = 2;
const FIRST_SPAN: u64 = 16;
/// A node that lacks no more dockets than this is only a moment behind.
const SYNCED_WITHIN: u64 = 3;
/// A newcomer hears claims from peers that it cannot yet know to be members.
const MAX_PEERS: usize = 2 * MAX_MEMBERS;

/// A claim costs nothing to make, so it earns only a turn at being asked, and is forgotten if nothing comes of it.
#[derive(Default)]
pub(crate) struct CatchUp {
    claims: BTreeMap<NodeId, u64>,
    /// Those whose last fetch failed, each with the time until which others are preferred.
    dropped: BTreeMap<NodeId, u64>,
    asked: BTreeMap<NodeId, Asked>,
    /// Runs of dockets that wait for their turn, each with the member that served it.
    held: Vec<(NodeId, VecDeque<SealedDocket>)>,
    /// How many dockets to ask for at a time: about as many as fit in one reply.
    span: Option<u64>,
    behind_since_ms: Option<u64>,
    last_asked: Option<NodeId>,
    is_syncing: bool,
}

struct Asked {
    numbers: Range<u64>,
    /// None once it is overdue.
    until_ms: Option<u64>,
}

fn number(sealed: &SealedDocket) -> u64 {
    sealed.docket.header().number
}

/// The links and the last certificate vouch for a whole run. That of a later roster is checked only when it applies.
fn is_sound(dockets: &[SealedDocket], chain: &Chain) -> bool {
    let is_linked = dockets.iter().zip(dockets.iter().skip(1)).all(|(earlier, later)| {
        later.docket.header().previous == earlier.docket.hash() && number(later).checked_sub(1) == Some(number(earlier))
    });
    let is_certified = |last: &SealedDocket| {
        let header = last.docket.header();
        // The next docket is about to be checked in full.
        header.number <= chain.height() + 1
            || header.roster != chain.roster().hash()
            || last.certificate.verify(header, chain.roster()).is_ok()
    };
    is_linked && dockets.last().is_some_and(is_certified)
}

impl CatchUp {
    pub(crate) fn note_claim(&mut self, peer: NodeId, height: u64, own_height: u64) {
        if height > own_height && (self.claims.len() < MAX_PEERS || self.claims.contains_key(&peer)) {
            let claim = self.claims.entry(peer).or_default();
            *claim = height.max(*claim);
        }
    }

    pub(crate) fn note_answer(&mut self, peer: NodeId, dockets: Vec<SealedDocket>, chain: &Chain, now_ms: u64) {
        let (asked, next) = (self.asked.remove(&peer), chain.height() + 1);
        let Some(first) = dockets.first().map(number) else {
            self.claims.remove(&peer);
            return self.drop_peer(peer, now_ms);
        };
        if !is_sound(&dockets, chain) {
            tracing::warn!(register = %chain.register(), docket = first, %peer, "a peer served a bad run of dockets");
            return self.distrust(peer, now_ms);
        }
        let (count, end) = (dockets.len() as u64, first.saturating_add(dockets.len() as u64));
        let is_as_asked = asked.as_ref().is_some_and(|asked| asked.numbers.start == first);
        if let Some(asked) = asked.as_ref().filter(|asked| is_as_asked && asked.until_ms.is_some()) {
            self.dropped.remove(&peer);
            if count >= self.span() {
                self.span = Some(Fetch::MAX_COUNT.min(count * 2));
            } else if end < asked.numbers.end && self.claims.get(&peer).is_some_and(|claim| *claim >= end) {
                self.span = Some(count);
            }
        }
        let fills_gap = (first..end).contains(&next) && !self.holds(next);
        if fills_gap || (is_as_asked && end > next && self.held.len() < MAX_RANGES) {
            self.held.push((peer, dockets.into_iter().filter(|sealed| number(sealed) >= next).collect()));
        } else if asked.is_some() && !is_as_asked {
            self.claims.remove(&peer);
        }
    }

    pub(crate) fn note_progress(&mut self, own_height: u64) {
        self.claims.retain(|_, height| *height > own_height);
        for (_, run) in &mut self.held {
            while run.pop_front_if(|sealed| number(sealed) <= own_height).is_some() {}
        }
        self.held.retain(|(_, run)| !run.is_empty());
        self.behind_since_ms = None;
    }

    /// Whether a member claims a docket that this node lacks.
    pub(crate) fn is_behind(&self) -> bool {
        !self.claims.is_empty()
    }

    /// Whether a run begins with this docket.
    pub(crate) fn holds(&self, wanted: u64) -> bool {
        self.held.iter().any(|(_, run)| run.front().map(number) == Some(wanted))
    }

    /// The fetched docket with this number, yet to be checked.
    pub(crate) fn take(&mut self, wanted: u64) -> Option<(NodeId, SealedDocket)> {
        self.held.iter_mut().find_map(|(peer, run)| Some((*peer, run.pop_front_if(|sealed| number(sealed) == wanted)?)))
    }

    /// Drops all that a member has served, since some of it was bad.
    pub(crate) fn distrust(&mut self, peer: NodeId, now_ms: u64) {
        self.claims.remove(&peer);
        self.held.retain(|(server, _)| *server != peer);
        self.drop_peer(peer, now_ms);
    }

    fn drop_peer(&mut self, peer: NodeId, now_ms: u64) {
        if self.dropped.len() >= MAX_PEERS {
            self.dropped.pop_first();
        }
        self.dropped.insert(peer, now_ms + DROPPED_MS);
    }

    /// The height that the node is syncing to, if it is. The word of a member that has failed it counts for nothing.
    pub(crate) fn target(&mut self, own_height: u64) -> Option<u64> {
        let believed = self.claims.iter().filter(|(peer, _)| !self.dropped.contains_key(peer)).map(|(_, claim)| *claim);
        let in_hand = self.held.iter().filter(|(_, run)| run.front().map(number) == Some(own_height + 1));
        let target = believed.chain(in_hand.filter_map(|(_, run)| run.back().map(number))).max().unwrap_or_default();
        self.is_syncing = target > own_height + if self.is_syncing { 0 } else { SYNCED_WITHIN };
        self.is_syncing.then_some(target)
    }

    /// Returns the fetches that are due, and when to ask again.
    pub(crate) fn poll(&mut self, now_ms: u64, own_height: u64, is_voting: bool) -> (Vec<Fetch>, Option<u64>) {
        self.give_up_on_overdue(now_ms);
        let Some(highest) = self.claims.values().max() else {
            self.behind_since_ms = None;
            self.asked.clear();
            return (Vec::new(), None);
        };
        let patience_ms = if is_voting && *highest == own_height + 1 { PATIENCE_MS } else { 0 };
        let due_ms = *self.behind_since_ms.get_or_insert(now_ms) + patience_ms;
        if now_ms < due_ms {
            return (Vec::new(), Some(due_ms));
        }
        let fetches = std::iter::from_fn(|| self.ask_one(now_ms, own_height + 1)).collect();
        (fetches, self.asked.values().filter_map(|asked| asked.until_ms).min())
    }

    fn give_up_on_overdue(&mut self, now_ms: u64) {
        let overdue = self
            .asked
            .iter_mut()
            .filter_map(|(peer, asked)| asked.until_ms.take_if(|until_ms| *until_ms <= now_ms).map(|_| *peer));
        for peer in overdue.collect::<Vec<_>>() {
            self.span = Some(self.span().div_ceil(2));
            self.drop_peer(peer, now_ms);
        }
    }

    fn span(&self) -> u64 {
        self.span.unwrap_or(FIRST_SPAN)
    }

    /// The ranges that are held or awaited, each with its member.
    fn covered(&self) -> impl Iterator<Item = (NodeId, Range<u64>)> {
        let awaited = self.asked.iter().filter(|(_, asked)| asked.until_ms.is_some());
        let held = self
            .held
            .iter()
            .filter_map(|(peer, run)| Some((*peer, number(run.front()?)..number(run.back()?).saturating_add(1))));
        awaited.map(|(peer, asked)| (*peer, asked.numbers.clone())).chain(held)
    }

    /// Asks the next free member in turn for the first range that is not covered.
    fn ask_one(&mut self, now_ms: u64, next: u64) -> Option<Fetch> {
        let mut first = next;
        while let Some((_, range)) = self.covered().find(|(_, range)| range.contains(&first)) {
            first = range.end;
        }
        if first != next && self.covered().count() >= MAX_RANGES {
            return None;
        }
        let is_dropped = |peer: &NodeId| self.dropped.get(peer).is_some_and(|until_ms| now_ms < *until_ms);
        let having = || self.claims.iter().filter(|(_, claim)| **claim >= first).map(|(peer, _)| *peer);
        let is_last_resort = first == next && having().all(|peer| is_dropped(&peer));
        let is_free = |peer: &NodeId| {
            self.asked.get(peer).is_none_or(|asked| asked.until_ms.is_none())
                && (first == next || self.covered().filter(|(other, _)| other == peer).count() < MAX_RANGES_PER_PEER)
        };
        let able = having().filter(|peer| is_free(peer) && (is_last_resort || !is_dropped(peer)));
        let peer = able.min_by_key(|peer| (Some(*peer) <= self.last_asked, *peer))?;
        let later = self.covered().map(|(_, range)| range.start).filter(|start| *start > first);
        let end = later.fold(first + self.span(), u64::min);
        self.last_asked = Some(peer);
        self.asked.insert(peer, Asked { numbers: first..end, until_ms: Some(now_ms + FETCH_TIMEOUT_MS) });
        Some(Fetch { peer, first, count: end - first })
    }
}
