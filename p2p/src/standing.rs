//! Whom this node lets in: the allow-list, bans, scores and rates.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use libp2p::PeerId;
use tracing::warn;

/// Each offence costs a point. At this many below zero, a peer is shut out.
const OFFENCES: Rate = Rate { burst: 1000.0, per_second: 2.0 };
const SHUT_OUT: Duration = Duration::from_secs(60);
const CONNECTIONS: Rate = Rate { burst: 100.0, per_second: 5.0 };
const REQUESTS: Rate = Rate { burst: 2000.0, per_second: 200.0 };
/// A member syncs and pulls files as fast as its link allows.
const MEMBER_REQUESTS: Rate = Rate { burst: 50_000.0, per_second: 10_000.0 };
const MAX_RECORDS: usize = 16_384;

/// Clones share one state.
#[derive(Clone)]
pub(crate) struct Standings(Arc<Mutex<State>>);

/// Why a peer is not let in.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("the peer is not among the allowed peers")]
    NotAllowed,
    #[error("the peer is banned")]
    Banned,
    #[error("the peer is shut out for its low score")]
    LowScore,
    #[error("the peer connects too often")]
    TooOften,
    #[error("the node is short of memory, and the peer shares no register with it")]
    Shed,
}

#[derive(Default)]
struct State {
    /// Empty in an open network.
    allowed: HashSet<PeerId>,
    /// Those that are never shed.
    kept: HashSet<PeerId>,
    /// When each ban ends, if it does.
    bans: HashMap<PeerId, Option<Instant>>,
    /// In how many of this node's topics each peer is.
    memberships: HashMap<PeerId, usize>,
    records: HashMap<PeerId, Record>,
    is_short_of_memory: bool,
}

#[derive(Default)]
struct Record {
    offences: Bucket,
    connections: Bucket,
    requests: Bucket,
    shut_out_until: Option<Instant>,
}

#[derive(Clone, Copy)]
struct Rate {
    burst: f64,
    per_second: f64,
}

/// Fills by one at a time, and leaks.
#[derive(Default)]
struct Bucket(Option<(f64, Instant)>);

impl Standings {
    pub(crate) fn new(allowed: HashSet<PeerId>, mut kept: HashSet<PeerId>) -> Self {
        kept.extend(&allowed);
        Self(Arc::new(Mutex::new(State { allowed, kept, ..State::default() })))
    }

    pub(crate) fn check(&self, peer: &PeerId) -> Result<(), Refusal> {
        let (state, now) = (self.lock(), Instant::now());
        if !state.allowed.is_empty() && !state.allowed.contains(peer) {
            Err(Refusal::NotAllowed)
        } else if state.bans.get(peer).is_some_and(|end| end.is_none_or(|end| now < end)) {
            Err(Refusal::Banned)
        } else if state.records.get(peer).and_then(|record| record.shut_out_until).is_some_and(|end| now < end) {
            Err(Refusal::LowScore)
        } else {
            Ok(())
        }
    }

    pub(crate) fn admit_connection(&self, peer: PeerId) -> Result<(), Refusal> {
        self.check(&peer)?;
        if self.is_shed(&peer) {
            return Err(Refusal::Shed);
        }
        self.lock().record(peer).connections.add(CONNECTIONS).then_some(()).ok_or(Refusal::TooOften)
    }

    pub(crate) fn set_short_of_memory(&self, is_short: bool) {
        self.lock().is_short_of_memory = is_short;
    }

    /// Whether the peer is one that the node does without, for want of memory.
    pub(crate) fn is_shed(&self, peer: &PeerId) -> bool {
        let state = self.lock();
        state.is_short_of_memory && !state.memberships.contains_key(peer) && !state.kept.contains(peer)
    }

    pub(crate) fn admit_request(&self, peer: PeerId) -> bool {
        let rate = if self.is_member(&peer) { MEMBER_REQUESTS } else { REQUESTS };
        self.lock().record(peer).requests.add(rate)
    }

    pub(crate) fn penalize(&self, peer: PeerId) {
        let (mut state, now) = (self.lock(), Instant::now());
        let record = state.record(peer);
        if !record.offences.add(OFFENCES) && record.shut_out_until.is_none_or(|end| end <= now) {
            warn!(%peer, "shutting a peer out for {} seconds: it sent too much that is malformed", SHUT_OUT.as_secs());
            record.shut_out_until = Some(now + SHUT_OUT);
        }
    }

    pub(crate) fn score(&self, peer: &PeerId) -> i32 {
        self.lock().records.get(peer).map_or(0, |record| -(record.offences.level(OFFENCES).ceil() as i32))
    }

    pub(crate) fn ban(&self, peer: PeerId, duration: Option<Duration>) {
        self.lock().bans.insert(peer, duration.and_then(|duration| Instant::now().checked_add(duration)));
    }

    /// Also clears the peer's score.
    pub(crate) fn unban(&self, peer: &PeerId) {
        let mut state = self.lock();
        state.bans.remove(peer);
        state.records.remove(peer);
    }

    /// The peers that are banned or shut out.
    pub(crate) fn excluded(&self) -> Vec<PeerId> {
        let mut state = self.lock();
        state.forget_the_settled();
        let shut_out = state.records.iter().filter(|(_, record)| record.shut_out_until.is_some());
        state.bans.keys().chain(shut_out.map(|(peer, _)| peer)).copied().collect()
    }

    pub(crate) fn is_member(&self, peer: &PeerId) -> bool {
        self.lock().memberships.contains_key(peer)
    }

    /// Notes that the members of one topic have changed.
    pub(crate) fn replace_members(&self, old: &HashSet<PeerId>, new: &HashSet<PeerId>) {
        let memberships = &mut self.lock().memberships;
        for peer in new {
            *memberships.entry(*peer).or_default() += 1;
        }
        for peer in old {
            if let Some(count) = memberships.remove(peer).filter(|count| *count > 1) {
                memberships.insert(*peer, count - 1);
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn record(&mut self, peer: PeerId) -> &mut Record {
        if self.records.len() >= MAX_RECORDS {
            // Only a flood of new identities gets here, and a record does not hold back whoever has those.
            let strangers = self.records.keys().filter(|peer| !self.memberships.contains_key(peer));
            for peer in strangers.take(MAX_RECORDS / 2).copied().collect::<Vec<_>>() {
                self.records.remove(&peer);
            }
        }
        self.records.entry(peer).or_default()
    }

    fn forget_the_settled(&mut self) {
        let now = Instant::now();
        self.bans.retain(|_, end| end.is_none_or(|end| now < end));
        self.records.retain(|_, record| {
            record.shut_out_until.take_if(|end| *end <= now);
            record.offences.level(OFFENCES) + record.connections.level(CONNECTIONS) + record.requests.level(REQUESTS)
                > 0.0
        });
    }
}

impl Bucket {
    fn level(&self, rate: Rate) -> f64 {
        self.0.map_or(0.0, |(level, at)| (level - at.elapsed().as_secs_f64() * rate.per_second).max(0.0))
    }

    /// Adds one, unless the bucket is full.
    fn add(&mut self, rate: Rate) -> bool {
        let level = self.level(rate) + 1.0;
        if level <= rate.burst {
            self.0 = Some((level, Instant::now()));
        }
        level <= rate.burst
    }
}
