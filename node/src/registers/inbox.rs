//! The events that wait for one register's validator.

use std::collections::{HashMap, VecDeque};

use docketd_consensus::{Event, Objection};
use docketd_ledger::{NodeId, Transaction};
use tokio::sync::oneshot;

use super::{Ending, KeyedRequest};
use crate::clock;
use crate::telemetry::Journey;

/// What one peer, or all clients together, may have waiting in one lane.
const SHARE_EVENTS: usize = 4096;
const SHARE_BYTES: usize = 24 * 1024 * 1024;
/// After this many, one piece of bulk work has its turn, so that a flood of votes cannot starve clients.
const URGENT_IN_A_ROW: u8 = 16;
/// So many transactions share a sync, a frame and a check of signatures well enough.
const GATHERED: usize = 16;

/// What to do once a client's transaction is admitted or refused.
pub(super) struct Admission {
    pub(super) reply: oneshot::Sender<Result<Ending, Objection>>,
    pub(super) request: Option<KeyedRequest>,
    pub(super) journey: Journey,
}

pub(super) enum Work {
    Submit(Transaction, Admission),
    FromPeer(NodeId, Event),
}

/// The thread that steps the validator, as a ring finds it. The caller must start or wake it.
pub(super) enum Attendant {
    Absent,
    Asleep,
    Awake,
}

/// Votes go ahead of transactions, and a flood fills only the share of the peer that it comes from.
#[derive(Default)]
pub(super) struct Inbox {
    urgent: Lane,
    bulk: Lane,
    clients: Lane,
    /// Until then, on the steady clock, clients' transactions gather, unless there are many already.
    pub(super) gather_until_ms: u64,
    is_clients_turn: bool,
    urgent_in_a_row: u8,
    /// A thread is stepping the validator.
    is_attended: bool,
    /// It has run out of work, and sleeps for a moment before it leaves.
    is_lingering: bool,
    /// Something has happened since its last step began.
    has_news: bool,
}

#[derive(Default)]
struct Lane {
    queue: VecDeque<Work>,
    shares: HashMap<Option<NodeId>, (usize, usize)>,
}

impl Work {
    fn source(&self) -> Option<NodeId> {
        match self {
            Self::Submit(..) => None,
            Self::FromPeer(peer, _) => Some(*peer),
        }
    }

    fn size_bytes(&self) -> usize {
        match self {
            Self::Submit(transaction, _) | Self::FromPeer(_, Event::Submit(_, transaction)) => transaction.size_bytes(),
            Self::FromPeer(_, Event::Gossip(_, message)) => message.size_bytes(),
            Self::FromPeer(_, Event::Fetched(_, dockets)) => {
                dockets.iter().flat_map(|sealed| sealed.docket.entries()).map(|entry| entry.size_bytes()).sum()
            }
            Self::FromPeer(_, Event::Pulled(_, pulled)) => pulled.as_ref().map_or(0, Transaction::size_bytes),
            Self::FromPeer(_, Event::PeerHeight(..) | Event::Connected(_)) => 0,
        }
    }

    pub(super) fn is_bulk(&self) -> bool {
        match self {
            Self::Submit(..) | Self::FromPeer(_, Event::Pulled(..)) => true,
            Self::FromPeer(_, event) => matches!(event, Event::Gossip(_, message) if message.is_bulk()),
        }
    }
}

impl Inbox {
    /// Returns false if its source has too much waiting, and the work was dropped.
    pub(super) fn push(&mut self, work: Work) -> bool {
        let lane = match &work {
            Work::Submit(..) => &mut self.clients,
            _ if work.is_bulk() => &mut self.bulk,
            Work::FromPeer(..) => &mut self.urgent,
        };
        let (events, bytes) = lane.shares.entry(work.source()).or_default();
        if *events >= SHARE_EVENTS || *bytes >= SHARE_BYTES {
            return false;
        }
        *events += 1;
        *bytes += work.size_bytes();
        lane.queue.push_back(work);
        true
    }

    pub(super) fn pop(&mut self) -> Option<Work> {
        let has_clients = !self.clients.queue.is_empty() && !self.is_gathering();
        let has_bulk = has_clients || !self.bulk.queue.is_empty();
        let is_bulk_due = has_bulk && (self.urgent.queue.is_empty() || self.urgent_in_a_row >= URGENT_IN_A_ROW);
        self.urgent_in_a_row = if is_bulk_due { 0 } else { self.urgent_in_a_row.saturating_add(1) };
        self.is_clients_turn ^= is_bulk_due;
        let lane = match is_bulk_due {
            false => &mut self.urgent,
            true if has_clients && (self.is_clients_turn || self.bulk.queue.is_empty()) => {
                self.gather_until_ms = 0;
                &mut self.clients
            }
            true => &mut self.bulk,
        };
        let work = lane.queue.pop_front()?;
        let (events, bytes) = lane.shares.entry(work.source()).or_default();
        *events -= 1;
        *bytes -= work.size_bytes();
        Some(work)
    }

    /// Asks for a step.
    pub(super) fn ring(&mut self) -> Attendant {
        self.has_news = true;
        match (std::mem::replace(&mut self.is_attended, true), std::mem::take(&mut self.is_lingering)) {
            (false, _) => Attendant::Absent,
            (true, true) => Attendant::Asleep,
            (true, false) => Attendant::Awake,
        }
    }

    /// Whether the attendant has nothing to do. If so, the next ring finds it asleep.
    pub(super) fn linger(&mut self) -> bool {
        self.is_lingering = !self.has_news && !self.has_work();
        self.is_lingering
    }

    /// Whether there is a step to take. If not, the thread that asks must leave.
    pub(super) fn stay(&mut self) -> bool {
        self.is_attended = std::mem::take(&mut self.has_news) || self.has_work();
        self.is_lingering = false;
        if !self.is_attended && self.clients.queue.is_empty() {
            *self = Self { gather_until_ms: self.gather_until_ms, ..Self::default() };
        }
        self.is_attended
    }

    fn has_work(&self) -> bool {
        let has_clients = !self.clients.queue.is_empty() && !self.is_gathering();
        has_clients || !self.urgent.queue.is_empty() || !self.bulk.queue.is_empty()
    }

    /// Whether clients' transactions can wait. The driver has set an alarm for the end of that.
    pub(super) fn is_gathering(&self) -> bool {
        self.clients.queue.len() < GATHERED
            && self.gather_until_ms != 0
            && clock::now().steady_ms < self.gather_until_ms
    }
}
