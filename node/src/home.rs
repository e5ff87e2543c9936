//! The folder that holds all of one node: configuration, keys and database.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

/// The `--home` flag.
#[derive(Clone, clap::Args)]
pub(crate) struct Home {
    /// The node's folder
    #[arg(long = "home", env = "DOCKETD_HOME", value_name = "DIR")]
    path: PathBuf,
}

impl Home {
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn config(&self) -> PathBuf {
        self.path.join("config.toml")
    }

    pub(crate) fn database(&self) -> PathBuf {
        self.path.join("db")
    }

    pub(crate) fn files(&self) -> PathBuf {
        self.path.join("files")
    }

    pub(crate) fn keys(&self) -> PathBuf {
        self.path.join("keys")
    }

    /// While this is in a folder that has no `config.toml`, all else there is from an `init` that was cut short.
    pub(crate) fn unfinished_mark(&self) -> PathBuf {
        self.path.join(".init-unfinished")
    }

    /// Root must not follow the links, or write into the folders, that the node's user controls.
    pub(crate) fn check_is_own(&self) -> anyhow::Result<()> {
        let (owner, path) = (fs::metadata(&self.path)?.uid(), self.path.display());
        ensure!(owner == rustix::process::geteuid().as_raw(), "{path} belongs to user {owner}. Run this as that user");
        Ok(())
    }

    pub(crate) fn tls(&self) -> PathBuf {
        self.path.join("tls")
    }

    /// Keeps every other docketd process out of an existing home, until the file is dropped.
    pub(crate) fn claim(&self) -> anyhow::Result<File> {
        self.check_is_one()?;
        lock(&self.path)
    }

    pub(crate) fn check_is_one(&self) -> anyhow::Result<()> {
        let path = self.path.display();
        if !self
            .config()
            .try_exists()
            .with_context(|| format!("cannot read {path}; run docketd as the user that owns it"))?
        {
            bail!("{path} is not a node's home: it has no config.toml. Make one with `docketd init --home {path}`");
        }
        Ok(())
    }

    /// Makes the folder if need be, and keeps every other docketd process out of it.
    pub(crate) fn claim_folder(&self) -> anyhow::Result<File> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&self.path);
        made.with_context(|| format!("cannot make {}", self.path.display()))?;
        lock(&self.path)
    }
}

/// The lock is on the folder itself, so it needs no file and works on a read-only copy.
pub(crate) fn lock(path: &Path) -> anyhow::Result<File> {
    let shown = path.display();
    let folder = File::open(path).with_context(|| format!("cannot open {shown}"))?;
    match folder.try_lock() {
        Ok(()) => Ok(folder),
        Err(TryLockError::WouldBlock) => bail!("{shown} is in use by a running docketd process. Stop that one first"),
        Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {shown}")),
    }
}

/// Makes a folder that only its owner can enter. The home itself may be older, and open to others.
pub(crate) fn make_private_folder(path: &Path) -> anyhow::Result<()> {
    DirBuilder::new().mode(0o700).create(path).with_context(|| format!("cannot make {}", path.display()))
}

/// Writes a file that only its owner can read, and returns once it is on disk.
pub(crate) fn write_new(path: &Path, text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let written = write_private(path, text.as_ref()).and_then(|()| sync_folder_of(path));
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// As [`write_new`], over whatever is there. A crash leaves the old file or the new one, whole.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    let draft = path.with_added_extension("draft");
    // One that stays in the way makes the next line fail.
    let _ = fs::remove_file(&draft);
    write_private(&draft, bytes).with_context(|| format!("cannot write {}", draft.display()))?;
    rename(&draft, path)
}

/// Within one folder. Returns once the new name is on disk.
pub(crate) fn rename(from: &Path, to: &Path) -> anyhow::Result<()> {
    fs::rename(from, to).and_then(|()| sync_folder_of(to)).with_context(|| format!("cannot write {}", to.display()))
}

/// Returns once the file is gone from the disk.
pub(crate) fn remove(path: &Path) -> anyhow::Result<()> {
    let removed = fs::remove_file(path).and_then(|()| sync_folder_of(path));
    removed.with_context(|| format!("cannot remove {}", path.display()))
}

pub(crate) fn sync_folder_of(path: &Path) -> std::io::Result<()> {
    std::path::absolute(path)?.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

fn write_private(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}
