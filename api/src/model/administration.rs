//! A register's settings and figures on this node.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// This node's own name for a register.
#[derive(Debug, Deserialize, ToSchema)]
pub struct RegisterName {
    /// Up to 200 characters.
    pub name: String,
}

/// How much a register holds.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RegisterStatistics {
    /// Its dockets, the genesis included.
    pub dockets: u64,
    /// The transactions in them, refusals included.
    pub transactions: u64,
    /// Its instances.
    pub instances: InstanceCounts,
    /// The transactions that this node has acknowledged, and that have not ended.
    pub pending: u64,
    /// Those, and the ones that it has heard of from other members.
    pub pooled: u64,
    /// The time of the latest docket.
    #[schema(value_type = String, format = DateTime)]
    pub last_docket_at: Timestamp,
}

/// How many instances are in each state.
#[derive(Debug, Serialize, ToSchema)]
pub struct InstanceCounts {
    /// Those that still run.
    pub active: u64,
    /// Those in which nothing is open.
    pub completed: u64,
    /// Those that a rejection ended.
    pub rejected: u64,
}
