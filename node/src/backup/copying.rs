//! Copying files durably, and hashing them on the way.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::Context;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

/// A hidden folder that only its owner can enter. What is still in it goes when it is dropped.
pub(super) struct Draft {
    folder: TempDir,
    unsynced: BTreeSet<PathBuf>,
}

impl Draft {
    pub(super) fn within(parent: &Path) -> anyhow::Result<Self> {
        let make = || {
            fs::create_dir_all(parent)?;
            tempfile::Builder::new()
                .prefix(".docketd-")
                .suffix(".partial")
                .permissions(Permissions::from_mode(0o700))
                .tempdir_in(parent)
        };
        Ok(Self {
            folder: make().with_context(|| format!("cannot write in {}", parent.display()))?,
            unsynced: BTreeSet::new(),
        })
    }

    pub(super) fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Gives the SHA-256 of what it wrote.
    pub(super) fn copy(&mut self, from: &Path, name: &str) -> anyhow::Result<String> {
        let source = File::open(from).with_context(|| format!("cannot read {}", from.display()))?;
        let to = self.folder.path().join(name);
        self.unsynced.extend(
            to.ancestors().skip(1).take_while(|above| above.starts_with(self.folder.path())).map(Path::to_owned),
        );
        copy(source, &to).with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
    }

    /// Puts the names of the copies on disk.
    pub(super) fn sync(&self) -> io::Result<()> {
        self.unsynced.iter().try_for_each(|folder| File::open(folder)?.sync_all())
    }
}

fn copy(source: File, to: &Path) -> io::Result<String> {
    to.parent().map_or(Ok(()), |folder| DirBuilder::new().recursive(true).mode(0o700).create(folder))?;
    let mut target = File::options().write(true).create_new(true).mode(0o600).open(to)?;
    let (mut source, mut hash) = (BufReader::with_capacity(1 << 20, source), Sha256::new());
    while let bytes @ [_, ..] = source.fill_buf()? {
        hash.update(bytes);
        target.write_all(bytes)?;
        let length = bytes.len();
        source.consume(length);
    }
    target.sync_all()?;
    Ok(hex::encode(hash.finalize()))
}

/// The files at or below `name`, by their paths from `root`.
pub(super) fn files_under(root: &Path, name: &str) -> anyhow::Result<Vec<String>> {
    let path = root.join(name);
    let unreadable = || format!("cannot read {}", path.display());
    if !path.try_exists().with_context(unreadable)? || path.ends_with("lost+found") {
        return Ok(Vec::new());
    }
    if !path.is_dir() {
        return Ok(vec![name.to_owned()]);
    }
    let mut names = Vec::new();
    for entry in fs::read_dir(&path).with_context(unreadable)? {
        let inner = entry?
            .file_name()
            .into_string()
            .ok()
            .with_context(|| format!("a name in {} is not UTF-8", path.display()))?;
        names.extend(files_under(root, &format!("{name}/{inner}"))?);
    }
    Ok(names)
}

/// Whether there is nothing, or an empty folder.
pub(super) fn is_vacant(path: &Path) -> anyhow::Result<bool> {
    match fs::read_dir(path) {
        Ok(mut entries) => Ok(entries.next().is_none()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(true),
        Err(error) if error.kind() == ErrorKind::NotADirectory => Ok(false),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}
