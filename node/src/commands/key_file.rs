//! A wallet whose key stays in a file of its holder's, and never reaches a node.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use docketd_ledger::WalletKey;
use zeroize::Zeroizing;

use super::new_file::NewFile;

/// Comes before the key's hexadecimal digits, so that no other file passes for a wallet.
const LABEL: &str = "docketd-wallet-key-1:";
const MAX_FILE_BYTES: usize = 256;

pub(crate) fn write(mut file: NewFile, seed: &[u8; 32]) -> anyhow::Result<WalletKey> {
    writeln!(file, "{LABEL}{}", *Zeroizing::new(hex::encode(seed)))?;
    file.keep()?;
    Ok(WalletKey::from_seed(seed))
}

pub(crate) fn read(path: &Path) -> anyhow::Result<WalletKey> {
    let (name, mut text) = (path.display(), Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES + 1)));
    let unreadable = || format!("cannot read {name}");
    let file = File::open(path).with_context(unreadable)?;
    let mode = file.metadata().with_context(unreadable)?.permissions().mode() & 0o777;
    file.take(MAX_FILE_BYTES as u64).read_to_end(&mut text).with_context(unreadable)?;
    let mut seed = Zeroizing::new([0; 32]);
    let digits = text.trim_ascii().strip_prefix(LABEL.as_bytes()).unwrap_or_default();
    // The decoder's own message would quote a character of the key.
    if hex::decode_to_slice(digits, seed.as_mut_slice()).is_err() {
        bail!("{name} is not a wallet's key file. Make one with `docketd wallet new` or `recover`, and --key");
    }
    ensure!(mode & 0o077 == 0, "{name} has mode {mode:04o}, which opens it to other users: run `chmod 600 {name}`");
    Ok(WalletKey::from_seed(&seed))
}
