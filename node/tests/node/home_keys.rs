//! Reading a home's key files as docs/keys.md describes them, and searching its files.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use docketd_ledger::SymmetricKey;

const SEALED_TAG: &str = "docketd-sealed-key-1:";

pub(crate) fn plain(file: &Path) -> [u8; 32] {
    hex::decode(fs::read_to_string(file).unwrap().trim()).unwrap().try_into().unwrap()
}

/// The master key of a home that keeps it.
pub(crate) fn master(home: &Path) -> [u8; 32] {
    plain(&home.join("keys/master.key"))
}

/// `name` is `identity.key`, `vote.key` or `encryption.key`. None if the master key does not open it.
pub(crate) fn open(home: &Path, name: &str, master: &[u8; 32]) -> Option<[u8; 32]> {
    let text = fs::read_to_string(home.join("keys").join(name)).unwrap();
    let sealed = hex::decode(text.trim().strip_prefix(SEALED_TAG).unwrap()).unwrap();
    let seed = SymmetricKey::from_bytes(master).decrypt([SEALED_TAG, name].concat().as_bytes(), &sealed);
    seed.ok().map(|seed| seed.try_into().unwrap())
}

/// The identity, vote and encryption seeds.
pub(crate) fn seeds(home: &Path, master: &[u8; 32]) -> [Option<[u8; 32]>; 3] {
    ["identity.key", "vote.key", "encryption.key"].map(|name| open(home, name, master))
}

pub(crate) fn files_under(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().flat_map(|entry| files_under(&entry.unwrap().path())).collect();
    }
    path.is_file().then(|| (path.to_owned(), fs::read(path).unwrap())).into_iter().collect()
}

/// The files that hold the key, as bytes or in hexadecimal.
pub(crate) fn files_with(folder: &Path, key: &[u8; 32]) -> Vec<PathBuf> {
    let forms = [key.to_vec(), hex::encode(key).into_bytes()];
    let holds = |bytes: &[u8]| forms.iter().any(|form| bytes.windows(form.len()).any(|window| window == form));
    files_under(folder).into_iter().filter(|(_, bytes)| holds(bytes)).map(|(path, _)| path).collect()
}
