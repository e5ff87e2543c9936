//! `docketd audit verify` and `docketd unlock`, which work on a stopped node's accounts.

use anyhow::ensure;
use docketd_storage::Store;
use docketd_tenant::{AuditCheck, Tenant};

use super::terminal::say;
use super::verify::open_stopped;
use crate::database::first_password;
use crate::home::Home;

#[derive(clap::Subcommand)]
pub(crate) enum Audit {
    /// Check the chain of hashes in every organisation's audit log
    Verify {
        #[command(flatten)]
        home: Home,
    },
}

#[derive(clap::Args)]
pub(crate) struct Unlock {
    #[command(flatten)]
    home: Home,
    /// The user's e-mail address
    #[arg(long)]
    email: String,
    /// Also give them a new password, and take away their other ways to sign in and their second factors
    #[arg(long)]
    new_password: bool,
}

impl Audit {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let Self::Verify { home } = self;
        let (_claim, store) = open_stopped(&home)?;
        let checks = Tenant::check_all_audits(&store.local())?;
        for AuditCheck { subdomain, event_count, head, broken_at, .. } in &checks {
            say(match broken_at {
                Some(sequence) => format!("{subdomain}: BROKEN at event {sequence}, which is missing or was changed"),
                None if *event_count == 0 => format!("{subdomain}: no events"),
                None => format!("{subdomain}: valid, events {event_count}, last hash {head}"),
            })?;
        }
        ensure!(checks.iter().all(|check| check.is_valid), "an audit log fails the check");
        Ok(())
    }
}

impl Unlock {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let _claim = self.home.claim()?;
        let store = Store::open(&self.home.database(), self.home.read_seeds()?.master_key())?;
        let password = self.new_password.then(first_password).transpose()?;
        Tenant::rescue(&store.local(), &self.email, password.as_ref().map(|(password, _)| password.as_str()))?;
        Ok(say(match password {
            Some((password, false)) => format!("Unlocked. The password is now {password}"),
            Some((_, true)) => "Unlocked, with the password from the environment.".to_owned(),
            None => "Unlocked.".to_owned(),
        })?)
    }
}
