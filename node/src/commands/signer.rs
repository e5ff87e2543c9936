//! `docketd signer`.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Context;

use super::signals::asked_to_stop;
use crate::config::Log;
use crate::signer::{SignerHome, serve};
use crate::telemetry::start_logging;

#[derive(clap::Args)]
pub(crate) struct Signer {
    /// The signer's folder, as `docketd keys detach` made it
    #[arg(long, value_name = "DIR")]
    home: PathBuf,
    /// Where to listen
    #[arg(long, value_name = "PATH")]
    socket: PathBuf,
    /// The user that the node runs as, if it is another. Handing it the socket needs CAP_CHOWN
    #[arg(long, value_name = "UID", value_parser = clap::value_parser!(u32).range(..i64::from(u32::MAX)))]
    node_uid: Option<u32>,
    /// Stop when standard input closes, so that a signer never outlives the program that supervises it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

impl Signer {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        start_logging(&Log::default(), None);
        let home = Arc::new(SignerHome::open(&self.home)?);
        let node_uid = self.node_uid.unwrap_or_else(|| rustix::process::geteuid().as_raw());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        runtime
            .context("cannot start the signer's threads")?
            .block_on(async { serve(home, &self.socket, node_uid, asked_to_stop(self.stop_with_stdin)?).await })
    }
}
