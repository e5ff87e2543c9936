//! Instances and their actions.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::time::Duration;

use bytes::Bytes;
use docketd_ledger::{Address, BlueprintId, InstanceId, RegisterId, TransactionId};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{Finding, TransactionStatus, WalletChoice};

/// An instance to start.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewInstance {
    /// A blueprint that is published in the register.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The register.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// A wallet for each participant id, by address or published name. The caller must hold one, which signs the start.
    #[schema(value_type = BTreeMap<String, String>)]
    pub participant_wallets: BTreeMap<String, WalletChoice>,
    /// The addresses of the only wallets whose credentials the instance accepts. With none, the blueprint decides.
    #[schema(value_type = Option<Vec<String>>)]
    pub accepted_issuers: Option<Vec<Address>>,
    /// The version to run. The default is the latest.
    pub version: Option<u32>,
}

/// One run of a blueprint. It never holds payload data.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Instance {
    /// Its id, which is that of the transaction that starts it.
    #[schema(value_type = String)]
    pub id: InstanceId,
    /// Its register.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// The blueprint that it runs.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The version that it runs.
    pub version: u32,
    /// Each participant's wallet.
    #[schema(value_type = BTreeMap<String, String>)]
    pub participant_wallets: BTreeMap<String, Address>,
    /// The wallets whose credentials it accepts. With none, the blueprint decides.
    #[schema(value_type = Vec<String>)]
    pub accepted_issuers: Vec<Address>,
    /// The transaction that starts it.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// That transaction's status. While it is Pending, no action is open.
    pub status: TransactionStatus,
    /// Whether it still runs.
    pub state: InstanceState,
    /// The ids of the open actions.
    pub current_action_ids: Vec<i64>,
    /// The open actions.
    pub current_actions: Vec<OpenAction>,
    /// How it ended.
    pub end_reason: Option<EndReason>,
    /// This node could not reproduce one of its sealed outcomes, and takes no action on it.
    pub is_frozen: bool,
    /// The time of the docket that started it.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub created_at: Option<Timestamp>,
    /// The time of the docket that last moved it.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub updated_at: Option<Timestamp>,
}

/// Whether an instance still runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum InstanceState {
    /// It does.
    Active,
    /// Nothing is open.
    Completed,
    /// A terminal rejection ended it.
    Rejected,
}

impl FromStr for InstanceState {
    type Err = UnknownState;

    fn from_str(text: &str) -> Result<Self, UnknownState> {
        match text.to_ascii_lowercase().as_str() {
            "active" => Ok(Self::Active),
            "completed" => Ok(Self::Completed),
            "rejected" => Ok(Self::Rejected),
            _ => Err(UnknownState),
        }
    }
}

/// A text that names no [`InstanceState`].
#[derive(Debug, thiserror::Error)]
#[error("expected Active, Completed or Rejected")]
pub struct UnknownState;

/// Which instances are wanted.
#[derive(Clone, Copy, Debug)]
pub struct InstanceFilter {
    /// Only those in this register.
    pub register: Option<RegisterId>,
    /// Only those of this blueprint.
    pub blueprint: Option<BlueprintId>,
    /// Only those that bind this wallet.
    pub wallet: Option<Address>,
    /// Only those in this state.
    pub state: Option<InstanceState>,
}

/// How a write is to be answered.
#[derive(Debug)]
pub struct Terms {
    /// How long to wait for the seal.
    pub wait: Duration,
    /// The same user's same request with the same key gets the first result again.
    pub idempotency_key: Option<String>,
}

/// How an instance ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum EndReason {
    /// As the blueprint planned.
    Completed,
    /// No route's condition held, and there was no default.
    NoRouteMatched,
    /// A condition named a participant that has no later action.
    NoActionForParticipant,
    /// By a terminal rejection.
    Rejected,
}

/// An action that can be taken.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OpenAction {
    /// Its id in the blueprint.
    pub action_id: i64,
    /// Whose turn it is.
    pub participant_id: String,
    /// The transaction that opened it, which a client-signed action must name.
    #[schema(value_type = String)]
    pub opened_by: TransactionId,
}

/// An action to take or reject, whichever route it came by.
#[derive(Debug)]
pub struct TurnRequest {
    /// The instance.
    pub instance: InstanceId,
    /// The action.
    pub action: i64,
    /// The wallet to sign with.
    pub wallet: Address,
    /// The credentials that the wallet presents.
    pub credentials: Vec<TransactionId>,
    /// What to do.
    pub turn: Turn,
}

/// What to do with an open action.
#[derive(Debug)]
pub enum Turn {
    /// Take it, with this JSON payload exactly as it was typed.
    Act(Bytes),
    /// Reject it, for this reason.
    Reject(String),
}

/// What came of a transaction.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ActionReply {
    /// The transaction.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// Sealed, or still Pending.
    pub status: TransactionStatus,
    /// Its docket, once it is sealed.
    pub docket_number: Option<u64>,
    /// The actions that were open after it.
    pub next_actions: Vec<OpenAction>,
    /// The results that the sender may see.
    #[schema(value_type = Object)]
    pub calculations: Box<RawValue>,
    /// The credential that it issued.
    #[schema(value_type = Option<String>)]
    pub issued_credential_id: Option<TransactionId>,
    /// Whether it ended the instance.
    pub is_complete: bool,
    /// Calculations that failed, and ends that the blueprint did not plan.
    pub warnings: Vec<Finding>,
}

/// One party's view of an instance.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WalletView {
    /// The instance.
    #[schema(value_type = String)]
    pub instance_id: InstanceId,
    /// The party's wallet.
    #[schema(value_type = String)]
    pub wallet: Address,
    /// All that has been disclosed to it. A later step's value replaces an earlier one's.
    #[schema(value_type = Object)]
    pub data: Box<RawValue>,
    /// Whether the oldest fields are left out, which happens past 16 MiB.
    pub is_truncated: bool,
}
