//! The JSON that the routes for registers, blueprints and instances take and give.

mod action;
mod administration;
mod blueprint;
mod credential;
mod dry_run;
mod event;
mod evidence;
mod file;
mod instance;
mod invitation;
mod label;
mod node;
mod page;
mod participant;
mod peer;
mod preview;
mod proof;
mod proposal;
mod register;
mod schema;
mod template;

pub use action::{
    ActionDefinition, ActionDetails, HistoryEntry, InstanceAction, StartableBlueprint, StartingParticipant,
    WaitingAction,
};
pub use administration::{InstanceCounts, RegisterName, RegisterStatistics};
pub use blueprint::{
    BlueprintSearch, BlueprintSummary, BlueprintVersion, Check, Draft, Edition, Finding, LatestVersion, Publication,
};
pub(crate) use credential::Presented;
pub use credential::{Credential, CredentialStatus, Revocation, WalletCredential};
pub use dry_run::{BlueprintChoice, Calculation, Disclosure, DryRun, RoutedAction, Routing};
pub use event::{ActionEvent, DocketEvent, Event, EventFilter, EventKind, EventSubject, RejectionCause};
pub use evidence::{Evidence, MessageKind, SignedMessage};
pub use file::{FileLabel, Holder, Holding, UploadedFile};
pub use instance::{
    ActionReply, EndReason, Instance, InstanceFilter, InstanceState, NewInstance, OpenAction, Terms, Turn, TurnRequest,
    UnknownState, WalletView,
};
pub use invitation::{Invitation, InvitationKind, InvitationStatus, InvitedMember, MemberRole};
pub use label::{Label, Search};
pub use node::{Health, HealthStatus, Log, LogLine, NodeInfo};
pub use page::{Page, PageRequest};
pub use participant::{Introduction, Participant, WalletChoice};
pub use peer::{Ban, NewBan, Peer, PeerTransport};
pub use preview::{Arrow, Preview};
pub use proof::{Asker, CertifiedHeader, Lineage, ReceiptRequest, RosterChange};
pub use proposal::{AppliedChange, Approval, NewProposal, Proposal, ProposalStatus};
pub use register::{
    Certificate, ChainCheck, ChainProgress, Docket, NewRegister, Register, Signer, SyncState, SyncStatus, Transaction,
    TransactionFilter, TransactionKind, TransactionStatus,
};
pub use schema::{LibrarySchema, SchemaLabel, SchemaSearch, SchemaSource, SchemaSummary};
pub use template::{Rendering, StoredTemplate, TemplateChoice, TemplateSummary};
