//! The JSON that the routes for registers, blueprints and instances take and give.

mod blueprint;
mod instance;
mod node;
mod page;
mod register;

pub use blueprint::{Draft, DraftSummary, Finding, Publication};
pub use instance::{
    ActionReply, EndReason, Instance, InstanceState, NewInstance, OpenAction, Turn, TurnRequest, WalletView,
};
pub use node::{Health, HealthStatus, NodeInfo, Peer};
pub use page::{Page, PageRequest};
pub use register::{
    Certificate, ChainCheck, Docket, NewRegister, Register, Signer, Transaction, TransactionKind, TransactionStatus,
};
