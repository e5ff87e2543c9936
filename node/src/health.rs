//! Whether a running node can do its work, and why not.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use docketd_api::model::{Health, HealthStatus};

use crate::peers::Peers;
use crate::registers::{Joined, Registers};
use crate::telemetry::Levels;

/// A third of the difference at which validators stop voting for each other's dockets.
const CLOCK_WARNING_MS: u64 = 10_000;
/// How long clients may wait for a docket, and one step of a validator may take.
const PATIENCE_MS: u64 = 30_000;
pub(crate) const MIB: u64 = 1 << 20;

/// Clones share one state.
#[derive(Clone)]
pub(crate) struct Monitor {
    pub(crate) registers: Registers,
    pub(crate) peers: Peers,
    pub(crate) database: PathBuf,
    pub(crate) low_disk_mib: u64,
}

/// One thing that can be wrong, with what is wrong just now.
struct Check {
    name: &'static str,
    status: HealthStatus,
    trouble: Option<String>,
}

impl Monitor {
    pub(crate) fn health(&self) -> Health {
        summarize(&self.checks(&self.registers.all()))
    }

    fn checks(&self, registers: &[Arc<Joined>]) -> Vec<Check> {
        let count = |is_so: fn(&Joined) -> bool| registers.iter().filter(|register| is_so(register)).count();
        let some = |count: usize, what: &str| (count > 0).then(|| format!("{what} {count} of the node's registers"));
        let degraded = |name, trouble| Check { name, status: HealthStatus::Degraded, trouble };
        let unhealthy = |name, trouble| Check { name, status: HealthStatus::Unhealthy, trouble };

        let behind = format!("the node is syncing, up to {} dockets behind, in", most_lag(registers));
        let free_mib = free_bytes(&self.database).map(|bytes| bytes / MIB).filter(|mib| *mib < self.low_disk_mib);
        let skew = self.peers.clock_offset_ms().filter(|offset_ms| offset_ms.unsigned_abs() > CLOCK_WARNING_MS).map(
            |offset_ms| {
                let side = if offset_ms > 0 { "ahead of" } else { "behind" };
                format!("this node's clock is {} s {side} most of its peers'", (offset_ms.unsigned_abs() + 500) / 1_000)
            },
        );
        let stalled = count(|register| register.waited_ms() > PATIENCE_MS);
        let stuck = count(|register| register.stepped_ms() > PATIENCE_MS);
        vec![
            degraded("no quorum", some(self.peers.count_cut_off(registers), "too few validators are connected in")),
            degraded(
                "no readers",
                some(self.peers.count_short_of_readers(registers), "too few readers are connected in"),
            ),
            degraded("behind", some(count(|register| register.sync_target().is_some()), &behind)),
            degraded(
                "replaying",
                some(count(Joined::is_replaying), "as a new reader, the node is running the past of"),
            ),
            degraded(
                "holding back",
                some(
                    count(Joined::is_holding_back),
                    "its database is new or restored, so until the next docket it does not vote in",
                ),
            ),
            degraded("stalled", some(stalled, "transactions are pending, and nothing was sealed for 30 s, in")),
            degraded("disk low", free_mib.map(|mib| format!("{mib} MiB are free, and on a full disk the node stops"))),
            degraded("clock skew", skew),
            unhealthy("halted", some(count(Joined::is_halted), "the log says why the validator cannot go on in")),
            unhealthy("stuck", some(stuck, "one step has taken over 30 s, perhaps for a disk that hangs, in")),
            unhealthy("no signer", self.registers.signer_trouble()),
        ]
    }

    pub(crate) fn metrics(&self, mut levels: Levels) -> String {
        let (shared, registers) = (self.registers.shared(), self.registers.all());
        let checks = self.checks(&registers);
        let sum = |of: fn(&Joined) -> u64| registers.iter().map(|register| of(register)).sum::<u64>() as f64;
        levels.set_flags("build_info", "The release", "version", [(env!("CARGO_PKG_VERSION").to_owned(), true)]);
        levels.set(
            "health_status",
            "0 is healthy, 1 degraded and 2 unhealthy",
            f64::from(summarize(&checks).status as u8),
        );
        let reasons = checks.iter().map(|check| (check.name.replace(' ', "_"), check.trouble.is_some()));
        levels.set_flags("health_reason", "Whether this is among the health's reasons", "reason", reasons);
        levels.set("registers", "Registers that the node holds", registers.len() as f64);
        levels.set("peers_connected", "Connected peers", self.peers.connected().len() as f64);
        levels.set("pool_transactions", "Transactions that wait for a docket", sum(Joined::pooled_count));
        levels.set("pending_transactions", "Those of this node's clients", sum(Joined::pending_count));
        levels.set(
            "sync_lag_dockets",
            "How far the register that is furthest behind has to go",
            most_lag(&registers) as f64,
        );
        let offset_ms = self.peers.clock_offset_ms().unwrap_or_default();
        levels.set("clock_offset_seconds", "How far the clock is ahead of most peers'", offset_ms as f64 / 1_000.0);
        levels.set("database_bytes", "The size of the database's table files", shared.store.size_bytes() as f64);
        if let Some(bytes) = free_bytes(&self.database) {
            levels.set("disk_free_bytes", "Room on the database's file system", bytes as f64);
        }
        shared.metrics.text(&levels)
    }
}

fn summarize(checks: &[Check]) -> Health {
    let failed = || checks.iter().filter_map(|check| Some((check, check.trouble.as_ref()?)));
    Health {
        status: failed().map(|(check, _)| check.status).max().unwrap_or(HealthStatus::Healthy),
        reasons: failed().map(|(check, trouble)| format!("{}: {trouble}", check.name)).collect(),
    }
}

fn most_lag(registers: &[Arc<Joined>]) -> u64 {
    let lags = registers.iter().filter_map(|register| Some(register.sync_target()?.saturating_sub(register.height())));
    lags.max().unwrap_or_default()
}

/// The room on the file system of this folder, for a user other than root.
pub(crate) fn free_bytes(folder: &Path) -> Option<u64> {
    rustix::fs::statvfs(folder).ok().map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize))
}
