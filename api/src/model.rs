//! The JSON that the routes for registers, blueprints and instances take and give.

mod action;
mod blueprint;
mod dry_run;
mod event;
mod instance;
mod label;
mod node;
mod page;
mod register;
mod schema;
mod template;

pub use action::{
    ActionDefinition, ActionDetails, HistoryEntry, InstanceAction, StartableBlueprint, StartingParticipant,
    WaitingAction,
};
pub use blueprint::{
    BlueprintSearch, BlueprintSummary, BlueprintVersion, Check, Draft, Edition, Finding, LatestVersion, Publication,
};
pub use dry_run::{BlueprintChoice, Calculation, Disclosure, DryRun, RoutedAction, Routing};
pub use event::{ActionEvent, DocketEvent, Event, EventFilter, EventKind, EventSubject, RejectionCause};
pub use instance::{
    ActionReply, EndReason, Instance, InstanceFilter, InstanceState, NewInstance, OpenAction, Terms, Turn, TurnRequest,
    UnknownState, WalletView,
};
pub use label::{Label, Search};
pub use node::{Health, HealthStatus, NodeInfo, Peer};
pub use page::{Page, PageRequest};
pub use register::{
    Certificate, ChainCheck, Docket, NewRegister, Register, Signer, Transaction, TransactionFilter, TransactionKind,
    TransactionStatus,
};
pub use schema::{LibrarySchema, SchemaLabel, SchemaSearch, SchemaSource, SchemaSummary};
pub use template::{Rendering, StoredTemplate, TemplateChoice, TemplateSummary};
