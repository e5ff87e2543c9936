//! `testnet.json`, which tells scripts where the nodes are and how to sign in.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

pub(crate) const FILE_NAME: &str = "testnet.json";

/// The nodes of a testnet.
#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    /// There is at least one.
    pub nodes: Vec<NodeEntry>,
}

/// One node.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NodeEntry {
    /// Its home, as an absolute path.
    pub home: PathBuf,
    /// The base URL of its API.
    pub api: String,
    /// Its libp2p peer id.
    pub node_id: String,
    /// Its administrator's address.
    pub admin_email: String,
    /// Its administrator's password.
    pub admin_password: String,
    /// The loopback port of its API.
    pub api_port: u16,
    /// The loopback port on which it listens for peers.
    pub p2p_port: u16,
}

impl Manifest {
    /// The testnet in `dir`, if there is one. Its homes are those in `dir`, also if that was moved or copied.
    pub fn read(dir: &Path) -> Result<Option<Self>> {
        let path = dir.join(FILE_NAME);
        let text = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let mut manifest: Self =
            serde_json::from_slice(&text).with_context(|| format!("{} is damaged", path.display()))?;
        ensure!(!manifest.nodes.is_empty(), "{} lists no node", path.display());
        let dir = std::path::absolute(dir)?;
        for node in &mut manifest.nodes {
            node.home = dir.join(node.name());
        }
        Ok(Some(manifest))
    }

    /// Leaves every other node with the first one's address and no other, and the first with none.
    pub fn bootstrap_from_first(&self) -> Result<()> {
        let (first, others) = self.nodes.split_first().context("the testnet has no node")?;
        first.configure_network("bootstrap", Vec::<String>::new())?;
        others.iter().try_for_each(|node| node.configure_network("bootstrap", vec![first.multiaddr()]))
    }

    /// Only the owner can read the file, since it holds passwords.
    pub(crate) fn write(&self, dir: &Path) -> Result<()> {
        let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(dir.join(FILE_NAME))?;
        writeln!(file, "{}", serde_json::to_string_pretty(self)?)?;
        Ok(file.sync_all()?)
    }
}

impl NodeEntry {
    /// The name of its home's folder.
    pub fn name(&self) -> String {
        self.home.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// The multiaddress at which peers reach it.
    pub fn multiaddr(&self) -> String {
        format!("/ip4/127.0.0.1/tcp/{}/p2p/{}", self.p2p_port, self.node_id)
    }

    /// Sets a key under `[network]` in its `config.toml`, for its next start. The file loses its comments.
    pub fn configure_network(&self, key: &str, value: impl Into<toml::Value>) -> Result<()> {
        let path = self.home.join("config.toml");
        let edit = || -> Result<()> {
            let mut config: toml::Table = fs::read_to_string(&path)?.parse()?;
            let network = config.get_mut("network").and_then(toml::Value::as_table_mut);
            network.context("it has no [network]")?.insert(key.to_owned(), value.into());
            Ok(fs::write(&path, config.to_string())?)
        };
        edit().with_context(|| format!("cannot edit {}", path.display()))
    }

    pub(crate) fn ports(&self) -> [u16; 2] {
        [self.api_port, self.p2p_port]
    }
}
