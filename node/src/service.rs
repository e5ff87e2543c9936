//! What the API asks of the node. Each request is checked here against whose register, draft or wallet it touches.

mod chain;
mod drafts;
mod founding;
mod instances;
mod library;
mod submitting;
mod turns;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::model::{
    ActionReply, ChainCheck, Docket, Health, HealthStatus, Instance, NewInstance, NewRegister, NodeInfo, Page,
    PageRequest, Peer, Register, Transaction, TurnRequest, WalletView,
};
use docketd_api::{Node, NodeError};
use docketd_ledger::{Address, InstanceId, RegisterId, TransactionId};
use docketd_tenant::{Caller, Tenant};
use tokio::sync::Semaphore;

use crate::peers::Peers;
use crate::registers::{Joined, Registers};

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
}

type Reply<T> = Result<T, NodeError>;

/// For `map_err` on a failure that is the node's and not the client's.
fn internal(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> NodeError {
    NodeError::Internal(error.into())
}

impl Service {
    pub(crate) fn new(registers: Registers, peers: Peers, tenant: Tenant) -> Self {
        Self { registers, peers, tenant, verifying: Arc::new(Semaphore::new(1)), parsing: Arc::new(Semaphore::new(4)) }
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
            Err(NodeError::NotFound(what)) if what != "register" => {}
            Err(NodeError::Objection(objection)) if objection.may_be_stale() => {}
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

    async fn submit(&self, caller: &Caller, batch: Bytes, wait: Duration) -> Reply<Vec<Reply<ActionReply>>> {
        self.submit_batch(caller, batch, wait).await
    }

    async fn start(&self, caller: &Caller, instance: NewInstance, wait: Duration) -> Reply<Instance> {
        self.start_instance(caller, Arc::new(instance), wait).await
    }

    async fn instance(&self, caller: &Caller, id: InstanceId) -> Reply<Instance> {
        self.freshly(caller, || self.blocking(caller, move |service, caller| service.read_instance(caller, id))).await
    }

    async fn take_turn(&self, caller: &Caller, turn: TurnRequest, wait: Duration) -> Reply<ActionReply> {
        self.act_or_reject(caller, Arc::new(turn), wait).await
    }

    async fn view(&self, caller: &Caller, instance: InstanceId, wallet: Address) -> Reply<WalletView> {
        let read = move |service: &Self, caller: &Caller| service.read_view(caller, instance, wallet);
        self.freshly(caller, || self.rationed(&self.parsing, caller, read)).await
    }
}
