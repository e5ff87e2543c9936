//! A backup: a folder laid out like a home, and a list of its files with their hashes.

mod copying;
mod snapshot;

use std::collections::BTreeMap;
use std::path::{Component, Path};
use std::{fs, io};

use anyhow::{Context, bail, ensure};
use serde::{Deserialize, Serialize};

use self::copying::{Copies, draft_of, files_under, is_vacant};
pub(crate) use self::snapshot::Snapshot;
use crate::clock;
use crate::config::Config;
use crate::control::RunningNode;
use crate::database::{RESTORED_FILE, UNFINISHED_FILE};
use crate::home::{Home, remove, rename};
use crate::keys::MASTER_FILE;

const FORMAT_VERSION: u32 = 1;
const LIST_FILE: &str = "backup.json";
const CONFIG_FILE: &str = "config.toml";
const PARTS: [&str; 5] = ["keys", "tls", "db", "files", CONFIG_FILE];

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Backup {
    format: u32,
    release: String,
    pub(crate) taken_at: jiff::Timestamp,
    pub(crate) has_master_key: bool,
    /// Each file's SHA-256.
    pub(crate) files: BTreeMap<String, String>,
}

impl Backup {
    /// Of a running node or a stopped one. `out` appears whole or not at all.
    pub(crate) fn take(home: &Home, out: &Path) -> anyhow::Result<Self> {
        ensure!(is_vacant(out)?, "{} exists already, and is never overwritten", out.display());
        let (node, taken_at) = (RunningNode::find(home)?, clock::timestamp(clock::now().wall_ms));
        home.check_is_own()?;
        let (data, _claim) = match &node {
            Some(node) => (home.path().join(node.snapshot()?), None),
            None => (home.path().to_owned(), Some(home.claim()?)),
        };
        ensure!(home.has_database()?, "{} holds no database", home.database().display());
        let (out, master_file) = (std::path::absolute(out)?, master_file_in(home)?);
        let draft = draft_of(&out)?;
        let (mut copies, mut files) = (Copies::under(draft.path()), BTreeMap::new());
        // It is in the backup, and not left to `restore`, so that a node which is run on a plain copy holds back too.
        let mark = format!("db/{RESTORED_FILE}");
        files.insert(mark.clone(), copies.write(io::empty(), &mark)?);
        for part in PARTS.into_iter().chain(master_file.as_deref()) {
            let root = if matches!(part, "db" | "files") { &data } else { home.path() };
            for name in files_under(root, part)? {
                if !files.contains_key(&name) && !name.starts_with("files/incoming/") {
                    files.insert(name.clone(), copies.copy(&root.join(&name), &name)?);
                }
            }
        }
        // A node that stopped has removed its snapshot, perhaps before all of it was listed.
        ensure!(
            node.is_none() || RunningNode::of(home).is_ok() && data.exists(),
            "the node stopped during the backup. Try again"
        );
        let has_master_key = master_file.is_some() || files.contains_key(&format!("keys/{MASTER_FILE}"));
        let backup = Self {
            format: FORMAT_VERSION,
            release: env!("CARGO_PKG_VERSION").to_owned(),
            taken_at,
            has_master_key,
            files,
        };
        copies.write(serde_json::to_vec_pretty(&backup)?.as_slice(), LIST_FILE)?;
        copies.sync()?;
        rename(draft.path(), &out)?;
        copies.keep();
        Ok(backup)
    }

    /// Checks every file as it copies it. A failure leaves no home. It copies in place, as `db` may be a mount point.
    pub(crate) fn restore(from: &Path, home: &Home) -> anyhow::Result<Self> {
        let backup = Self::read(from).with_context(|| format!("{} is not a usable backup", from.display()))?;
        let _claim = home.claim_folder()?;
        home.check_is_own()?;
        for path in PARTS.map(|part| home.path().join(part)) {
            ensure!(
                is_vacant(&path)?,
                "{} exists already, and restore never overwrites. Move the old home away",
                path.display()
            );
        }
        if home.unfinished_mark().exists() {
            remove(&home.unfinished_mark())?;
        }
        let (mut copies, unfinished) = (Copies::under(home.path()), format!("db/{UNFINISHED_FILE}"));
        let copy = |copies: &mut Copies, (name, hash): (&String, &String)| {
            let path = from.join(name);
            ensure!(
                copies.copy(&path, name)? == *hash,
                "{} is not as it was when the backup was taken",
                path.display()
            );
            Ok(())
        };
        copies.write(io::empty(), &unfinished)?;
        copies.sync()?;
        backup.files.iter().filter(|(name, _)| *name != CONFIG_FILE).try_for_each(|file| copy(&mut copies, file))?;
        copies.sync()?;
        remove(&home.path().join(unfinished))?;
        // Last, since it is what marks a folder as a home.
        backup.files.get_key_value(CONFIG_FILE).into_iter().try_for_each(|file| copy(&mut copies, file))?;
        copies.sync()?;
        copies.keep();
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
        let is_inside = |name: &Path| name.components().all(|step| matches!(step, Component::Normal(_)));
        if let Some(name) = backup.files.keys().find(|name| !is_inside(Path::new(name))) {
            bail!("it lists {name:?}, which is no part of a home");
        }
        for needed in [CONFIG_FILE, "db/CURRENT", &format!("db/{RESTORED_FILE}")] {
            ensure!(backup.files.contains_key(needed), "it does not list {needed}");
        }
        Ok(backup)
    }
}

/// The file that the settings name for the master key, if it is within the home.
fn master_file_in(home: &Home) -> anyhow::Result<Option<String>> {
    let named = Config::read(&home.config())?.keys.master_file.map(|path| home.path().join(path));
    let (named, root) = (named.and_then(|path| fs::canonicalize(path).ok()), fs::canonicalize(home.path())?);
    Ok(named.and_then(|path| Some(path.strip_prefix(root).ok()?.to_str()?.to_owned())))
}
