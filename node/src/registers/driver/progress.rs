//! Making stored dockets known once they are on disk, and logging how a sync goes.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use docketd_consensus::Commit;
use docketd_storage::StoreError;

use crate::registers::{Joined, lock};

/// Fetched dockets share a sync for this long. Until it is made, they hold up their organisation's events.
const LONGEST_UNSYNCED: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Progress {
    unsynced: Option<Unsynced>,
    /// When the sync that is under way was last logged.
    logged: Option<Instant>,
}

struct Unsynced {
    since: Instant,
    number: u64,
    is_run: bool,
}

impl Progress {
    /// Takes note of a docket that was stored without a sync.
    pub(super) fn defer(&mut self, register: &Joined, commit: &Commit) -> Result<(), StoreError> {
        let since = self.unsynced.as_ref().map_or_else(Instant::now, |unsynced| unsynced.since);
        self.unsynced = Some(Unsynced { since, number: commit.sealed.docket.header().number, is_run: commit.is_run });
        if since.elapsed() < LONGEST_UNSYNCED { Ok(()) } else { self.sync(register) }
    }

    /// Puts any such dockets on disk.
    pub(super) fn sync(&mut self, register: &Joined) -> Result<(), StoreError> {
        if let Some(Unsynced { number, is_run, .. }) = self.unsynced.take() {
            register.store.sync()?;
            make_known(register, number, is_run);
        }
        Ok(())
    }

    /// Takes note of a docket that is on disk.
    pub(super) fn note_sealed(&self, register: &Joined, commit: &Commit) {
        let (number, entries) = (commit.sealed.docket.header().number, commit.sealed.docket.entries().len());
        if self.logged.is_none() {
            let round = commit.sealed.certificate.round();
            tracing::info!(register = %register.id, docket = number, entries, round, "sealed");
        }
        make_known(register, number, commit.is_run);
    }

    pub(super) fn note_target(&mut self, register: &Joined, target: Option<u64>) {
        *lock(&register.sync_target) = target;
        match target {
            Some(target) if self.logged.is_none_or(|logged| logged.elapsed() >= LOG_INTERVAL) => {
                self.logged = Some(Instant::now());
                tracing::info!(register = %register.id, height = register.height(), target, "syncing");
            }
            None if self.logged.take().is_some() => {
                tracing::info!(register = %register.id, height = register.height(), "synced");
            }
            _ => {}
        }
    }
}

fn make_known(register: &Joined, number: u64, is_run: bool) {
    if is_run {
        register.run_height.store(number, Ordering::Release);
    }
    register.height.send_replace(number);
    register.shared.sealed.send_replace(());
    if !register.is_reader() {
        register.shared.unread.ring(register.id);
    }
}
