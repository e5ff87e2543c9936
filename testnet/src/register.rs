//! A register, as all of its nodes see it.

use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::{Client, wait_until};

/// Founds a register at the first of `nodes`, with all of them as its validators, and gives its id.
pub fn found_register(nodes: &[Client], name: &str) -> Result<String> {
    let id_of = |node: &Client| node.get("/api/node")?.field::<String>("/nodeId");
    let validators = nodes.iter().map(id_of).collect::<Result<Vec<_>>>()?;
    let founder = nodes.first().context("a register needs a node")?;
    founder.post("/api/registers", &json!({ "name": name, "validators": validators }))?.field("/id")
}

/// Waits until `nodes` are at one height, and gives the hashes of the dockets from the genesis to there.
///
/// Fails if two nodes differ on any docket.
pub fn agreed_hashes(nodes: &[Client], register: &str) -> Result<Vec<String>> {
    let path = format!("/api/registers/{register}");
    let height = wait_until("the nodes are at the same height", || {
        let heights = nodes.iter().map(|node| node.get(&path)?.field("/height")).collect::<Result<Vec<u64>>>()?;
        Ok(heights.first().copied().filter(|first| heights.iter().all(|height| height == first)))
    })?;
    let agreed_hash = |number: u64| {
        let hash_at = |node: &Client| node.get(&format!("{path}/dockets/{number}"))?.field("/hash");
        let mut hashes = nodes.iter().map(hash_at).collect::<Result<Vec<String>>>()?;
        hashes.dedup();
        ensure!(hashes.len() == 1, "the nodes differ on docket {number} of register {register}: {hashes:?}");
        Ok(hashes.concat())
    };
    (0..=height).map(agreed_hash).collect()
}
