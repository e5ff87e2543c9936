//! The wallet that a command reads for: one that the node holds, or one in a key file.

use std::path::PathBuf;

use anyhow::Context;
use docketd_ledger::{InstanceId, RegisterId, ViewPass, WalletKey};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::key_file;
use super::remote::Session;
use crate::clock;

/// Halfway to the longest, so that the node's clock may be minutes off in either direction.
const PASS_LIFE_MS: u64 = ViewPass::MAX_LIFE_MS / 2;

/// The flags that choose a wallet.
#[derive(clap::Args)]
pub(crate) struct WalletFlags {
    /// A wallet that the node holds for you, by address or name
    #[arg(long)]
    pub(crate) wallet: Option<String>,
    /// Use the wallet in this key file. The key never reaches the node
    #[arg(long, value_name = "FILE", conflicts_with = "wallet")]
    key: Option<PathBuf>,
}

/// A wallet, with its key unless the node holds that.
pub(crate) struct Holder {
    pub(crate) address: String,
    key: Option<WalletKey>,
}

impl WalletFlags {
    pub(crate) fn key(&self) -> anyhow::Result<Option<WalletKey>> {
        self.key.as_deref().map(key_file::read).transpose()
    }

    pub(crate) fn is_given(&self) -> bool {
        self.wallet.is_some() || self.key.is_some()
    }

    /// With neither flag, it is the user's only wallet.
    pub(crate) fn holder(&self, node: &Session) -> anyhow::Result<Holder> {
        match self.key()? {
            Some(key) => Ok(Holder::of_key(key)),
            None => node.wallet(self.wallet.as_deref()).map(Holder::at_node),
        }
    }
}

impl Holder {
    pub(crate) fn at_node(address: String) -> Self {
        Self { address, key: None }
    }

    pub(crate) fn of_key(key: WalletKey) -> Self {
        Self { address: key.address().to_string(), key: Some(key) }
    }

    /// What a key file shows the node in place of being held there.
    pub(crate) fn pass(
        &self,
        node: &Session,
        register: RegisterId,
        instance: InstanceId,
    ) -> anyhow::Result<Option<ViewPass>> {
        let Some(key) = &self.key else { return Ok(None) };
        let bearer = member(&node.get("/api/node")?, "nodeId")?;
        Ok(Some(ViewPass::sign(key, register, instance, bearer, clock::now().wall_ms + PASS_LIFE_MS)))
    }
}

/// A member of a reply that must be there.
pub(crate) fn member<T: DeserializeOwned>(reply: &Value, key: &str) -> anyhow::Result<T> {
    let value = reply.get(key).and_then(|value| T::deserialize(value).ok());
    value.with_context(|| format!("the node's reply has no usable `{key}`"))
}
