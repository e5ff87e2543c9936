//! Live events.

use docketd_ledger::{Address, BlueprintId, DocketHash, InstanceId, RegisterId, TransactionId};
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

/// Which events are wanted.
#[derive(Clone, Copy, Debug)]
pub struct EventFilter {
    /// Only those of this register.
    pub register: Option<RegisterId>,
    /// Only those for this wallet, which leaves out `DocketSealed`.
    pub wallet: Option<Address>,
}

/// Something that a docket brought about. It never holds payload data.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Event {
    /// What to send as `Last-Event-ID` to go on after it. It means something only to this node.
    pub id: String,
    /// What happened.
    #[serde(rename = "type")]
    pub kind: EventKind,
    /// The register.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// The docket.
    pub docket_number: u64,
    /// The docket's time.
    #[schema(value_type = String, format = DateTime)]
    pub timestamp: Timestamp,
    /// What it is about.
    #[serde(flatten)]
    pub subject: EventSubject,
}

/// What happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum EventKind {
    /// An action opened for one of the caller's wallets.
    ActionAvailable,
    /// An action was taken.
    ActionConfirmed,
    /// An action was rejected, or a transaction of the caller's changed nothing.
    ActionRejected,
    /// A register has a new docket.
    DocketSealed,
}

/// What an event is about.
#[derive(Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum EventSubject {
    /// For all but `DocketSealed`.
    Action(Box<ActionEvent>),
    /// For `DocketSealed`.
    Docket(DocketEvent),
}

/// The fields of an event about an action.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ActionEvent {
    /// The transaction that opened, took or rejected the action.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// The instance.
    #[schema(value_type = String)]
    pub instance_id: InstanceId,
    /// The instance's blueprint.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The action. A start that was refused has none.
    pub action_id: Option<i64>,
    /// The action's title, up to 200 characters of it.
    pub title: Option<String>,
    /// The action's sender.
    pub participant_id: Option<String>,
    /// The wallet whose turn it is, or that signed.
    #[schema(value_type = String)]
    pub sender_wallet: Address,
    /// Those of the caller's wallets that the event is for.
    #[schema(value_type = Vec<String>)]
    pub wallets: Vec<Address>,
    /// Whether the transaction ended the instance.
    pub is_complete: bool,
    /// Only in `ActionRejected`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<RejectionCause>,
}

/// Why an action did not take effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum RejectionCause {
    /// Its sender rejected it, as the blueprint allows.
    Rejected,
    /// The transaction was sealed as a refusal.
    Refused,
    /// Another transaction used or closed its opening first.
    Beaten,
}

/// The fields of an event about a docket.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DocketEvent {
    /// The docket's hash.
    #[schema(value_type = String)]
    pub hash: DocketHash,
    /// How many transactions it holds.
    pub transaction_count: u64,
}

impl EventKind {
    /// Its name, as in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::ActionAvailable => "ActionAvailable",
            Self::ActionConfirmed => "ActionConfirmed",
            Self::ActionRejected => "ActionRejected",
            Self::DocketSealed => "DocketSealed",
        }
    }
}
