//! The encrypted files on disk. One gets its name only once it is whole and synced.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::PathBuf;

use bytes::Bytes;
use docketd_ledger::Digest;

use super::Locator;
use super::format::{self, HashList, Layout};

const INCOMING: &str = "incoming";

pub(super) struct Folder(PathBuf);

/// A file that is being written. Dropping it removes it.
pub(super) struct Partial {
    file: File,
    path: PathBuf,
    list: Vec<u8>,
    size: u64,
}

/// A stored file whose list fits its id.
pub(super) struct Stored {
    file: File,
    pub(super) layout: Layout,
    list: HashList,
}

impl Folder {
    pub(super) fn open(path: PathBuf) -> io::Result<Self> {
        let incoming = path.join(INCOMING);
        unless_absent(fs::remove_dir_all(&incoming))?;
        DirBuilder::new().recursive(true).mode(0o700).create(&incoming)?;
        File::open(path.join(".."))?.sync_all()?;
        Ok(Self(path))
    }

    pub(super) fn begin(&self) -> io::Result<Partial> {
        let path = self.0.join(INCOMING).join(hex::encode(rand::random::<[u8; 16]>()));
        let file = File::options().write(true).create_new(true).mode(0o600).open(&path)?;
        Ok(Partial { file, path, list: Vec::new(), size: 0 })
    }

    /// Names a file that is [finished](Partial::finish), in place of any older copy.
    pub(super) fn keep(&self, partial: Partial, locator: &Locator) -> io::Result<()> {
        fs::rename(&partial.path, self.path_of(locator))?;
        File::open(&self.0)?.sync_all()
    }

    /// Damage is an error of the kind `InvalidData`.
    pub(super) fn find(&self, locator: &Locator) -> io::Result<Option<Stored>> {
        let Some(file) = unless_absent(File::open(self.path_of(locator)))? else { return Ok(None) };
        let layout = Layout::of_stored(file.metadata()?.len()).ok_or_else(damaged)?;
        let list = HashList::checked(read(&file, layout.list())?, &locator.file, layout).ok_or_else(damaged)?;
        Ok(Some(Stored { file, layout, list }))
    }

    pub(super) fn remove(&self, locator: &Locator) -> io::Result<()> {
        unless_absent(fs::remove_file(self.path_of(locator)))?;
        File::open(&self.0)?.sync_all()
    }

    fn path_of(&self, Locator { register, file }: &Locator) -> PathBuf {
        self.0.join(format!("{register}-{file}"))
    }
}

impl Partial {
    pub(super) fn append(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.list.extend(format::chunk_hash(chunk));
        self.size += chunk.len() as u64;
        self.file.write_all(chunk)
    }

    /// Adds the list, syncs, and gives the id of what was written.
    pub(super) fn finish(&mut self) -> io::Result<Digest> {
        self.file.write_all(&self.list)?;
        self.file.sync_all()?;
        Ok(format::file_id(self.size, &self.list))
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        if let Err(error) = unless_absent(fs::remove_file(&self.path)) {
            tracing::warn!("cannot remove {}: {error}", self.path.display());
        }
    }
}

impl Stored {
    /// A chunk that fits the list, or after the last one, the list.
    pub(super) fn part(self, index: u64) -> io::Result<Option<Bytes>> {
        let Some(place) = self.layout.chunk(index) else {
            return Ok((index == self.layout.chunks()).then(|| self.list.into_bytes()));
        };
        let chunk = read(&self.file, place)?;
        if self.list.admits(self.layout, index, &chunk) { Ok(Some(chunk)) } else { Err(damaged()) }
    }
}

fn read(file: &File, place: Range<u64>) -> io::Result<Bytes> {
    let mut bytes = vec![0; (place.end - place.start) as usize];
    file.read_exact_at(&mut bytes, place.start)?;
    Ok(bytes.into())
}

fn damaged() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "its bytes do not fit its id")
}

fn unless_absent<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}
