//! What the API asks of the node that it runs in.

use async_trait::async_trait;
use bytes::Bytes;
use docketd_consensus::Objection;
use docketd_ledger::{Address, InstanceId, RegisterId, TransactionId};
use docketd_tenant::{Caller, TenantError};
use futures::stream::BoxStream;

use crate::Administration;
use crate::Attachments;
use crate::Governance;
use crate::Library;
use crate::Operations;
use crate::Parties;
use crate::Peering;
use crate::Proofs;
use crate::model::{
    ActionDetails, ActionReply, Asker, ChainCheck, ChainProgress, Docket, Event, EventFilter, HistoryEntry, Instance,
    InstanceAction, InstanceFilter, NewInstance, NewRegister, NodeInfo, Page, PageRequest, Register,
    StartableBlueprint, Terms, Transaction, TransactionFilter, TurnRequest, WaitingAction, WalletView,
};

/// Registers, blueprints and instances. The API has checked the caller's role; the node checks whose things they are.
#[async_trait]
pub trait Node:
    Administration + Attachments + Library + Governance + Operations + Parties + Peering + Proofs + Send + Sync + 'static
{
    /// The node's identity and addresses.
    fn info(&self) -> NodeInfo;

    /// Founds a register for the caller's organisation, and invites its other validators.
    async fn create_register(&self, caller: &Caller, register: NewRegister) -> Result<Register, NodeError>;
    /// The registers of the caller's organisation: the archived ones, or the others.
    async fn registers(&self, caller: &Caller, archived: bool, page: PageRequest) -> Result<Page<Register>, NodeError>;
    /// One register.
    async fn register(&self, caller: &Caller, id: RegisterId) -> Result<Register, NodeError>;
    /// Checks a register's whole chain.
    async fn verify_register(&self, caller: &Caller, id: RegisterId) -> Result<ChainCheck, NodeError>;
    /// How far the latest such check has come.
    fn verify_progress(&self, caller: &Caller, id: RegisterId) -> Result<ChainProgress, NodeError>;
    /// One docket, or the latest.
    async fn docket(&self, caller: &Caller, register: RegisterId, number: Option<u64>) -> Result<Docket, NodeError>;
    /// Dockets in order: those from the number `cursor` if it is given, or else the page.
    async fn dockets(
        &self,
        caller: &Caller,
        register: RegisterId,
        cursor: Option<u64>,
        page: PageRequest,
    ) -> Result<Page<Docket>, NodeError>;
    /// One transaction that is sealed, or that was submitted at this node.
    async fn transaction(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
    ) -> Result<Transaction, NodeError>;
    /// A register's sealed transactions, oldest first.
    async fn transactions(
        &self,
        caller: &Caller,
        register: RegisterId,
        filter: TransactionFilter,
        page: PageRequest,
    ) -> Result<Page<Transaction>, NodeError>;
    /// Submits a protobuf `TransactionBatch` that clients signed. A malformed or forged one refuses them all.
    async fn submit(
        &self,
        caller: &Caller,
        batch: Bytes,
        terms: Terms,
    ) -> Result<Vec<Result<ActionReply, NodeError>>, NodeError>;

    /// Starts an instance.
    async fn start(&self, caller: &Caller, instance: NewInstance, terms: Terms) -> Result<Instance, NodeError>;
    /// One instance, without its data.
    async fn instance(&self, caller: &Caller, id: InstanceId) -> Result<Instance, NodeError>;
    /// The instances in the registers of the caller's organisation.
    async fn instances(
        &self,
        caller: &Caller,
        filter: InstanceFilter,
        page: PageRequest,
    ) -> Result<Page<Instance>, NodeError>;
    /// An instance's sealed transactions, oldest first.
    async fn history(
        &self,
        caller: &Caller,
        id: InstanceId,
        page: PageRequest,
    ) -> Result<Page<HistoryEntry>, NodeError>;
    /// One of an instance's actions, open or not.
    async fn action(&self, caller: &Caller, instance: InstanceId, action: i64) -> Result<InstanceAction, NodeError>;
    /// Takes or rejects up to 1,000 actions, those of one instance in order. Gives one result for each.
    async fn take_turns(
        &self,
        caller: &Caller,
        turns: Vec<TurnRequest>,
        terms: Terms,
    ) -> Result<Vec<Result<ActionReply, NodeError>>, NodeError>;
    /// Takes or rejects an open action.
    async fn take_turn(&self, caller: &Caller, turn: TurnRequest, terms: Terms) -> Result<ActionReply, NodeError>;
    /// All that an instance has disclosed to a wallet.
    async fn view(&self, caller: &Caller, instance: InstanceId, asker: Asker) -> Result<WalletView, NodeError>;

    /// The blueprints in which a wallet that the caller holds can take the first action.
    async fn startable(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        page: PageRequest,
    ) -> Result<Page<StartableBlueprint>, NodeError>;
    /// The open actions that wait for a wallet, oldest first.
    async fn inbox(
        &self,
        caller: &Caller,
        asker: Asker,
        register: RegisterId,
        page: PageRequest,
    ) -> Result<Page<WaitingAction>, NodeError>;
    /// A sealed transaction of an instance, and what it disclosed to a wallet that the caller holds.
    async fn action_details(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        id: TransactionId,
    ) -> Result<ActionDetails, NodeError>;

    /// The events that the caller may see: those after the one with the id `after`, or else those from now on.
    async fn subscribe(
        &self,
        caller: &Caller,
        filter: EventFilter,
        after: Option<String>,
    ) -> Result<Subscription, NodeError>;
}

/// An open stream of events. It counts against the caller's limit until it is dropped.
pub struct Subscription {
    /// The id that its first event comes after.
    pub start_id: String,
    /// The events, a few at a time and without end. None is read before it is asked for.
    pub events: BoxStream<'static, Result<Vec<Event>, NodeError>>,
}

/// Why the node did not do what was asked.
#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    /// There is no such thing, or it is another organisation's.
    #[error("there is no such {0}")]
    NotFound(&'static str),
    /// A field of the request is wrong.
    #[error("{message}")]
    Invalid {
        /// The problem's stable code.
        code: &'static str,
        /// A JSON Pointer to the field.
        path: String,
        /// What is wrong with it.
        message: String,
    },
    /// A file or value in the request has errors.
    #[error("{detail}")]
    Faulty {
        /// The problem's stable code.
        code: &'static str,
        /// What has them.
        detail: &'static str,
        /// The errors, with their paths in the request.
        findings: Vec<docketd_blueprint::Finding>,
    },
    /// A field of the request clashes with what is stored.
    #[error("{message}")]
    Conflict {
        /// The problem's stable code.
        code: &'static str,
        /// A JSON Pointer to the field.
        path: &'static str,
        /// What it clashes with.
        message: String,
    },
    /// The request passes a size limit, which the text names.
    #[error("{0}")]
    TooLarge(String),
    /// The request needs a wallet that the caller does not hold.
    #[error("{message}")]
    WalletNotHeld {
        /// A JSON Pointer to the field that names the wallet.
        path: &'static str,
        /// Which wallet is needed.
        message: String,
    },
    /// The request's `Docket-Pass` does not prove its wallet.
    #[error("the `Docket-Pass` header does not hold: {0}")]
    InvalidPass(String),
    /// A client-signed transaction publishes a blueprint, and the caller's roles do not allow that.
    #[error("publishing a blueprint needs the Designer or Administrator role")]
    MayNotPublish,
    /// The idempotency key was used for something else.
    #[error("this `Idempotency-Key` was used for a different request in the last 24 hours; use a new key")]
    KeyReused,
    /// An item of a batch was not tried.
    #[error("an earlier action of this batch on the same instance has not ended, so this one was not tried")]
    EarlierPending,
    /// The id of an event is not one that this node gave to the caller's organisation.
    #[error(
        "the last event's id is from another node, organisation or database; \
         subscribe without it, and read the inbox for what was missed"
    )]
    UnknownEvent,
    /// No further stream of events can be opened.
    #[error("{whose} may have {limit} streams of events open at once")]
    TooManyStreams {
        /// Whose limit it is.
        whose: &'static str,
        /// The limit.
        limit: usize,
    },
    /// The register's rules refuse it.
    #[error(transparent)]
    Objection(#[from] Objection),
    /// The node has too much to do. The same request may succeed soon.
    #[error("{0}")]
    Busy(&'static str),
    /// The node cannot work on this now.
    #[error("{0}")]
    Unavailable(String),
    /// The tenant service failed or refused.
    #[error(transparent)]
    Tenant(#[from] TenantError),
    /// A fault of the node, to be logged and not shown.
    #[error(transparent)]
    Internal(Box<dyn std::error::Error + Send + Sync>),
}
