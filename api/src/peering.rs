//! What the API asks of the node about other nodes.

use async_trait::async_trait;
use docketd_ledger::NodeId;
use docketd_tenant::Caller;

use crate::NodeError;
use crate::model::{Ban, NewBan, Peer};

/// Peers belong to the whole node, and to no one organisation.
#[async_trait]
pub trait Peering {
    /// The peers that are connected, missed or banned.
    fn peers(&self) -> Vec<Peer>;
    /// Bans a node, in place of any earlier ban, and returns once that is on disk.
    async fn ban(&self, caller: &Caller, node: NodeId, ban: NewBan) -> Result<Ban, NodeError>;
    /// Lifts a node's ban, if it has one, and clears its score.
    async fn unban(&self, caller: &Caller, node: NodeId) -> Result<(), NodeError>;
}
