//! The state behind the API, and what all requests share: rationed work, and the check of whose register they touch.
//!
//! `node` and `library` implement the API's two traits, and hand each request to the module that does the work.

mod administration;
mod attachments;
mod batches;
mod chain;
mod credentials;
mod definitions;
mod drafts;
mod dry_runs;
mod events;
mod evidence;
mod founding;
mod governance;
mod instances;
mod label;
mod library;
mod lists;
mod names;
mod node;
mod operations;
mod participants;
mod parties;
mod peering;
mod proofs;
mod proposals;
mod receipts;
mod references;
mod repeats;
mod schemas;
mod shelves;
mod submitting;
mod templates;
mod turns;
mod versions;
mod views;

use std::sync::Arc;

use docketd_api::NodeError;
use docketd_consensus::Objection;
use docketd_ledger::RegisterId;
use docketd_tenant::{Caller, Reach, Tenant};
use tokio::sync::Semaphore;

use self::events::Streams;
use self::shelves::Shelves;
use self::versions::Labels;
use crate::config;
use crate::health::Monitor;
use crate::peers::Peers;
use crate::registers::{Joined, KeyLocks, Registers};

/// Clones share one state.
#[derive(Clone)]
pub(crate) struct Service {
    registers: Registers,
    peers: Peers,
    monitor: Monitor,
    tenant: Tenant,
    /// Checking a chain takes a whole core, so one check runs at a time.
    verifying: Arc<Semaphore>,
    /// Parsed JSON can take fifty times the memory of its text, so few views and blueprints are read at a time.
    parsing: Arc<Semaphore>,
    /// One at a time, so that the swarm and the disk agree on the last word.
    banning: Arc<Semaphore>,
    keys_in_use: KeyLocks,
    streams: Streams,
    shelves: Arc<Shelves>,
    labels: Arc<Labels>,
    /// An import holds a connection and a file for as long as the server takes.
    importing: Arc<Semaphore>,
    reach: Reach,
}

type Reply<T> = Result<T, NodeError>;

/// For `map_err` on a failure that is the node's and not the client's.
fn internal(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> NodeError {
    NodeError::Internal(error.into())
}

/// Whether a refusal may only be because this node is a docket behind.
fn may_be_stale(error: &NodeError) -> bool {
    match error {
        NodeError::NotFound(what) => *what != "register",
        NodeError::Objection(Objection::InvalidCredentials(findings)) => {
            findings.iter().any(|finding| finding.code == "unknown-credential")
        }
        // A newcomer is no member until it has the docket that adds it.
        NodeError::Objection(Objection::NotMember) => true,
        // A key epoch may have begun between signing and the door.
        NodeError::Objection(Objection::Undecryptable) => true,
        NodeError::Objection(objection) => objection.may_be_stale(),
        _ => false,
    }
}

impl Service {
    pub(crate) fn new(monitor: Monitor, tenant: Tenant, library: &config::Library) -> Self {
        let Monitor { registers, peers, .. } = monitor.clone();
        Self {
            shelves: Arc::new(Shelves::new(registers.shared().store.local(), library)),
            labels: Arc::default(),
            importing: Arc::new(Semaphore::new(4)),
            reach: if library.allow_private_imports { Reach::Anywhere } else { Reach::Public },
            registers,
            peers,
            monitor,
            tenant,
            verifying: Arc::new(Semaphore::new(1)),
            parsing: Arc::new(Semaphore::new(4)),
            banning: Arc::new(Semaphore::new(1)),
            keys_in_use: KeyLocks::default(),
            streams: Streams::default(),
        }
    }

    /// Runs work that reads the disk or takes real time, off the threads that carry the network.
    async fn blocking<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&Self, &Caller) -> Reply<T> + Send + 'static,
    ) -> Reply<T> {
        let (service, caller) = (self.clone(), caller.clone());
        let request = tracing::Span::current();
        tokio::task::spawn_blocking(move || request.in_scope(|| work(&service, &caller))).await.map_err(internal)?
    }

    /// The same, once one of `places` is free. The work keeps its place even if the client goes away.
    async fn rationed<T: Send + 'static>(
        &self,
        places: &Arc<Semaphore>,
        caller: &Caller,
        work: impl FnOnce(&Self, &Caller) -> Reply<T> + Send + 'static,
    ) -> Reply<T> {
        let place = places.clone().acquire_owned().await.map_err(internal)?;
        self.blocking(caller, move |service, caller| (work(service, caller), place).0).await
    }

    /// Runs work that holds parsed JSON.
    async fn parsing<T: Send + 'static>(
        &self,
        caller: &Caller,
        work: impl FnOnce(&Self, &Caller) -> Reply<T> + Send + 'static,
    ) -> Reply<T> {
        self.rationed(&self.parsing, caller, work).await
    }

    /// The only way from an id to a register. Another organisation's does not exist.
    fn owned(&self, caller: &Caller, id: &RegisterId) -> Reply<Arc<Joined>> {
        self.registers
            .get(id)
            .filter(|register| register.owner == caller.organization)
            .ok_or(NodeError::NotFound("register"))
    }

    fn all_owned(&self, caller: &Caller) -> Vec<Arc<Joined>> {
        self.registers.all().into_iter().filter(|register| register.owner == caller.organization).collect()
    }

    /// Tries once more after catching up, if the refusal may only be because this node is a docket behind.
    async fn freshly<T, F: Future<Output = Reply<T>>>(&self, caller: &Caller, attempt: impl Fn() -> F) -> Reply<T> {
        match attempt().await {
            Err(error) if may_be_stale(&error) => {}
            reply => return reply,
        }
        self.peers.catch_up(&self.all_owned(caller)).await;
        attempt().await
    }
}
