//! What the API asks of the node that it runs in.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_consensus::Objection;
use docketd_ledger::{Address, InstanceId, RegisterId, TransactionId};
use docketd_tenant::{Caller, TenantError};

use crate::Library;
use crate::model::{
    ActionReply, ChainCheck, Docket, Health, Instance, NewInstance, NewRegister, NodeInfo, Page, PageRequest, Peer,
    Register, Transaction, TurnRequest, WalletView,
};

/// Registers, blueprints and instances. The API has checked the caller's role; the node checks whose things they are.
#[async_trait]
pub trait Node: Library + Send + Sync + 'static {
    /// Whether the node can do its work.
    fn health(&self) -> Health;
    /// The node's identity and addresses.
    fn info(&self) -> NodeInfo;
    /// The peers that it knows.
    fn peers(&self) -> Vec<Peer>;

    /// Founds a register for the caller's organisation, and invites its other validators.
    async fn create_register(&self, caller: &Caller, register: NewRegister) -> Result<Register, NodeError>;
    /// The registers of the caller's organisation.
    async fn registers(&self, caller: &Caller, page: PageRequest) -> Result<Page<Register>, NodeError>;
    /// One register.
    async fn register(&self, caller: &Caller, id: RegisterId) -> Result<Register, NodeError>;
    /// Checks a register's whole chain.
    async fn verify_register(&self, caller: &Caller, id: RegisterId) -> Result<ChainCheck, NodeError>;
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
    /// Submits a protobuf `TransactionBatch` that clients signed. A malformed or forged one refuses them all.
    async fn submit(
        &self,
        caller: &Caller,
        batch: Bytes,
        wait: Duration,
    ) -> Result<Vec<Result<ActionReply, NodeError>>, NodeError>;

    /// Starts an instance.
    async fn start(&self, caller: &Caller, instance: NewInstance, wait: Duration) -> Result<Instance, NodeError>;
    /// One instance, without its data.
    async fn instance(&self, caller: &Caller, id: InstanceId) -> Result<Instance, NodeError>;
    /// Takes or rejects an open action.
    async fn take_turn(&self, caller: &Caller, turn: TurnRequest, wait: Duration) -> Result<ActionReply, NodeError>;
    /// All that an instance has disclosed to a wallet that the caller holds.
    async fn view(&self, caller: &Caller, instance: InstanceId, wallet: Address) -> Result<WalletView, NodeError>;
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
    /// A client-signed transaction publishes a blueprint, and the caller's roles do not allow that.
    #[error("publishing a blueprint needs the Designer or Administrator role")]
    MayNotPublish,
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
