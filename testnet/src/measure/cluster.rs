//! The nodes of one benchmark.

use std::path::Path;

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::{Client, NodeEntry, NodeProcess, Plan, Ports, connect, init, wait_until};

pub(super) struct Cluster {
    pub(super) nodes: Vec<NodeProcess>,
    pub(super) admins: Vec<Client>,
    // Dropped after the processes that use them.
    _dir: TempDir,
    _ports: Ports,
}

impl Cluster {
    /// Starts nodes that know only the address of the first, and waits until that one is connected to all.
    pub(super) fn start(binary: &Path, nodes: u16) -> Result<Self> {
        let (dir, ports) = (tempfile::tempdir().context("cannot make a temporary folder")?, Ports::reserve_for(nodes)?);
        let plan = Plan { binary: binary.to_owned(), dir: dir.path().to_owned(), nodes, base_port: ports.base() };
        let manifest = init(&plan)?;
        manifest.bootstrap_from_first()?;
        let mut nodes: Vec<_> = manifest.nodes.iter().map(|node| NodeProcess::new(binary, node)).collect();
        let mut admins = Vec::new();
        for node in &mut nodes {
            node.start()?;
            node.wait_until_alive()?;
            admins.extend(connect(std::slice::from_ref(node.entry()))?);
        }
        let cluster = Self { nodes, admins, _dir: dir, _ports: ports };
        for NodeEntry { node_id, .. } in manifest.nodes.iter().skip(1) {
            wait_until(&format!("{node_id} connects"), || {
                Ok(cluster.admin(0)?.is_connected_to(node_id)?.then_some(()))
            })?;
        }
        Ok(cluster)
    }

    pub(super) fn node(&self, index: usize) -> Result<&NodeProcess> {
        self.nodes.get(index).context("there are too few nodes")
    }

    pub(super) fn admin(&self, index: usize) -> Result<&Client> {
        self.admins.get(index).context("there are too few nodes")
    }

    /// Founds a register at the first node. The first nodes validate, and so many of the next follow.
    pub(super) fn found(&self, validators: usize, followers: usize) -> Result<String> {
        let mut ids = self.nodes.iter().map(|node| &node.entry().node_id);
        let validators: Vec<_> = ids.by_ref().take(validators).collect();
        let followers: Vec<_> = ids.take(followers).collect();
        let founding = serde_json::json!({ "name": "Measured", "validators": validators, "followers": followers });
        self.admin(0)?.post("/api/registers", &founding)?.field("/id")
    }
}

/// The height of a register at a node, which is 0 until the node has it.
pub(super) fn height(node: &Client, register: &str) -> Result<u64> {
    let reply = node.get(&format!("/api/registers/{register}"))?;
    if reply.status == 404 { Ok(0) } else { reply.field("/height") }
}
