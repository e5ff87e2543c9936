//! Everything that arrives from other nodes, and what this node asks of them.

mod answering;
mod heights;
mod invitations;

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use docketd_consensus::GateError;
use docketd_ledger::{NodeId, RegisterId};
use docketd_p2p::{Events, Gossip, Verdict};
use docketd_tenant::OrganizationId;
use lru::LruCache;
use tokio::sync::{Semaphore, mpsc};

use crate::faults::Faults;
use crate::registers::Registers;

const FRAMES_PER_TURN: usize = 16;
const CONCURRENT_CATCH_UPS: usize = 8;
const REMEMBERED_DECLINES: NonZeroUsize = NonZeroUsize::MIN.saturating_add(255);

/// Clones share one state.
#[derive(Clone)]
pub(crate) struct Peers {
    registers: Registers,
    trusted: Arc<[NodeId]>,
    /// Whom a register belongs to when a trusted peer's invitation brings it.
    first_organization: OrganizationId,
    /// An invitation is repeated until it is accepted, and should be logged once.
    declined: Arc<Mutex<LruCache<RegisterId, ()>>>,
    catch_ups: Arc<Semaphore>,
    started: Instant,
}

impl Peers {
    pub(crate) fn new(registers: Registers, trusted: Vec<NodeId>, first_organization: OrganizationId) -> Self {
        Self {
            registers,
            trusted: trusted.into(),
            first_organization,
            declined: Arc::new(Mutex::new(LruCache::new(REMEMBERED_DECLINES))),
            catch_ups: Arc::new(Semaphore::new(CONCURRENT_CATCH_UPS)),
            started: Instant::now(),
        }
    }

    /// Starts the tasks that take the network's events. Each lane has its own, so that votes wait for nothing else.
    pub(crate) fn attend(&self, events: Events, faults: &Faults) {
        faults.keep_running("receives votes", self.clone().receive_gossip(events.urgent));
        faults.keep_running("receives transactions", self.clone().receive_gossip(events.bulk));
        faults.keep_running("answers peers", self.clone().answer_requests(events.requests));
        faults.keep_running("compares heights", self.clone().compare_heights(events.connected));
    }

    async fn receive_gossip(self, mut lane: mpsc::Receiver<Gossip>) {
        loop {
            let mut frames = Vec::new();
            if lane.recv_many(&mut frames, FRAMES_PER_TURN).await == 0 {
                return;
            }
            let peers = self.clone();
            let checked =
                tokio::task::spawn_blocking(move || frames.into_iter().for_each(|gossip| peers.check(gossip)));
            if checked.await.is_err() {
                return;
            }
        }
    }

    fn check(&self, Gossip { topic, from, frame, ticket }: Gossip) {
        let verdict = match self.registers.on_topic(&topic).map(|register| (register.receive(from, &frame), register)) {
            Some((Ok(true), _)) => Verdict::Accept,
            Some((Ok(false) | Err(GateError::Stranger), _)) | None => Verdict::Ignore,
            Some((Err(error), register)) => {
                tracing::debug!(register = %register.id, peer = %from, "dropped a message: {error}");
                Verdict::Reject
            }
        };
        self.registers.shared().network.report(ticket, verdict);
    }
}
