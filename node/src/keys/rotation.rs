//! Replacing a home's master key, in steps that can each be done again after a crash.
//!
//! The new key files are gathered in one folder, whose name says how far the work has come.

use std::fs;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use docketd_storage::{Rotation, Store};

use super::file::{self, Mode};
use super::{ENCRYPTION_FILE, IDENTITY_FILE, MASTER_FILE, MasterKey, Seeds, Source, VOTE_FILE};
use crate::home::{Home, make_private_folder, remove, rename, replace};

/// Being filled, or being cleared away. Nothing depends on it.
const SCRATCH: &str = "rotation.scratch";
/// The database is moving to the new key.
const BEGUN: &str = "rotation.begun";
/// The database is under the new key, and the key files are being put in place.
const ENDING: &str = "rotation.ending";

pub(super) fn is_unfinished(home: &Home) -> bool {
    [BEGUN, ENDING].iter().any(|stage| home.keys().join(stage).exists())
}

/// Moves a claimed home to the `given` key, or else to a new one that it keeps. Finishes an interrupted rotation.
pub(crate) fn rotate(home: &Home, given: Option<MasterKey>, progress: impl FnMut(Rotation)) -> anyhow::Result<()> {
    let keys = home.keys();
    let [scratch, begun, ending] = [SCRATCH, BEGUN, ENDING].map(|stage| keys.join(stage));
    clear(&scratch)?;
    if ending.exists() {
        staged_key(&ending, given)?;
    } else {
        let old = home.find_master_key().and_then(|master| Seeds::read(&keys, master));
        let is_in_force = |key: &MasterKey| key.open(&keys, IDENTITY_FILE).is_ok();
        if old.is_err() && !begun.exists() && given.as_ref().is_some_and(is_in_force) {
            // An earlier run got to its end, and may not have lived to say so.
            return Ok(());
        }
        let old = old.context("a rotation needs the old master key until it has finished")?;
        if !begun.exists() {
            // Once it has begun there is only the way forward, so a database that cannot be opened stops it here.
            drop(Store::open_read_only(&home.database(), old.master_key())?);
            stage(&old, given.as_ref(), &keys, &scratch)?;
            rename(&scratch, &begun)?;
        }
        Store::rotate(&home.database(), &old.master_key(), staged_key(&begun, given)?.cipher(), progress)?;
        rename(&begun, &ending)?;
    }
    put_in_place(&ending, &keys)?;
    rename(&ending, &scratch)?;
    clear(&scratch)
}

fn stage(old: &Seeds, given: Option<&MasterKey>, keys: &Path, folder: &Path) -> anyhow::Result<()> {
    let own = keys.join(MASTER_FILE);
    let generated = MasterKey { seed: file::generate(), source: Source::Home(own.clone()) };
    ensure!(
        given.is_some() || old.master.is_in_home(),
        "the master key comes from {}, so the new one must come from outside too. \
         Make one with `docketd keys generate FILE`, and give it with --new-key-file FILE",
        old.master.source
    );
    let new = given.unwrap_or(&generated);
    ensure!(new.seed != old.master.seed, "the key from {} is the master key already", new.source);
    make_private_folder(folder)?;
    // The home's own file goes at the end unless it is staged, and it may be the only copy of a given key.
    if given.is_none() || file::read_plain(&own, Mode::Any).is_ok_and(|seed| seed == new.seed) {
        file::write_plain(&folder.join(MASTER_FILE), &new.seed)?;
    }
    old.write(folder, new)
}

fn staged_key(folder: &Path, given: Option<MasterKey>) -> anyhow::Result<MasterKey> {
    let own = folder.join(MASTER_FILE);
    let way_on = match own.exists() {
        true => "a rotation to a generated key was interrupted. Finish it first, giving no new key",
        false => "a rotation to a key from outside was interrupted. Finish it, giving that same new key",
    };
    let key = match given {
        Some(key) => key,
        None if own.exists() => MasterKey::from_file(&own)?,
        None => bail!(way_on),
    };
    key.open(folder, IDENTITY_FILE).context(way_on)?;
    Ok(key)
}

/// It copies, so that the staged folder stays whole for another try.
fn put_in_place(staged: &Path, keys: &Path) -> anyhow::Result<()> {
    for name in [IDENTITY_FILE, ENCRYPTION_FILE, VOTE_FILE, MASTER_FILE] {
        if staged.join(name).exists() {
            replace(&keys.join(name), &file::read(&staged.join(name), Mode::Any)?)?;
        } else if name == MASTER_FILE && keys.join(name).exists() {
            remove(&keys.join(name))?;
        }
    }
    Ok(())
}

fn clear(folder: &Path) -> anyhow::Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder).with_context(|| format!("cannot remove {}", folder.display()))?;
    }
    Ok(())
}
