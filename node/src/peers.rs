//! Everything that arrives from other nodes, and what this node asks of them.

mod acceptances;
mod answering;
mod clocks;
mod collecting;
mod deferral;
mod gossip;
mod heights;
mod invitations;
mod notes;
mod offers;
mod reachability;
mod views;

use std::sync::Arc;
use std::time::Instant;

use docketd_ledger::NodeId;
use docketd_p2p::Events;
use docketd_tenant::{OrganizationId, Tenant};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

use self::clocks::Clocks;
pub(crate) use self::deferral::Deferral;
use self::notes::Notes;
pub(crate) use self::notes::{Answer, AnswerError};
pub(crate) use self::views::{CONCURRENT_FETCHES, FetchError, Gap, is_a_readers_reason};
use crate::faults::Faults;
use crate::files::Files;
use crate::registers::{KeyLocks, Registers};

const CONCURRENT_CATCH_UPS: usize = 8;
/// Parsed JSON can take fifty times the memory of its text.
const CONCURRENT_VIEW_CHECKS: usize = 4;

/// Clones share one state.
#[derive(Clone)]
pub(crate) struct Peers {
    registers: Registers,
    pub(crate) files: Arc<Files>,
    trusted: Arc<[NodeId]>,
    /// Whom a register belongs to when a trusted peer's invitation brings it.
    first_organization: OrganizationId,
    pub(crate) notes: Arc<Notes>,
    catch_ups: Arc<Semaphore>,
    /// The views that are being fetched.
    fetching: KeyLocks,
    checking: Arc<Semaphore>,
    clocks: Arc<Clocks>,
    started: Instant,
}

impl Peers {
    pub(crate) fn new(
        registers: Registers,
        files: Arc<Files>,
        trusted: Vec<NodeId>,
        first_organization: OrganizationId,
    ) -> anyhow::Result<Self> {
        let peers = Self {
            notes: Arc::new(Notes::load(registers.shared().store.local())?),
            registers,
            files,
            trusted: trusted.into(),
            first_organization,
            catch_ups: Arc::new(Semaphore::new(CONCURRENT_CATCH_UPS)),
            fetching: KeyLocks::default(),
            checking: Arc::new(Semaphore::new(CONCURRENT_VIEW_CHECKS)),
            clocks: Arc::default(),
            started: Instant::now(),
        };
        peers.clear_seated();
        Ok(peers)
    }

    /// Starts the tasks that take the network's events. Each lane has its own, so that votes wait for nothing else.
    pub(crate) fn attend(&self, events: Events, tenant: Tenant, faults: &Faults, wire: &Handle) {
        let on_the_wire = wire.enter();
        faults.keep_running("receives votes", self.clone().receive_gossip(events.urgent));
        faults.keep_running("receives transactions", self.clone().receive_gossip(events.bulk));
        drop(on_the_wire);
        faults.keep_running("removes unclaimed files", self.files.clone().keep_sweeping(self.clone()));
        faults.keep_running("answers peers", self.clone().answer_requests(events.requests));
        faults.keep_running("compares heights", self.clone().compare_heights(events.connected));
        faults.keep_running("announces new rosters", self.clone().announce_rosters());
        faults.keep_running("collects views", self.clone().collect_views(tenant));
    }
}
