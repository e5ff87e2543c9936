//! `docketd verify`.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use clap::error::ErrorKind;
use docketd_ledger::{DocketHash, DocketHeader, RegisterId};
use docketd_storage::{Store, Verified};

use super::progress::Progress;
use super::terminal::{join, note, say};
use crate::export;
use crate::home::Home;

#[derive(clap::Args)]
#[command(mut_arg("path", |home| home.required(false).required_unless_present("file")))]
pub(crate) struct Verify {
    #[command(flatten)]
    home: Option<Home>,
    /// Check this export, and not a node's home
    #[arg(long, value_name = "FILE", requires = "register")]
    file: Option<PathBuf>,
    /// The register's id, from a source that you trust. With --home, the default is every register
    #[arg(long, value_name = "ID")]
    register: Option<RegisterId>,
    /// Also require a docket with this hash, which pins the chain up to it
    #[arg(long, value_name = "HASH", requires = "register")]
    trusted_hash: Option<DocketHash>,
}

/// Follows the check of one chain.
struct Watch {
    progress: Progress,
    trusted: Option<DocketHash>,
    trusted_number: Option<u64>,
}

impl Verify {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        // A home that only the environment names gives way to a file.
        let is_default = |home: &Home| std::env::var_os("DOCKETD_HOME").is_some_and(|path| home.path() == path);
        match (&self.home, self.file.as_deref().zip(self.register)) {
            (Some(home), None) => self.check_home(home),
            (home, Some((path, register))) if home.as_ref().is_none_or(is_default) => self.check_file(path, register),
            _ => clap::Error::raw(ErrorKind::ArgumentConflict, "give either --home or --file\n").exit(),
        }
    }

    fn check_file(&self, path: &Path, register: RegisterId) -> anyhow::Result<()> {
        let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        let (size, mut watch) = (file.metadata()?.len(), self.watch());
        let verified = export::verify(BufReader::new(file), register, |header, read| watch.see(header, read, size));
        watch.conclude(register, verified.with_context(|| format!("{} fails the check", path.display()))?)
    }

    fn check_home(&self, home: &Home) -> anyhow::Result<()> {
        let (_claim, store) = open_stopped(home)?;
        let registers = registers_of(&store, self.register)?;
        let mut damaged = 0;
        for register in &registers {
            let mut watch = self.watch();
            match store.register(*register).verify_each(|header, height| watch.see(header, header.number, height)) {
                Ok(verified) => watch.conclude(*register, verified)?,
                Err(damage) => {
                    drop(watch);
                    note(damage)?;
                    damaged += 1;
                }
            }
        }
        match (damaged, registers.len()) {
            (0, 0) => say("This node has no registers yet.")?,
            (0, _) => {}
            (_, all) => bail!("{damaged} of {all} registers failed the check"),
        }
        Ok(())
    }

    fn watch(&self) -> Watch {
        Watch { progress: Progress::new("Checking"), trusted: self.trusted_hash, trusted_number: None }
    }
}

impl Watch {
    fn see(&mut self, header: &DocketHeader, done: u64, total: u64) {
        self.progress.show(header.number, done, total);
        if self.trusted.is_some_and(|trusted| trusted == header.hash()) {
            self.trusted_number = Some(header.number);
        }
    }

    fn conclude(self, register: RegisterId, Verified { height, hash, transactions }: Verified) -> anyhow::Result<()> {
        drop(self.progress);
        if let (Some(trusted), None) = (self.trusted, self.trusted_number) {
            bail!("no docket up to {height} has the trusted hash {trusted}: the chain stops before it, or is a fork");
        }
        say(format_args!("register {register}: ok, height {height}, {transactions} transactions, latest {hash}"))?;
        self.trusted_number
            .into_iter()
            .try_for_each(|number| say(format_args!("Docket {number} has the trusted hash.")))?;
        Ok(())
    }
}

/// A stopped node's database. No node can start on it until the file is dropped.
pub(super) fn open_stopped(home: &Home) -> anyhow::Result<(File, Store)> {
    let claim = home.claim()?;
    Ok((claim, Store::open_read_only(&home.database(), home.read_seeds()?.master_key())?))
}

/// The one register that is wanted, or else all.
pub(super) fn registers_of(store: &Store, wanted: Option<RegisterId>) -> anyhow::Result<Vec<RegisterId>> {
    match (store.registers()?, wanted) {
        (all, None) => Ok(all),
        (all, Some(wanted)) if all.contains(&wanted) => Ok(vec![wanted]),
        (all, Some(wanted)) if all.is_empty() => bail!("this node does not have register {wanted}, nor any other"),
        (all, Some(wanted)) => bail!("this node does not have register {wanted}. It has {}", join(all.iter().take(10))),
    }
}
