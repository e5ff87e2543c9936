//! The nodes of one benchmark.

use std::path::Path;

use anyhow::{Context, Result};
use tempfile::TempDir;

use crate::{Client, Manifest, NodeEntry, NodeProcess, Plan, Ports, connect, init, wait_until};

pub(crate) struct Cluster {
    pub(crate) nodes: Vec<NodeProcess>,
    pub(crate) admins: Vec<Client>,
    // Dropped after the processes that use them.
    _dir: TempDir,
    _ports: Ports,
}

impl Cluster {
    /// Starts `validators` nodes that are all connected, and makes one more that stays stopped.
    pub(crate) fn meshed(binary: &Path, validators: u16) -> Result<Self> {
        let (mut cluster, manifest) = Self::stopped(binary, validators + 1)?;
        cluster.nodes.iter_mut().take(validators.into()).try_for_each(NodeProcess::start)?;
        cluster.admins = connect(manifest.nodes.get(..validators.into()).unwrap_or_default())?;
        Ok(cluster)
    }

    fn stopped(binary: &Path, nodes: u16) -> Result<(Self, Manifest)> {
        let (dir, ports) = (tempfile::tempdir().context("cannot make a temporary folder")?, Ports::reserve_for(nodes)?);
        let plan = Plan { binary: binary.to_owned(), dir: dir.path().to_owned(), nodes, base_port: ports.base() };
        let manifest = init(&plan)?;
        let nodes = manifest.nodes.iter().map(|node| NodeProcess::new(binary, node)).collect();
        Ok((Self { nodes, admins: Vec::new(), _dir: dir, _ports: ports }, manifest))
    }

    pub(crate) fn running(&self) -> impl Iterator<Item = &NodeProcess> {
        self.nodes.iter().filter(|node| node.pid().is_some())
    }

    /// Waits until each running node is connected to all the others.
    pub(crate) fn await_mesh(&self) -> Result<()> {
        for (admin, node) in self.admins.iter().zip(&self.nodes) {
            for other in
                self.running().map(|other| &other.entry().node_id).filter(|other| **other != node.entry().node_id)
            {
                wait_until(&format!("{other} connects"), || Ok(admin.is_connected_to(other)?.then_some(())))?;
            }
        }
        Ok(())
    }

    /// Starts nodes that know only the address of the first, and waits until that one is connected to all.
    pub(crate) fn start(binary: &Path, nodes: u16) -> Result<Self> {
        let (mut cluster, manifest) = Self::stopped(binary, nodes)?;
        manifest.bootstrap_from_first()?;
        for node in &mut cluster.nodes {
            node.start()?;
            node.wait_until_alive()?;
            cluster.admins.extend(connect(std::slice::from_ref(node.entry()))?);
        }
        for NodeEntry { node_id, .. } in manifest.nodes.iter().skip(1) {
            wait_until(&format!("{node_id} connects"), || {
                Ok(cluster.admin(0)?.is_connected_to(node_id)?.then_some(()))
            })?;
        }
        Ok(cluster)
    }

    pub(crate) fn node(&self, index: usize) -> Result<&NodeProcess> {
        self.nodes.get(index).context("there are too few nodes")
    }

    pub(crate) fn admin(&self, index: usize) -> Result<&Client> {
        self.admins.get(index).context("there are too few nodes")
    }

    /// Founds a register at the first node. The first nodes validate, and so many of the next follow.
    pub(crate) fn found(&self, validators: usize, followers: usize) -> Result<String> {
        let mut ids = self.nodes.iter().map(|node| &node.entry().node_id);
        let validators: Vec<_> = ids.by_ref().take(validators).collect();
        let followers: Vec<_> = ids.take(followers).collect();
        let founding = serde_json::json!({ "name": "Measured", "validators": validators, "followers": followers });
        self.admin(0)?.post("/api/registers", &founding)?.field("/id")
    }
}

/// The height of a register at a node, which is 0 until the node has it.
pub(crate) fn height(node: &Client, register: &str) -> Result<u64> {
    let reply = node.get(&format!("/api/registers/{register}"))?;
    if reply.status == 404 { Ok(0) } else { reply.field("/height") }
}
