//! Sharing out the process's file descriptors, so that clients and peers cannot take those that the database needs.

use anyhow::ensure;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// RocksDB's open files, the listeners, members' connections and the runtime's own.
const RESERVED: u64 = 384;
const FEWEST: u64 = 512;
/// What gives every part its full share.
pub(crate) const AMPLE: u64 = RESERVED + 3 * MAX_CLIENTS;
const MAX_CLIENTS: u64 = 4_096;

pub(crate) struct Descriptors {
    pub(crate) limit: u64,
}

impl Descriptors {
    /// Raises the soft limit as far as is of use.
    pub(crate) fn claim() -> anyhow::Result<Self> {
        let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
        let (had, wanted) = (current.unwrap_or(u64::MAX), maximum.unwrap_or(u64::MAX).min(AMPLE));
        let is_raised = had < wanted && setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum }).is_ok();
        let limit = if is_raised { wanted } else { had };
        ensure!(
            limit >= FEWEST,
            "the process may open only {limit} files, and a node needs {FEWEST}. Raise `ulimit -n`, or LimitNOFILE in systemd"
        );
        Ok(Self { limit })
    }

    /// A third of the rest, since each client may have an attachment open too.
    pub(crate) fn for_clients(&self) -> usize {
        ((self.limit - RESERVED) / 3).min(MAX_CLIENTS) as usize
    }

    pub(crate) fn for_peers(&self) -> usize {
        self.for_clients()
    }
}
