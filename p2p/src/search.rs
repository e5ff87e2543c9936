//! The peers that this node wants and has no connection to, and what to try next for each.

use std::collections::HashMap;
use std::time::Duration;

use libp2p::PeerId;
use libp2p::swarm::ConnectionId;
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::Transport;
use crate::standing::Standings;

/// How long a request waits for its peer to be found, and how long a peer that is no member is sought.
const PATIENCE: Duration = Duration::from_secs(5);
/// How long each transport is tried alone before the next one joins in.
pub(crate) const HEAD_START: Duration = Duration::from_millis(500);
const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const MAX_DIAL_BACKOFF: Duration = Duration::from_secs(4);
const MAX_LOOKUP_BACKOFF: Duration = Duration::from_secs(30);

/// A member is sought until it is found, and any other peer for a few seconds.
pub(crate) struct Searches {
    searches: HashMap<PeerId, Search>,
    next_due: Option<Instant>,
    standings: Standings,
}

/// A way to find a peer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    Dial(Transport),
    LookUp,
}

struct Search {
    /// Each way has its own clock, so that one which hangs holds up no other.
    ways: [Way; 4],
    patient_until: Instant,
    /// Requests that wait. Dropping one wakes it, whatever came of the search.
    waiting: Vec<oneshot::Sender<()>>,
}

struct Way {
    step: Step,
    due: Instant,
    backoff: Duration,
    dialling: Option<ConnectionId>,
}

impl Searches {
    pub(crate) fn new(standings: Standings) -> Self {
        Self { searches: HashMap::new(), next_due: None, standings }
    }

    pub(crate) fn len(&self) -> usize {
        self.searches.len()
    }

    /// The members that are missing.
    pub(crate) fn members(&self) -> impl Iterator<Item = PeerId> {
        self.searches.keys().copied().filter(|peer| self.standings.is_member(peer))
    }

    pub(crate) fn next_due(&self) -> Option<Instant> {
        self.next_due
    }

    /// Starts to seek a peer, unless that is under way.
    pub(crate) fn seek(&mut self, peer: PeerId) {
        self.entry(peer, Instant::now());
    }

    /// Seeks a member that was connected until now. Requests do not wait for it.
    pub(crate) fn lost(&mut self, peer: PeerId) {
        self.entry(peer, Instant::now() + jittered(FIRST_BACKOFF)).patient_until = Instant::now();
    }

    /// Seeks a peer for a request. A member that has been sought in vain is not waited for.
    pub(crate) fn await_peer(&mut self, peer: PeerId, waiter: oneshot::Sender<()>) {
        let (now, is_member) = (Instant::now(), self.standings.is_member(&peer));
        let search = self.entry(peer, now);
        if !is_member && search.waiting.is_empty() {
            search.patient_until = now + PATIENCE;
        }
        if now < search.patient_until {
            search.waiting.retain(|waiter| !waiter.is_closed());
            search.waiting.push(waiter);
        }
    }

    /// Dials afresh a peer of which there is a new address.
    pub(crate) fn hasten(&mut self, peer: &PeerId) {
        let Some(search) = self.searches.get_mut(peer) else { return };
        let now = Instant::now();
        for way in search.ways.iter_mut().filter(|way| way.step != Step::LookUp) {
            way.due = now + way.step.delay();
        }
        self.next_due = Some(now);
    }

    /// Ends the search, and says whether the connection came of it.
    pub(crate) fn found(&mut self, peer: &PeerId, connection: ConnectionId) -> bool {
        self.searches.remove(peer).is_some_and(|search| search.ways.iter().any(|way| way.dialling == Some(connection)))
    }

    pub(crate) fn dialling(&mut self, peer: &PeerId, step: Step, connection: ConnectionId) {
        if let Some(way) = self.way(peer, |way| way.step == step) {
            way.dialling = Some(connection);
        }
    }

    pub(crate) fn failed(&mut self, peer: &PeerId, connection: ConnectionId) {
        if let Some(way) = self.way(peer, |way| way.dialling == Some(connection)) {
            way.dialling = None;
            self.next_due = Some(Instant::now());
        }
    }

    /// The steps to take now.
    pub(crate) fn take_due(&mut self) -> Vec<(PeerId, Step)> {
        let (now, mut steps) = (Instant::now(), Vec::new());
        self.searches.retain(|peer, search| {
            let is_member = self.standings.is_member(peer);
            if now >= search.patient_until {
                search.waiting.clear();
                if !is_member {
                    return false;
                }
            }
            for way in search.ways.iter_mut().filter(|way| way.dialling.is_none() && way.due <= now) {
                way.back_off(now);
                if way.step != Step::LookUp || is_member || !search.waiting.is_empty() {
                    steps.push((*peer, way.step));
                }
            }
            true
        });
        let idle = self.searches.values().flat_map(|search| &search.ways).filter(|way| way.dialling.is_none());
        self.next_due = idle.map(|way| way.due).min();
        steps
    }

    fn entry(&mut self, peer: PeerId, start: Instant) -> &mut Search {
        self.searches.entry(peer).or_insert_with(|| {
            self.next_due = Some(self.next_due.map_or(start, |due| due.min(start)));
            let [quic, tcp, relay] = [Transport::Quic, Transport::Tcp, Transport::Relay].map(Step::Dial);
            let way = |step: Step| Way { step, due: start + step.delay(), backoff: FIRST_BACKOFF, dialling: None };
            Search {
                ways: [quic, tcp, relay, Step::LookUp].map(way),
                patient_until: start + PATIENCE,
                waiting: Vec::new(),
            }
        })
    }

    fn way(&mut self, peer: &PeerId, is_it: impl Fn(&Way) -> bool) -> Option<&mut Way> {
        self.searches.get_mut(peer)?.ways.iter_mut().find(|way| is_it(way))
    }
}

impl Step {
    fn delay(self) -> Duration {
        match self {
            Self::Dial(Transport::Quic) | Self::LookUp => Duration::ZERO,
            Self::Dial(Transport::Tcp) => HEAD_START,
            Self::Dial(Transport::Relay) => 2 * HEAD_START,
        }
    }
}

impl Way {
    fn back_off(&mut self, now: Instant) {
        let most = if self.step == Step::LookUp { MAX_LOOKUP_BACKOFF } else { MAX_DIAL_BACKOFF };
        self.backoff = (self.backoff * 2).min(most);
        self.due = now + jittered(self.backoff);
    }
}

/// Between half the back-off and all of it, so that two nodes fall out of step.
pub(crate) fn jittered(backoff: Duration) -> Duration {
    let jitter = f64::from(getrandom::u32().unwrap_or(u32::MAX)) / f64::from(u32::MAX);
    backoff.mul_f64(0.5 + jitter / 2.0)
}
