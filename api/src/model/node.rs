//! The node.

use docketd_ledger::NodeId;
use serde::Serialize;
use utoipa::ToSchema;

/// Whether the node can do its work. It needs no token, so it names no register.
#[derive(Debug, Serialize, ToSchema)]
pub struct Health {
    /// The verdict.
    pub status: HealthStatus,
    /// Why it is not `Healthy`.
    pub reasons: Vec<String>,
}

/// The verdict on a node's health.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum HealthStatus {
    /// All is well.
    Healthy,
    /// The node works, but a register lacks peers, or the node is still syncing, or catching up as a new reader.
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
