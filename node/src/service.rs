//! What the API asks of the node. Each request is checked here against whose register, draft or wallet it touches.

mod batches;
mod chain;
mod definitions;
mod drafts;
mod dry_runs;
mod events;
mod founding;
mod instances;
mod label;
mod library;
mod lists;
mod references;
mod repeats;
mod schemas;
mod shelves;
mod submitting;
mod templates;
mod turns;
mod versions;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::model::{
    ActionDetails, ActionReply, ChainCheck, Docket, EventFilter, Health, HealthStatus, HistoryEntry, Instance,
    InstanceAction, InstanceFilter, NewInstance, NewRegister, NodeInfo, Page, PageRequest, Peer, Register,
    StartableBlueprint, Terms, Transaction, TransactionFilter, TurnRequest, WaitingAction, WalletView,
};
use docketd_api::{Node, NodeError, Subscription};
use docketd_ledger::{Address, InstanceId, RegisterId, TransactionId};
use docketd_tenant::{Caller, Tenant};
use tokio::sync::Semaphore;

use self::events::Streams;
use self::shelves::Shelves;
use self::versions::Labels;
use crate::config;
use crate::import::Reach;
use crate::peers::Peers;
use crate::registers::{Joined, KeyLocks, Registers};

/// Clones share one state.
#[derive(Clone)]
pub(crate) struct Service {
    registers: Registers,
    peers: Peers,
    tenant: Tenant,
    /// Checking a chain takes a whole core, so one check runs at a time.
    verifying: Arc<Semaphore>,
    /// Parsed JSON can take fifty times the memory of its text, so few views and blueprints are read at a time.
    parsing: Arc<Semaphore>,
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
        NodeError::Objection(objection) => objection.may_be_stale(),
        _ => false,
    }
}

impl Service {
    pub(crate) fn new(registers: Registers, peers: Peers, tenant: Tenant, library: &config::Library) -> Self {
        Self {
            shelves: Arc::new(Shelves::new(registers.shared().store.local(), library)),
            labels: Arc::default(),
            importing: Arc::new(Semaphore::new(4)),
            reach: if library.allow_private_imports { Reach::Anywhere } else { Reach::Public },
            registers,
            peers,
            tenant,
            verifying: Arc::new(Semaphore::new(1)),
            parsing: Arc::new(Semaphore::new(4)),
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
        tokio::task::spawn_blocking(move || work(&service, &caller)).await.map_err(internal)?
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

#[async_trait]
impl Node for Service {
    fn health(&self) -> Health {
        let registers = self.registers.all();
        let halted = registers.iter().filter(|register| register.is_halted()).count();
        let cut_off = self.peers.count_cut_off(&registers);
        let (mut status, mut reasons) = (HealthStatus::Healthy, Vec::new());
        if cut_off > 0 {
            status = HealthStatus::Degraded;
            reasons.push(format!("no quorum: too few validators are connected in {cut_off} of the node's registers"));
        }
        if halted > 0 {
            status = HealthStatus::Unhealthy;
            reasons.push(format!("halted: {halted} of the node's registers cannot go on, and its log says why"));
        }
        Health { status, reasons }
    }

    fn info(&self) -> NodeInfo {
        let shared = self.registers.shared();
        NodeInfo {
            node_id: shared.keys.id(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            addresses: shared.network.addresses().iter().map(ToString::to_string).collect(),
        }
    }

    fn peers(&self) -> Vec<Peer> {
        let describe = |peer: docketd_p2p::Peer| Peer {
            node_id: peer.node_id,
            connected: peer.connected,
            address: peer.address.map(|address| address.to_string()),
        };
        self.registers.shared().network.peers().into_iter().map(describe).collect()
    }

    async fn create_register(&self, caller: &Caller, register: NewRegister) -> Reply<Register> {
        self.found(caller, register).await
    }

    async fn registers(&self, caller: &Caller, page: PageRequest) -> Reply<Page<Register>> {
        let mut registers = self.all_owned(caller);
        registers.sort_by_key(|register| register.genesis.header().time_ms);
        page.cut(registers.iter().map(|register| Ok(founding::describe(register))))
    }

    async fn register(&self, caller: &Caller, id: RegisterId) -> Reply<Register> {
        Ok(founding::describe(&*self.owned(caller, &id)?))
    }

    async fn verify_register(&self, caller: &Caller, id: RegisterId) -> Reply<ChainCheck> {
        let register = self.owned(caller, &id)?;
        self.rationed(&self.verifying, caller, move |_, _| Ok(chain::verify(&register))).await
    }

    async fn docket(&self, caller: &Caller, register: RegisterId, number: Option<u64>) -> Reply<Docket> {
        self.freshly(caller, || {
            self.blocking(caller, move |service, caller| chain::docket(&*service.owned(caller, &register)?, number))
        })
        .await
    }

    async fn dockets(
        &self,
        caller: &Caller,
        register: RegisterId,
        cursor: Option<u64>,
        page: PageRequest,
    ) -> Reply<Page<Docket>> {
        self.blocking(caller, move |service, caller| chain::dockets(&*service.owned(caller, &register)?, cursor, page))
            .await
    }

    async fn transaction(&self, caller: &Caller, register: RegisterId, id: TransactionId) -> Reply<Transaction> {
        let read = move |service: &Self, caller: &Caller| service.read_transaction(caller, &register, id);
        self.freshly(caller, || self.blocking(caller, read)).await
    }

    async fn transactions(
        &self,
        caller: &Caller,
        register: RegisterId,
        filter: TransactionFilter,
        page: PageRequest,
    ) -> Reply<Page<Transaction>> {
        self.blocking(caller, move |service, caller| service.list_transactions(caller, register, filter, page)).await
    }

    async fn submit(&self, caller: &Caller, batch: Bytes, terms: Terms) -> Reply<Vec<Reply<ActionReply>>> {
        let transactions = self.blocking(caller, move |service, _| service.read_batch(batch)).await?;
        self.run_batch(caller, transactions, terms).await
    }

    async fn start(&self, caller: &Caller, instance: NewInstance, terms: Terms) -> Reply<Instance> {
        self.start_instance(caller, instance, terms).await
    }

    async fn instance(&self, caller: &Caller, id: InstanceId) -> Reply<Instance> {
        self.freshly(caller, || self.blocking(caller, move |service, caller| service.read_instance(caller, id))).await
    }

    async fn instances(&self, caller: &Caller, filter: InstanceFilter, page: PageRequest) -> Reply<Page<Instance>> {
        self.blocking(caller, move |service, caller| service.list_instances(caller, filter, page)).await
    }

    async fn history(&self, caller: &Caller, id: InstanceId, page: PageRequest) -> Reply<Page<HistoryEntry>> {
        let read = move |service: &Self, caller: &Caller| service.list_history(caller, id, page);
        self.freshly(caller, || self.blocking(caller, read)).await
    }

    async fn action(&self, caller: &Caller, instance: InstanceId, action: i64) -> Reply<InstanceAction> {
        let read = move |service: &Self, caller: &Caller| service.read_action(caller, instance, action);
        self.freshly(caller, || self.rationed(&self.parsing, caller, read)).await
    }

    async fn take_turns(
        &self,
        caller: &Caller,
        turns: Vec<TurnRequest>,
        terms: Terms,
    ) -> Reply<Vec<Reply<ActionReply>>> {
        self.run_batch(caller, turns, terms).await
    }

    async fn take_turn(&self, caller: &Caller, turn: TurnRequest, terms: Terms) -> Reply<ActionReply> {
        self.act_or_reject(caller, turn, terms).await
    }

    async fn view(&self, caller: &Caller, instance: InstanceId, wallet: Address) -> Reply<WalletView> {
        let read = move |service: &Self, caller: &Caller| service.read_view(caller, instance, wallet);
        self.freshly(caller, || self.rationed(&self.parsing, caller, read)).await
    }

    async fn startable(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<StartableBlueprint>> {
        let read = move |service: &Self, caller: &Caller| service.list_startable(caller, wallet, register, page);
        self.rationed(&self.parsing, caller, read).await
    }

    async fn inbox(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<WaitingAction>> {
        self.blocking(caller, move |service, caller| service.list_inbox(caller, wallet, register, page)).await
    }

    async fn action_details(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        id: TransactionId,
    ) -> Reply<ActionDetails> {
        let read = move |service: &Self, caller: &Caller| service.read_action_details(caller, wallet, register, id);
        self.freshly(caller, || self.rationed(&self.parsing, caller, read)).await
    }

    async fn subscribe(&self, caller: &Caller, filter: EventFilter, after: Option<String>) -> Reply<Subscription> {
        self.blocking(caller, move |service, caller| service.open_stream(caller, filter, after.as_deref())).await
    }
}
