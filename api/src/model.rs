//! The JSON that the routes for registers, blueprints and instances take and give.

mod action;
mod blueprint;
mod credential;
mod dry_run;
mod event;
mod file;
mod instance;
mod label;
mod node;
mod page;
mod participant;
mod proof;
mod proposal;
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
pub(crate) use credential::Presented;
pub use credential::{Credential, CredentialStatus, Revocation, WalletCredential};
pub use dry_run::{BlueprintChoice, Calculation, Disclosure, DryRun, RoutedAction, Routing};
pub use event::{ActionEvent, DocketEvent, Event, EventFilter, EventKind, EventSubject, RejectionCause};
pub use file::{FileLabel, Holder, Holding, UploadedFile};
pub use instance::{
    ActionReply, EndReason, Instance, InstanceFilter, InstanceState, NewInstance, OpenAction, Terms, Turn, TurnRequest,
    UnknownState, WalletView,
};
pub use label::{Label, Search};
pub use node::{Health, HealthStatus, NodeInfo, Peer};
pub use page::{Page, PageRequest};
pub use participant::{Introduction, Participant, WalletChoice};
pub use proof::{Asker, CertifiedHeader, Lineage, ReceiptRequest, RosterChange};
pub use proposal::{NewProposal, Proposal, ProposalStatus};
pub use register::{
    Certificate, ChainCheck, Docket, NewRegister, Register, Signer, Transaction, TransactionFilter, TransactionKind,
    TransactionStatus,
};
pub use schema::{LibrarySchema, SchemaLabel, SchemaSearch, SchemaSource, SchemaSummary};
pub use template::{Rendering, StoredTemplate, TemplateChoice, TemplateSummary};
