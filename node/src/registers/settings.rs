//! What this node's administrators have set for a register. No other member learns of it.

use std::collections::BTreeMap;
use std::sync::Mutex;

use docketd_api::NodeError;
use docketd_ledger::RegisterId;
use docketd_storage::{LocalBatch, Store};
use serde::{Deserialize, Serialize};

use super::{Joined, lock};

/// By register, as JSON.
const SETTINGS: &str = "register settings";

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Settings {
    /// Shown in place of the charter's.
    pub(crate) name: Option<String>,
    pub(crate) is_archived: bool,
}

/// The settings of each register that has any.
pub(super) struct AllSettings {
    stored: Mutex<BTreeMap<RegisterId, Settings>>,
    /// Held while one is written, so that no reader waits for the disk.
    writing: Mutex<()>,
}

impl AllSettings {
    pub(super) fn load(store: &Store) -> anyhow::Result<Self> {
        let mut stored = BTreeMap::new();
        for row in store.local().scan(SETTINGS, &[])? {
            let (id, settings) = row?;
            stored.insert(RegisterId::from_field("register", &id)?, serde_json::from_slice(&settings)?);
        }
        Ok(Self { stored: Mutex::new(stored), writing: Mutex::default() })
    }
}

impl Joined {
    pub(crate) fn settings(&self) -> Settings {
        lock(&self.shared.settings.stored).get(&self.id).cloned().unwrap_or_default()
    }

    pub(crate) fn change_settings(&self, change: impl FnOnce(&mut Settings)) -> anyhow::Result<()> {
        let _writing = lock(&self.shared.settings.writing);
        let (mut settings, mut batch) = (self.settings(), LocalBatch::default());
        change(&mut settings);
        batch.put(SETTINGS, self.id.as_bytes(), serde_json::to_vec(&settings)?);
        self.shared.store.local().write(batch)?;
        lock(&self.shared.settings.stored).insert(self.id, settings);
        Ok(())
    }

    /// Refuses a client's write to an archived register.
    pub(crate) fn check_open(&self) -> Result<(), NodeError> {
        if !self.settings().is_archived {
            return Ok(());
        }
        let message = format!("register {} is archived on this node; an administrator can restore it", self.id);
        Err(NodeError::Conflict { code: "archived", path: "/registerId", message })
    }
}
