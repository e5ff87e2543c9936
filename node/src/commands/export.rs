//! `docketd export`.

use std::io::{self, BufWriter};
use std::path::PathBuf;

use anyhow::{Context, bail};
use docketd_ledger::{Chain, DocketHeader, RegisterId};
use docketd_storage::RegisterStore;
use futures::FutureExt;
use tokio::signal::unix::{SignalKind, signal};

use super::new_file::NewFile;
use super::progress::Progress;
use super::terminal::say;
use super::verify::{open_stopped, registers_of};
use crate::export::Writer;
use crate::home::Home;

#[derive(clap::Args)]
pub(crate) struct Export {
    #[command(flatten)]
    home: Home,
    /// The register's id
    #[arg(long, value_name = "ID")]
    register: RegisterId,
    /// The file to make. It must not exist
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl Export {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let (_claim, store) = open_stopped(&self.home)?;
        registers_of(&store, Some(self.register))?;
        // With the signals caught, an export that is stopped can remove what it has written.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_io().build()?;
        let _context = runtime.enter();
        let mut signals = [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()]
            .into_iter()
            .map(signal)
            .collect::<io::Result<Vec<_>>>()?;
        let is_stopped = || signals.iter_mut().any(|signal| signal.recv().now_or_never().is_some());

        let mut file = NewFile::begin(&self.out)?;
        let tip = self.write(&store.register(self.register), &mut file, is_stopped).context("nothing was exported")?;
        file.keep()?;
        Ok(say(format_args!("Wrote {}: height {}, latest {}", self.out.display(), tip.number, tip.hash()))?)
    }

    /// It checks links and certificates as it goes, so that a damaged database is noticed here and not by the receiver.
    fn write(
        &self,
        store: &RegisterStore,
        file: &mut NewFile,
        mut is_stopped: impl FnMut() -> bool,
    ) -> anyhow::Result<DocketHeader> {
        let (genesis, height) = (store.genesis()?, store.tip()?.number);
        let mut chain = Chain::begin(self.register, &genesis)?;
        let (mut writer, mut progress) = (Writer::begin(BufWriter::new(file), &genesis)?, Progress::new("Writing"));
        for number in 1..=height {
            let damaged = || format!("the stored docket {number} is damaged");
            let sealed = store.docket(number).with_context(damaged)?.with_context(damaged)?;
            chain.extend(&sealed).with_context(damaged)?;
            writer.add(&sealed)?;
            progress.show(number, number, height);
            if is_stopped() {
                bail!("stopped by a signal");
            }
        }
        writer.finish()?;
        Ok(*chain.tip())
    }
}
