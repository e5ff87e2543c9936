//! Actions as a client is shown them: those to come, and those that were taken.

use docketd_ledger::{Address, BlueprintId, InstanceId, TransactionId};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{EndReason, OpenAction, TransactionKind, TransactionStatus};

/// What a client needs to show an action, from the published blueprint.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ActionDefinition {
    /// Its id in the blueprint.
    pub action_id: i64,
    /// Its title, which may be empty.
    pub title: String,
    /// Its description, which may be empty.
    pub description: String,
    /// Who sends it.
    pub participant_id: String,
    /// The JSON Schemas that the payload must meet.
    #[schema(value_type = Vec<Object>)]
    pub data_schemas: Box<RawValue>,
    /// The keys that the payload must have.
    #[schema(value_type = Vec<String>)]
    pub required_action_data: Box<RawValue>,
    /// The credentials that its sender must present.
    #[schema(value_type = Vec<Object>)]
    pub credential_requirements: Box<RawValue>,
    /// The credential that taking it issues.
    #[schema(value_type = Option<Object>)]
    pub credential_issuance_config: Option<Box<RawValue>>,
    /// The layout of its form.
    #[schema(value_type = Option<Object>)]
    pub form: Option<Box<RawValue>>,
    /// Whether its sender may reject it instead of taking it.
    pub can_reject: bool,
    /// What a rejection needs and does.
    #[schema(value_type = Option<Object>)]
    pub rejection_config: Option<Box<RawValue>>,
}

/// An action of one instance.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InstanceAction {
    /// The instance.
    #[schema(value_type = String)]
    pub instance_id: InstanceId,
    /// The wallet bound to its sender.
    #[schema(value_type = Option<String>)]
    pub sender_wallet: Option<Address>,
    /// Whether it can be taken now.
    pub is_open: bool,
    /// The transaction that opened it, if it is open.
    #[schema(value_type = Option<String>)]
    pub opened_by: Option<TransactionId>,
    /// The action in the version that the instance runs.
    #[serde(flatten)]
    pub definition: ActionDefinition,
}

/// The latest version of a blueprint, in which a wallet can take the first action.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StartableBlueprint {
    /// The blueprint.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The version.
    pub version: u32,
    /// Its title, which may be empty.
    pub title: String,
    /// Its description, which may be empty.
    pub description: String,
    /// Whom a start must bind wallets to.
    pub participants: Vec<StartingParticipant>,
    /// The starting actions whose sender is not pinned to another wallet.
    pub starting_actions: Vec<ActionDefinition>,
    /// Whether only its id and version are given, which happens once a page holds 16 MiB of blueprints.
    pub is_truncated: bool,
}

/// A participant that a start binds a wallet to.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StartingParticipant {
    /// Its id in the blueprint.
    pub id: String,
    /// Its name for people.
    pub name: String,
    /// The only wallet that may play it, if the blueprint pins one.
    #[schema(value_type = Option<String>)]
    pub pinned_wallet: Option<Address>,
}

/// An open action in a wallet's inbox.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WaitingAction {
    /// Its instance.
    #[schema(value_type = String)]
    pub instance_id: InstanceId,
    /// Its id in the blueprint.
    pub action_id: i64,
    /// The blueprint.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The version that the instance runs.
    pub version: u32,
    /// The action's title, up to 200 characters of it.
    pub title: String,
    /// The participant that the wallet plays in it.
    pub participant_id: String,
    /// The transaction that opened it.
    #[schema(value_type = String)]
    pub opened_by: TransactionId,
    /// The time of that transaction's docket.
    #[schema(value_type = String, format = DateTime)]
    pub since: Timestamp,
}

/// The public facts of one sealed transaction of an instance.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct HistoryEntry {
    /// The transaction.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// Its instance.
    #[schema(value_type = String)]
    pub instance_id: InstanceId,
    /// The instance's blueprint.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// Start, Action or Rejection.
    pub kind: TransactionKind,
    /// Sealed, or Refused if it changed nothing.
    pub status: TransactionStatus,
    /// Its docket.
    pub docket_number: u64,
    /// The time of its docket.
    #[schema(value_type = String, format = DateTime)]
    pub timestamp: Timestamp,
    /// The action that it takes or rejects.
    pub action_id: Option<i64>,
    /// That action's title, up to 200 characters of it.
    pub title: Option<String>,
    /// That action's sender.
    pub participant_id: Option<String>,
    /// The wallet that signed it.
    #[schema(value_type = String)]
    pub sender_wallet: Address,
    /// The wallets that it gave a view to.
    #[schema(value_type = Vec<String>)]
    pub recipients: Vec<Address>,
    /// The actions that were open after it. None are listed for a refusal.
    pub next_actions: Vec<OpenAction>,
    /// How it ended the instance, if it did.
    pub end_reason: Option<EndReason>,
}

/// One sealed transaction of an instance, as one wallet sees it.
#[derive(Debug, Serialize, ToSchema)]
pub struct ActionDetails {
    /// Its public facts.
    #[serde(flatten)]
    pub entry: HistoryEntry,
    /// What this one step disclosed to the wallet. `{}` if nothing.
    #[schema(value_type = Object)]
    pub data: Box<RawValue>,
}
