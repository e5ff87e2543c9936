//! Showing and banning peers.

use std::time::Duration;

use async_trait::async_trait;
use docketd_api::model::{Ban, NewBan, Peer, PeerTransport};
use docketd_api::{NodeError, Peering};
use docketd_ledger::NodeId;
use docketd_p2p::Transport;
use docketd_tenant::Caller;

use super::{Reply, Service, internal};
use crate::{acquaintances, clock};

const MAX_BANS: usize = 10_000;

#[async_trait]
impl Peering for Service {
    fn peers(&self) -> Vec<Peer> {
        self.registers.shared().network.peers().into_iter().map(describe).collect()
    }

    async fn ban(&self, caller: &Caller, node: NodeId, ban: NewBan) -> Reply<Ban> {
        let duration = ban.duration_seconds.map(|seconds| Duration::from_secs(seconds.get().into()));
        self.rationed(&self.banning, caller, move |service, _| service.impose(node, duration)).await
    }

    async fn unban(&self, caller: &Caller, node: NodeId) -> Reply<()> {
        self.rationed(&self.banning, caller, move |service, _| {
            let shared = service.registers.shared();
            acquaintances::delete_ban(&shared.store.local(), node).map_err(internal)?;
            shared.network.unban(node);
            tracing::info!(peer = %node, "lifted a ban");
            Ok(())
        })
        .await
    }
}

impl Service {
    fn impose(&self, node: NodeId, duration: Option<Duration>) -> Reply<Ban> {
        let shared = self.registers.shared();
        if node == shared.keys.id() {
            let message = "a node cannot ban itself".to_owned();
            return Err(NodeError::Invalid { code: "own-node", path: "/nodeId".to_owned(), message });
        }
        if shared.network.peers().iter().filter(|peer| peer.is_banned && peer.node_id != node).count() >= MAX_BANS {
            let message = format!("a node keeps at most {MAX_BANS} bans; close the network with network.allowed_peers");
            return Err(NodeError::Conflict { code: "too-many-bans", path: "/nodeId", message });
        }
        let end_ms = duration.map(|duration| clock::now().wall_ms.saturating_add(duration.as_millis() as u64));
        acquaintances::store_ban(&shared.store.local(), node, end_ms).map_err(internal)?;
        shared.network.ban(node, duration);
        tracing::info!(peer = %node, ?duration, "banned a peer");

        let registers = self.registers.all();
        let joined = registers.iter().filter(|register| register.is_member());
        let validated = joined.filter(|register| register.roster().validator(&node).is_some()).count();
        let warning = (validated > 0).then(|| {
            format!(
                "it is a validator in {validated} of this node's registers, where sealing may now slow down or stop"
            )
        });
        Ok(Ban { node_id: node, expires_at: end_ms.map(clock::timestamp), warnings: Vec::from_iter(warning) })
    }
}

fn describe(peer: docketd_p2p::Peer) -> Peer {
    Peer {
        node_id: peer.node_id,
        connected: peer.connected,
        address: peer.address.map(|address| address.to_string()),
        transport: peer.transport.map(|transport| match transport {
            Transport::Quic => PeerTransport::Quic,
            Transport::Tcp => PeerTransport::Tcp,
            Transport::Relay => PeerTransport::Relay,
        }),
        latency_ms: peer.latency.map(|latency| latency.as_micros() as f64 / 1000.0),
        bytes_received: peer.bytes_received,
        bytes_sent: peer.bytes_sent,
        score: peer.score,
        is_banned: peer.is_banned,
    }
}
