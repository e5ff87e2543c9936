//! Writing the homes of a testnet.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;

use crate::manifest::{self, Manifest, NodeEntry};

const PORTS_PER_NODE: u16 = 10;
const HOMES_AT_ONCE: usize = 8;
/// Homes are made in this folder and then moved, so that an interrupted run leaves nothing in the way of the next.
const STAGING: &str = ".incomplete";

/// What testnet to make.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The `docketd` program.
    pub binary: PathBuf,
    /// The folder for the homes and `testnet.json`.
    pub dir: PathBuf,
    /// How many nodes.
    pub nodes: u16,
    /// The first node's API port. Each node has ten ports: the first for its API and the second for peers.
    pub base_port: u16,
}

/// What `docketd init --json` prints.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct NewHome {
    node_id: String,
    api: String,
    admin_email: String,
    admin_password: String,
}

/// Writes the homes of nodes that dial and trust each other, and `testnet.json`. A failure leaves none of them.
pub fn init(plan: &Plan) -> Result<Manifest> {
    plan.check()?;
    let dir = std::path::absolute(&plan.dir).context("--dir is not a usable path")?;
    let is_new = !dir.exists();
    fs::create_dir_all(&dir).with_context(|| format!("cannot create {}", dir.display()))?;
    let lock = File::open(&dir).with_context(|| format!("cannot open {}", dir.display()))?;
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        bail!("another process is writing a testnet in {}", dir.display());
    }
    let outcome = plan.fill(&dir);
    // The first error is the one worth reporting, and the next run clears whatever stays.
    let _ = fs::remove_dir_all(dir.join(STAGING));
    if outcome.is_err() && is_new {
        let _ = fs::remove_dir(&dir);
    }
    outcome
}

impl Plan {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(self.nodes > 0, "a testnet needs at least one node; raise --nodes");
        ensure!(self.base_port > 0, "--base-port cannot be 0");
        let last = u32::from(self.base_port) + u32::from(self.nodes) * u32::from(PORTS_PER_NODE);
        ensure!(
            last <= u32::from(u16::MAX),
            "the nodes need ports {} to {last}, and ports end at 65535; lower --base-port or --nodes",
            self.base_port
        );
        Ok(())
    }

    /// A node's ports for the API and for peers. The plan must have passed [`Self::check`].
    pub(crate) fn ports(&self, index: u16) -> [u16; 2] {
        let api = self.base_port + index * PORTS_PER_NODE;
        [api, api + 1]
    }

    fn fill(&self, dir: &Path) -> Result<Manifest> {
        let names: Vec<String> = (0..self.nodes).map(name_of).chain([manifest::FILE_NAME.to_owned()]).collect();
        if let Some(name) = names.iter().rfind(|name| dir.join(name).symlink_metadata().is_ok()) {
            bail!("{} already holds a testnet ({name} exists); delete it or choose another --dir", dir.display());
        }
        let staging = dir.join(STAGING);
        let _ = fs::remove_dir_all(&staging);
        fs::create_dir(&staging).with_context(|| format!("cannot write in {}", dir.display()))?;

        let manifest = Manifest { nodes: self.make_homes(&staging, dir)? };
        for node in &manifest.nodes {
            let others = manifest.nodes.iter().filter(|other| other.node_id != node.node_id);
            let config = staging.join(node.name()).join("config.toml");
            introduce(&config, &others.collect::<Vec<_>>())
                .with_context(|| format!("cannot edit {}", config.display()))?;
        }
        manifest.write(&staging).context("cannot write testnet.json")?;
        move_all(&names, &staging, dir)?;
        Ok(manifest)
    }

    fn make_homes(&self, staging: &Path, dir: &Path) -> Result<Vec<NodeEntry>> {
        let mut nodes = Vec::new();
        for batch in (0..self.nodes).collect::<Vec<_>>().chunks(HOMES_AT_ONCE) {
            let made: Vec<_> = thread::scope(|scope| {
                let spawn = |&index| scope.spawn(move || self.make_home(index, staging, dir));
                batch.iter().map(spawn).collect::<Vec<_>>().into_iter().map(|maker| maker.join()).collect()
            });
            for node in made {
                nodes.push(node.map_err(|_| anyhow!("a thread that made a home panicked"))??);
            }
        }
        Ok(nodes)
    }

    fn make_home(&self, index: u16, staging: &Path, dir: &Path) -> Result<NodeEntry> {
        let (name, [api_port, p2p_port]) = (name_of(index), self.ports(index));
        let output = Command::new(&self.binary)
            .args(["init", "--json", "--short-token-keys", "--home"])
            .arg(staging.join(&name))
            .args(["--api-listen", &format!("127.0.0.1:{api_port}")])
            .args(["--p2p-listen", &format!("/ip4/127.0.0.1/tcp/{p2p_port}")])
            .args(["--organization", &format!("Organisation {}", index + 1)])
            .args(["--admin-email", &format!("admin@{name}.example")])
            .stdin(Stdio::null())
            .output()
            .with_context(|| format!("cannot run {}", self.binary.display()))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "`docketd init` failed for {name} ({}): {}", output.status, complaint.trim());
        let NewHome { node_id, api, admin_email, admin_password } =
            serde_json::from_slice(&output.stdout).context("cannot read what `docketd init --json` printed")?;
        Ok(NodeEntry { home: dir.join(name), api, node_id, admin_email, admin_password, api_port, p2p_port })
    }
}

fn name_of(index: u16) -> String {
    format!("node{}", index + 1)
}

/// Makes a node dial and trust `peers`, call no outside service, and limit no rate. The file keeps its comments.
fn introduce(config: &Path, peers: &[&NodeEntry]) -> Result<()> {
    let mut text = fs::read_to_string(config)?;
    let bootstrap: Vec<_> = peers.iter().map(|peer| peer.multiaddr()).collect();
    let trusted: Vec<_> = peers.iter().map(|peer| peer.node_id.clone()).collect();
    for (key, values) in [("bootstrap", bootstrap), ("trusted_peers", trusted)] {
        let empty = format!("\n{key} = []\n");
        ensure!(text.contains(&empty), "it has no line `{key} = []`");
        // A JSON list of plain strings is also a TOML one.
        text = text.replacen(&empty, &format!("\n{key} = {}\n", serde_json::to_string_pretty(&values)?), 1);
    }
    for key in ["rate_limits", "breach_check", "postcodes_io"] {
        let on = format!("\n{key} = true\n");
        ensure!(text.contains(&on), "it has no line `{key} = true`");
        text = text.replacen(&on, &format!("\n{key} = false\n"), 1);
    }
    Ok(fs::write(config, text)?)
}

/// Moves all or none.
fn move_all(names: &[String], from: &Path, to: &Path) -> Result<()> {
    for (moved, name) in names.iter().enumerate() {
        if let Err(error) = fs::rename(from.join(name), to.join(name)) {
            for name in names.iter().take(moved) {
                let _ = fs::rename(to.join(name), from.join(name));
            }
            return Err(error).with_context(|| format!("cannot create {}", to.join(name).display()));
        }
    }
    Ok(())
}
