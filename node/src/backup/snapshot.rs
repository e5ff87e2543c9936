//! A running node's database and attachments, held still for a backup.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;

use anyhow::Context;
use docketd_storage::Store;
use tempfile::TempDir;

use crate::home::Home;

const PREFIX: &str = ".snapshot-";

/// A folder of hard links within the home, which takes next to no time or room. It goes when it is dropped.
pub(crate) struct Snapshot(TempDir);

impl Snapshot {
    pub(crate) fn take(home: &Home, store: &Store) -> anyhow::Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix(PREFIX)
            .permissions(fs::Permissions::from_mode(0o700))
            .tempdir_in(home.path())
            .context("cannot write in the home")?;
        // First, so that every attachment which the database knows of is there to be linked.
        store.checkpoint(&folder.path().join("db"))?;
        let files = folder.path().join("files");
        fs::create_dir(&files)?;
        for entry in fs::read_dir(home.files())? {
            let entry = entry?;
            let (from, to) = (entry.path(), files.join(entry.file_name()));
            if from.is_file() {
                match fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop)) {
                    // It was unclaimed, and has just been swept.
                    Err(error) if error.kind() == ErrorKind::NotFound => {}
                    kept => kept.with_context(|| format!("cannot copy {}", from.display()))?,
                }
            }
        }
        Ok(Self(folder))
    }

    pub(crate) fn name(&self) -> String {
        self.0.path().file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// Removes those that a crash left in a home.
    pub(crate) fn clear(home: &Home) -> io::Result<()> {
        for entry in fs::read_dir(home.path())? {
            let entry = entry?;
            if entry.file_name().to_string_lossy().starts_with(PREFIX) {
                fs::remove_dir_all(entry.path())?;
            }
        }
        Ok(())
    }
}
