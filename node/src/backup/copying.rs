//! Copying files durably, and hashing them on the way.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use sha2::{Digest, Sha256};
use tempfile::TempDir;

/// New files under one folder. Unless they are kept, they go when it is dropped, with the folders made for them.
pub(super) struct Copies {
    root: PathBuf,
    made: Vec<PathBuf>,
}

impl Copies {
    pub(super) fn under(root: &Path) -> Self {
        Self { root: root.to_owned(), made: Vec::new() }
    }

    /// Gives the SHA-256 of what it wrote.
    pub(super) fn copy(&mut self, from: &Path, name: &str) -> anyhow::Result<String> {
        let unreadable = || format!("cannot read {}", from.display());
        ensure!(fs::metadata(from).with_context(unreadable)?.is_file(), "{} is not a plain file", from.display());
        self.write(File::open(from).with_context(unreadable)?, name)
    }

    pub(super) fn write(&mut self, source: impl Read, name: &str) -> anyhow::Result<String> {
        let to = self.root.join(name);
        self.create(&to)
            .and_then(|target| copy(source, target))
            .with_context(|| format!("cannot write {}", to.display()))
    }

    fn create(&mut self, path: &Path) -> io::Result<File> {
        let missing: Vec<_> = path.ancestors().skip(1).take_while(|folder| !folder.exists()).collect();
        for folder in missing.into_iter().rev() {
            DirBuilder::new().mode(0o700).create(folder)?;
            self.made.push(folder.to_owned());
        }
        let file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
        self.made.push(path.to_owned());
        Ok(file)
    }

    /// Puts their names on disk.
    pub(super) fn sync(&self) -> io::Result<()> {
        let folders: BTreeSet<_> = self.made.iter().filter_map(|path| path.parent()).collect();
        folders.iter().try_for_each(|folder| File::open(folder)?.sync_all())
    }

    pub(super) fn keep(mut self) {
        self.made.clear();
    }
}

impl Drop for Copies {
    fn drop(&mut self) {
        // The error that led here is the one to report.
        self.made.iter().rev().for_each(|path| _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path)));
    }
}

/// A hidden folder beside `path` that only its owner can enter. It goes when it is dropped.
pub(super) fn draft_of(path: &Path) -> anyhow::Result<TempDir> {
    let parent = path.parent().context("a backup cannot be the root folder")?;
    let mut draft = tempfile::Builder::new();
    draft.prefix(".docketd-").suffix(".partial").permissions(Permissions::from_mode(0o700));
    fs::create_dir_all(parent)
        .and_then(|()| draft.tempdir_in(parent))
        .with_context(|| format!("cannot write in {}", parent.display()))
}

fn copy(source: impl Read, mut target: File) -> io::Result<String> {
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

/// Whether there is nothing, or an empty folder or file system.
pub(super) fn is_vacant(path: &Path) -> anyhow::Result<bool> {
    match fs::read_dir(path) {
        Ok(mut entries) => Ok(entries.all(|entry| entry.is_ok_and(|entry| entry.file_name() == "lost+found"))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(true),
        Err(error) if error.kind() == ErrorKind::NotADirectory => Ok(false),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}
