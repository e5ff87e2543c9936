//! A file that appears whole or not at all, and never in place of another.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use tempfile::NamedTempFile;

/// Until it is kept, it has a hidden name beside its own, and goes when it is dropped. Only its owner can read it.
pub(crate) struct NewFile {
    path: PathBuf,
    draft: NamedTempFile,
}

impl NewFile {
    pub(crate) fn begin(path: &Path) -> anyhow::Result<Self> {
        let name = path.display();
        ensure!(path.symlink_metadata().is_err(), "{name} exists already, and is never overwritten");
        let draft = tempfile::Builder::new().prefix(".docketd-").suffix(".partial").tempfile_in(folder_of(path));
        let draft = draft.map_err(|error| anyhow!("cannot write {name}: {}", error.kind()))?;
        Ok(Self { path: path.to_owned(), draft })
    }

    /// Returns once the file is on disk under its name.
    pub(crate) fn keep(self) -> anyhow::Result<()> {
        let Self { path, draft } = self;
        let keep = || {
            draft.as_file().sync_all()?;
            draft.persist_noclobber(&path)?;
            File::open(folder_of(&path))?.sync_all()
        };
        keep().with_context(|| format!("cannot write {}", path.display()))
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.draft.as_file_mut().write(bytes);
        written.map_err(|error| io::Error::new(error.kind(), format!("cannot write {}: {error}", self.path.display())))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.flush()
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
