//! Making a home's database, and taking it up at a start.

use std::fs;
use std::io::ErrorKind;

use anyhow::Context;
use docketd_storage::{LocalBatch, Store, StoreError};
use docketd_tenant::{Setup, Tenant};
use rand::distr::{Alphanumeric, SampleString};

use crate::home::{Home, make_private_folder, remove, replace, sync_folder_of};
use crate::keys::Seeds;
use crate::registers::{begin_holds, correct_holds};

/// In a database's folder, it says that the node may have voted since. A start turns it into holds.
pub(crate) const RESTORED_FILE: &str = "RESTORED";
/// In a database's folder, it says that the database is still being made.
pub(crate) const UNFINISHED_FILE: &str = "UNFINISHED";
/// In a home, it names the database that the node last ran on. A volume that was away for a start is then noticed.
const LAST_USED_FILE: &str = "last-database";
/// Not a flag, because other users of a machine can read a process's arguments.
pub(crate) const PASSWORD_VARIABLE: &str = "DOCKETD_ADMIN_PASSWORD";
pub(crate) const DEFAULT_ORGANIZATION: &str = "My organisation";
pub(crate) const DEFAULT_SUBDOMAIN: &str = "main";
pub(crate) const DEFAULT_ADMIN_EMAIL: &str = "admin@docketd.local";

/// The first administrator's password, and whether it was given and not made up.
pub(crate) fn first_password() -> anyhow::Result<(String, bool)> {
    match std::env::var(PASSWORD_VARIABLE) {
        Err(std::env::VarError::NotPresent) => Ok((Alphanumeric.sample_string(&mut rand::rng(), 24), false)),
        given => Ok((given.context(PASSWORD_VARIABLE)?, true)),
    }
}

impl Home {
    /// A folder that has lost only some of its files counts: opening it then says what is wrong.
    pub(crate) fn has_database(&self) -> anyhow::Result<bool> {
        let folder = self.database();
        match fs::read_dir(&folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error).with_context(|| format!("cannot read {}", folder.display())),
            Ok(_) if folder.join(UNFINISHED_FILE).exists() => Ok(false),
            Ok(mut entries) => Ok(entries.any(|entry| entry.map_or(true, |entry| entry.file_name() != "lost+found"))),
        }
    }

    /// For a home that [has none](Self::has_database). Its folder may be a mount point, so it is made in place.
    pub(crate) fn make_database(&self, seeds: &Seeds, setup: &Setup, may_have_voted: bool) -> anyhow::Result<()> {
        let (folder, unfinished) = (self.database(), self.database().join(UNFINISHED_FILE));
        if !folder.exists() {
            make_private_folder(&folder)?;
            sync_folder_of(&folder)?;
        }
        fs::File::create(&unfinished).with_context(|| format!("cannot write {}", unfinished.display()))?;
        sync_folder_of(&unfinished)?;
        for path in fs::read_dir(&folder)?.map(|entry| entry.map(|entry| entry.path())) {
            Some(path?).filter(|path| path.is_file() && *path != unfinished).map_or(Ok(()), |path| remove(&path))?;
        }
        Tenant::initialize(&Store::create(&folder, seeds.master_key())?.local(), setup)?;
        if may_have_voted {
            replace(&folder.join(RESTORED_FILE), &[])?;
        }
        remove(&unfinished)
    }

    /// Gives a node that has only its keys a new database, with an administrator to accept its registers again.
    pub(crate) fn replace_lost_database(&self, seeds: &Seeds) -> anyhow::Result<()> {
        let ((admin_password, is_given), file) = (first_password()?, self.path().join("admin-password"));
        if !is_given {
            replace(&file, format!("{admin_password}\n").as_bytes())?;
        }
        let setup = Setup {
            organization_name: DEFAULT_ORGANIZATION.to_owned(),
            subdomain: DEFAULT_SUBDOMAIN.to_owned(),
            admin_email: DEFAULT_ADMIN_EMAIL.to_owned(),
            admin_password,
            has_short_token_keys: false,
        };
        self.make_database(seeds, &setup, true)?;
        let place = if is_given { PASSWORD_VARIABLE.to_owned() } else { file.display().to_string() };
        tracing::warn!(
            "{} held no database, so the node starts with an empty one, and has none of its accounts or wallets. \
             Sign in as {DEFAULT_ADMIN_EMAIL} with the password in {place}",
            self.database().display()
        );
        Ok(())
    }

    /// Holds the node's votes back if its database is new or restored, or is not the one that it last ran on.
    pub(crate) fn note_restoration(&self, store: &Store) -> anyhow::Result<bool> {
        let (mark, last_used, id) =
            (self.database().join(RESTORED_FILE), self.path().join(LAST_USED_FILE), id_of(store)?);
        let last = match fs::read(&last_used) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            read => Some(read.with_context(|| format!("cannot read {}", last_used.display()))?),
        };
        let (is_marked, is_same) = (mark.try_exists()?, last.map(|last| last == id));
        let is_restored = is_marked || is_same == Some(false);
        if is_restored {
            begin_holds(store)?;
            tracing::warn!(
                "the database is new or restored: in each shared register, the node votes only after the next docket"
            );
        }
        if is_marked {
            remove(&mark)?;
        }
        if is_same != Some(true) {
            replace(&last_used, &id)?;
        }
        correct_holds(store).map(|()| is_restored)
    }
}

/// A database gets one when a node first runs on it.
fn id_of(store: &Store) -> Result<Vec<u8>, StoreError> {
    const TABLE: &str = "database id";
    if let Some(id) = store.local().get(TABLE, &[])? {
        return Ok(id);
    }
    let (id, mut batch) = (Alphanumeric.sample_string(&mut rand::rng(), 24).into_bytes(), LocalBatch::default());
    batch.put(TABLE, &[], id.clone());
    store.local().write(batch).map(|()| id)
}
