//! What the node remembers of other nodes across a restart: where they were, and which are banned.

use std::time::Duration;

use anyhow::Context;
use docketd_ledger::NodeId;
use docketd_p2p::{Multiaddr, Network};
use docketd_storage::{Local, LocalBatch, StoreError};

use crate::clock;

/// One row, of a multiaddress on each line.
const ADDRESSES: &str = "peer-addresses";
/// A row for each node: when its ban ends, or nothing if it does not.
const BANS: &str = "peer-bans";
const SAVING_INTERVAL: Duration = Duration::from_secs(5);

/// Adds what an earlier run has stored to the swarm's configuration.
pub(crate) fn recall(local: &Local, config: docketd_p2p::Config) -> anyhow::Result<docketd_p2p::Config> {
    let lines = local.get(ADDRESSES, b"")?.unwrap_or_default();
    let known = String::from_utf8_lossy(&lines).lines().filter_map(|line| line.parse().ok()).collect();
    let (now_ms, mut bans, mut ended) = (clock::now().wall_ms, Vec::new(), LocalBatch::default());
    for row in local.scan(BANS, b"")? {
        let (key, value) = row?;
        let node = NodeId::from_field("node", &key).context("a stored ban is damaged")?;
        match value.first_chunk().copied().map(u64::from_be_bytes) {
            Some(end_ms) if end_ms <= now_ms => ended.delete(BANS, &key),
            end_ms => bans.push((node, end_ms.map(|end_ms| Duration::from_millis(end_ms - now_ms)))),
        }
    }
    local.write(ended)?;
    Ok(docketd_p2p::Config { known, bans, ..config })
}

/// Stores the peers' addresses whenever they have changed.
pub(crate) async fn keep_saving(local: Local, network: Network) {
    let mut saved = network.known_addresses();
    loop {
        tokio::time::sleep(SAVING_INTERVAL).await;
        let known = network.known_addresses();
        if known != saved {
            saved.clone_from(&known);
            let local = local.clone();
            // A failed write stops the node by itself.
            let _ = tokio::task::spawn_blocking(move || save(&local, &known)).await;
        }
    }
}

pub(crate) fn save(local: &Local, known: &[Multiaddr]) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.put(ADDRESSES, b"", known.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n").into_bytes());
    local.write(batch)
}

pub(crate) fn store_ban(local: &Local, node: NodeId, end_ms: Option<u64>) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.put(BANS, node.as_bytes(), end_ms.map(|end_ms| end_ms.to_be_bytes().to_vec()).unwrap_or_default());
    local.write(batch)
}

pub(crate) fn delete_ban(local: &Local, node: NodeId) -> Result<(), StoreError> {
    let mut batch = LocalBatch::default();
    batch.delete(BANS, node.as_bytes());
    local.write(batch)
}
