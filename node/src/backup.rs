//! A backup: a folder laid out like a home, and a list of its files with their hashes.

mod copying;
mod snapshot;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Component, Path};

use anyhow::{Context, bail, ensure};
use serde::{Deserialize, Serialize};

use self::copying::{Draft, files_under, is_vacant};
pub(crate) use self::snapshot::Snapshot;
use crate::clock;
use crate::control::RunningNode;
use crate::database::RESTORED_FILE;
use crate::home::{Home, rename, write_new};

const FORMAT_VERSION: u32 = 1;
const LIST_FILE: &str = "backup.json";
const CONFIG_FILE: &str = "config.toml";
/// In the order in which they are put in place. The last is what marks a folder as a home.
const PARTS: [&str; 5] = ["keys", "tls", "db", "files", CONFIG_FILE];

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Backup {
    format: u32,
    release: String,
    pub(crate) taken_at: jiff::Timestamp,
    /// Each file's SHA-256.
    pub(crate) files: BTreeMap<String, String>,
}

impl Backup {
    /// Of a running node or a stopped one. `out` appears whole or not at all.
    pub(crate) fn take(home: &Home, out: &Path) -> anyhow::Result<Self> {
        ensure!(is_vacant(out)?, "{} exists already, and is never overwritten", out.display());
        let (node, taken_at) = (RunningNode::find(home)?, clock::timestamp(clock::now().wall_ms));
        let (data, _claim) = match &node {
            Some(node) => (home.path().join(node.snapshot()?), None),
            None => (home.path().to_owned(), Some(home.claim()?)),
        };
        ensure!(home.has_database()?, "{} holds no database", home.database().display());
        let out = std::path::absolute(out)?;
        let mut draft = Draft::within(out.parent().context("a backup cannot be the root folder")?)?;
        let mut files = BTreeMap::new();
        // It is in the backup, and not left to `restore`, so that a node which is run on a plain copy holds back too.
        let mark = format!("db/{RESTORED_FILE}");
        for part in PARTS {
            let root = if matches!(part, "db" | "files") { &data } else { home.path() };
            for name in files_under(root, part)?
                .into_iter()
                .filter(|name| *name != mark && !name.starts_with("files/incoming/"))
            {
                files.insert(name.clone(), draft.copy(&root.join(&name), &name)?);
            }
        }
        // A node that stopped has removed its snapshot, perhaps before all of it was listed.
        ensure!(
            node.is_none() || RunningNode::of(home).is_ok() && data.exists(),
            "the node stopped during the backup. Try again"
        );
        files.insert(mark.clone(), draft.copy(Path::new("/dev/null"), &mark)?);
        let backup = Self { format: FORMAT_VERSION, release: env!("CARGO_PKG_VERSION").to_owned(), taken_at, files };
        write_new(&draft.path().join(LIST_FILE), serde_json::to_vec_pretty(&backup)?)?;
        draft.sync()?;
        rename(draft.path(), &out)?;
        Ok(backup)
    }

    /// Checks every file as it copies it. A failure leaves no home.
    pub(crate) fn restore(from: &Path, home: &Home) -> anyhow::Result<Self> {
        let backup = Self::read(from).with_context(|| format!("{} is not a usable backup", from.display()))?;
        let _claim = home.claim_folder()?;
        for path in PARTS.map(|part| home.path().join(part)) {
            ensure!(
                is_vacant(&path)?,
                "{} exists already, and restore never overwrites. Move the old home away",
                path.display()
            );
        }
        let mut draft = Draft::within(home.path())?;
        for (name, hash) in &backup.files {
            let path = from.join(name);
            ensure!(draft.copy(&path, name)? == *hash, "{} is not as it was when the backup was taken", path.display());
        }
        draft.sync()?;
        let mut copied = PARTS.iter().filter(|part| draft.path().join(part).exists());
        copied.try_for_each(|part| rename(&draft.path().join(part), &home.path().join(part)))?;
        Ok(backup)
    }

    fn read(folder: &Path) -> anyhow::Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let text = fs::read(folder.join(LIST_FILE)).with_context(|| format!("cannot read {LIST_FILE}"))?;
        let Version { format } = serde_json::from_slice(&text).context(LIST_FILE)?;
        ensure!(
            format == FORMAT_VERSION,
            "it has format version {format}, and this release reads {FORMAT_VERSION}; upgrade docketd"
        );
        let backup: Self = serde_json::from_slice(&text).context(LIST_FILE)?;
        let is_inside = |name: &Path| {
            name.components().all(|step| matches!(step, Component::Normal(_)))
                && PARTS.iter().any(|part| name.starts_with(part))
        };
        if let Some(name) = backup.files.keys().find(|name| !is_inside(Path::new(name))) {
            bail!("it lists {name:?}, which is no part of a home");
        }
        for needed in [CONFIG_FILE, "db/CURRENT", &format!("db/{RESTORED_FILE}")] {
            ensure!(backup.files.contains_key(needed), "it does not list {needed}");
        }
        Ok(backup)
    }
}
