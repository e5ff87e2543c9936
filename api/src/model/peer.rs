//! Other nodes, and banning them.

use std::num::NonZeroU32;

use docketd_ledger::NodeId;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Another node.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Peer {
    /// Its libp2p peer id.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// Whether there is a connection to it now.
    pub connected: bool,
    /// The far end of the connection, or else where it is dialled.
    pub address: Option<String>,
    /// What carries the connection.
    pub transport: Option<PeerTransport>,
    /// The round trip of the last ping.
    pub latency_ms: Option<f64>,
    /// Since it connected.
    pub bytes_received: u64,
    /// Since it connected.
    pub bytes_sent: u64,
    /// Zero, less a point for each recent malformed message. At -1000 it is shut out for a minute.
    pub score: i32,
    /// Whether it is banned, or shut out for its score.
    pub is_banned: bool,
}

/// What carries a connection.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub enum PeerTransport {
    /// QUIC, over UDP.
    Quic,
    /// TCP with Noise.
    Tcp,
    /// A circuit through another node, encrypted from end to end.
    Relay,
}

/// The terms of a ban.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewBan {
    /// How long it lasts. Without it, until it is lifted.
    #[schema(value_type = Option<u32>, minimum = 1)]
    pub duration_seconds: Option<NonZeroU32>,
}

/// A ban that is in force.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Ban {
    /// The banned node.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// When it ends by itself, if it does.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub expires_at: Option<Timestamp>,
    /// What it may cost this node.
    pub warnings: Vec<String>,
}
