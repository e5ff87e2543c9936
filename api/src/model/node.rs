//! The node.

use docketd_ledger::NodeId;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Whether the node can do its work. It needs no token, so it names no register.
#[derive(Debug, Deserialize, Serialize, ToSchema)]
pub struct Health {
    /// The verdict.
    pub status: HealthStatus,
    /// Why it is not `Healthy`. Each begins with its kind and a colon, as in `no quorum: `.
    pub reasons: Vec<String>,
}

/// The verdict on a node's health.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize, ToSchema)]
pub enum HealthStatus {
    /// All is well.
    Healthy,
    /// The node answers, but something keeps it from playing its full part, or soon will.
    Degraded,
    /// The node needs its operator.
    Unhealthy,
}

/// This node.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NodeInfo {
    /// Its libp2p peer id.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// The release of docketd.
    pub version: String,
    /// The multiaddresses on which it listens for peers, or is known to be reached.
    pub addresses: Vec<String>,
}

/// The end of the node's log.
#[derive(Debug, Serialize, ToSchema)]
pub struct Log {
    /// Oldest first.
    pub lines: Vec<LogLine>,
}

/// A line of the log.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct LogLine {
    /// From 1, at each start of the node.
    pub number: u64,
    /// Its first 1,024 bytes.
    pub text: String,
}
