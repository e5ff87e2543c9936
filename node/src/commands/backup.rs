//! `docketd backup` and `docketd restore`.

use std::path::PathBuf;

use super::terminal::{count, note, say};
use crate::backup::Backup;
use crate::home::Home;

#[derive(clap::Args)]
pub(crate) struct Take {
    #[command(flatten)]
    home: Home,
    /// The folder to make
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct Restore {
    /// A folder that `docketd backup` made
    #[arg(long, value_name = "DIR")]
    from: PathBuf,
    #[command(flatten)]
    home: Home,
}

impl Take {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let backup = Backup::take(&self.home, &self.out)?;
        say(format_args!("Backed up {} to {}", count(backup.files.len(), "file"), self.out.display()))?;
        Ok(note(match backup.has_master_key {
            true => "It holds the master key, so whoever has it can read all that the node can, and act as the node.",
            false => "It does not hold the master key, and is useless without it.",
        })?)
    }
}

impl Restore {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let (backup, home) = (Backup::restore(&self.from, &self.home)?, self.home.path().display());
        say(format_args!("Restored the backup of {:.0} to {home}", backup.taken_at))?;
        Ok(note(format_args!("See that the old node is stopped for good, and then: docketd run --home {home}"))?)
    }
}
