//! Files that hold one key. No error here quotes what a file holds.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use rand::Rng;
use zeroize::Zeroizing;

use crate::config::without_keys;
use crate::home::write_new;

pub(crate) type Seed = Zeroizing<[u8; 32]>;

const MAX_FILE_BYTES: usize = 1024;

/// Who may have access to a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    OwnerOnly,
    /// For a public key, or a file that something else guards.
    Any,
}

pub(crate) fn generate() -> Seed {
    let mut seed = Seed::default();
    rand::rng().fill_bytes(seed.as_mut_slice());
    seed
}

/// `place` says where the text is from.
pub(super) fn parse(text: &[u8], place: impl std::fmt::Display) -> anyhow::Result<Seed> {
    let mut seed = Seed::default();
    // The decoder's own message would quote a character of the key.
    hex::decode_to_slice(text.trim_ascii(), seed.as_mut_slice())
        .map_err(|_| anyhow!("{place} is not a key: expected 64 hexadecimal digits"))?;
    Ok(seed)
}

pub(crate) fn read_plain(path: &Path, mode: Mode) -> anyhow::Result<Seed> {
    parse(&read(path, mode)?, path.display())
}

/// Never overwrites.
pub(crate) fn write_plain(path: &Path, seed: &Seed) -> anyhow::Result<()> {
    write_new(path, plain_text(seed)?.as_slice())
}

pub(super) fn plain_text(seed: &Seed) -> anyhow::Result<Zeroizing<[u8; 65]>> {
    let mut text = Zeroizing::new([b'\n'; 65]);
    hex::encode_to_slice(seed.as_slice(), text.split_at_mut(64).0)?;
    Ok(text)
}

pub(super) fn read(path: &Path, mode: Mode) -> anyhow::Result<Zeroizing<Vec<u8>>> {
    // Someone may have put the key where its path belongs.
    let unreadable = || format!("cannot read {}", without_keys(&path.display().to_string()));
    let file = File::open(path).with_context(unreadable)?;
    let metadata = file.metadata().with_context(unreadable)?;
    let (bits, shown) = (metadata.permissions().mode() & 0o777, path.display());
    ensure!(
        mode == Mode::Any || bits & 0o077 == 0 || metadata.is_dir(),
        "{shown} has mode {bits:04o}, which lets other users at it. Run `chmod 600 {shown}`"
    );
    // With room to spare the buffer never moves, and so leaves no copy behind.
    let mut text = Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_BYTES));
    file.take(MAX_FILE_BYTES as u64).read_to_end(&mut text).with_context(unreadable)?;
    Ok(text)
}
