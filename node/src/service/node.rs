//! What the API asks of the node at run time.

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::model::{
    ActionDetails, ActionReply, Asker, ChainCheck, ChainProgress, Docket, EventFilter, HistoryEntry, Instance,
    InstanceAction, InstanceFilter, NewInstance, NewRegister, NodeInfo, Page, PageRequest, Register,
    StartableBlueprint, Terms, Transaction, TransactionFilter, TransactionStatus, TurnRequest, WaitingAction,
    WalletView,
};
use docketd_api::{Node, Subscription};
use docketd_ledger::{Address, InstanceId, RegisterId, TransactionId};
use docketd_tenant::Caller;

use super::{Reply, Service, chain, founding};

#[async_trait]
impl Node for Service {
    fn info(&self) -> NodeInfo {
        let shared = self.registers.shared();
        NodeInfo {
            node_id: shared.keys.id(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            addresses: shared.network.addresses().iter().map(ToString::to_string).collect(),
        }
    }

    async fn create_register(&self, caller: &Caller, register: NewRegister) -> Reply<Register> {
        self.found(caller, register).await
    }

    async fn registers(&self, caller: &Caller, archived: bool, page: PageRequest) -> Reply<Page<Register>> {
        let mut registers = self.all_owned(caller);
        registers.retain(|register| register.settings().is_archived == archived);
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

    fn verify_progress(&self, caller: &Caller, id: RegisterId) -> Reply<ChainProgress> {
        Ok(chain::progress(&*self.owned(caller, &id)?))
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
        let transaction = self.freshly(caller, || self.blocking(caller, read)).await?;
        if transaction.status != TransactionStatus::Refused {
            return Ok(transaction);
        }
        self.complete_reports(caller, vec![(self.owned(caller, &register)?, id)]).await;
        self.blocking(caller, read).await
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
        self.freshly(caller, || self.parsing(caller, read)).await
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

    async fn view(&self, caller: &Caller, instance: InstanceId, asker: Asker) -> Reply<WalletView> {
        self.freshly(caller, || self.read_view(caller, instance, asker.clone())).await
    }

    async fn startable(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<StartableBlueprint>> {
        let read = move |service: &Self, caller: &Caller| service.list_startable(caller, wallet, register, page);
        self.parsing(caller, read).await
    }

    async fn inbox(
        &self,
        caller: &Caller,
        asker: Asker,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<WaitingAction>> {
        self.blocking(caller, move |service, caller| service.list_inbox(caller, &asker, register, page)).await
    }

    async fn action_details(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        id: TransactionId,
    ) -> Reply<ActionDetails> {
        let read = move |service: &Self, caller: &Caller| service.read_action_details(caller, wallet, register, id);
        self.freshly(caller, || async move {
            self.complete_step(caller, self.owned(caller, &register)?, id, wallet).await?;
            self.parsing(caller, read).await
        })
        .await
    }

    async fn subscribe(&self, caller: &Caller, filter: EventFilter, after: Option<String>) -> Reply<Subscription> {
        self.blocking(caller, move |service, caller| service.open_stream(caller, filter, after.as_deref())).await
    }
}
