//! Noticing that the process is short of memory.
//!
//! A connection fills buffers in the transport, in the multiplexer and in each protocol, and libp2p bounds them one by
//! one. Identities cost nothing, so only the process's own size bounds what all strangers hold together.

use tracing::{info, warn};

use crate::MIB;

pub(crate) struct Pressure {
    limit_bytes: usize,
    is_short: bool,
}

impl Pressure {
    pub(crate) fn new(limit_mib: usize) -> Self {
        Self { limit_bytes: limit_mib.saturating_mul(MIB), is_short: false }
    }

    /// Whether the process is over its limit. It never is on a system that does not tell its size.
    pub(crate) fn is_short(&mut self) -> bool {
        let bytes = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
        let was_short = std::mem::replace(&mut self.is_short, bytes > self.limit_bytes);
        match (was_short, self.is_short) {
            (false, true) => warn!(mib = bytes / MIB, "short of memory: turning away peers that share no register"),
            (true, false) => info!(mib = bytes / MIB, "no longer short of memory: any peer may connect"),
            _ => {}
        }
        self.is_short
    }
}
