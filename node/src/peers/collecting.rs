//! Fetching the views of this node's own wallets as dockets arrive, so that they are there when no reader is.
//!
//! A cursor goes through each register's entries. It stands still while no reader is connected. An entry that the
//! connected readers do not serve is noted down, so that it holds up none behind it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use docketd_ledger::{Outcome, RegisterId, TransactionId, ViewPass, wire};
use docketd_storage::{List, LocalBatch, SealedEntry};
use docketd_tenant::Tenant;
use futures::stream::{self, FuturesUnordered};
use futures::{StreamExt, TryStreamExt};
use tokio::task::spawn_blocking;
use tokio::time::{MissedTickBehavior, interval};

use super::{CONCURRENT_FETCHES, FetchError, Gap, Peers};
use crate::registers::Joined;

/// How many of a register's entries have been gone through.
const CURSORS: &str = "view cursor";
/// By register and ordinal.
const MISSED: &str = "missed view";
const ENTRIES_PER_READ: usize = 64;
/// Going through an entry again costs a few reads, and storing the cursor costs a sync.
const ENTRIES_PER_STORED_CURSOR: u64 = 256;
const CONCURRENT_REGISTERS: usize = 8;
const RETRY_INTERVAL: Duration = Duration::from_secs(2);

/// The work on one register.
#[derive(Clone)]
struct Collector {
    peers: Peers,
    tenant: Tenant,
    register: Arc<Joined>,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    /// None until the stored one is read.
    cursor: Option<u64>,
    /// Nothing is noted as missed.
    is_clear: bool,
}

/// A view to fetch, with the ordinal of its entry.
type Wanted = (u64, ViewPass, Gap);

impl Peers {
    /// It has no timer unless some view is overdue.
    pub(super) async fn collect_views(self, tenant: Tenant) {
        let unread = &self.registers.shared().unread;
        let (mut progress, mut busy) = (BTreeMap::<RegisterId, Progress>::new(), BTreeSet::new());
        let (mut running, mut overdue, mut retries) =
            (FuturesUnordered::new(), BTreeSet::new(), interval(RETRY_INTERVAL));
        retries.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                id = unread.next(|id| !busy.contains(id)), if busy.len() < CONCURRENT_REGISTERS => {
                    let Some(register) = self.registers.get(&id) else { continue };
                    let collector = Collector { peers: self.clone(), tenant: tenant.clone(), register };
                    // What was missed is tried at each retry, and not at each docket.
                    let (mut progress, is_retry) = (progress.remove(&id).unwrap_or_default(), !overdue.contains(&id));
                    busy.insert(id);
                    running.push(async move { (id, collector.collect(&mut progress, is_retry).await, progress) });
                }
                Some((id, result, reached)) = running.next() => {
                    busy.remove(&id);
                    progress.insert(id, reached);
                    if let Err(FetchError::Failed(error)) = &result {
                        tracing::error!(register = %id, "cannot collect views: {error:#}");
                    }
                    if !matches!(result, Ok(()) | Err(FetchError::NotMember)) {
                        overdue.insert(id);
                    }
                }
                _ = retries.tick(), if !overdue.is_empty() => {
                    std::mem::take(&mut overdue).into_iter().for_each(|id| unread.ring(id));
                }
            }
        }
    }
}

impl Collector {
    async fn collect(&self, progress: &mut Progress, is_retry: bool) -> Result<(), FetchError> {
        if self.register.is_reader() {
            return Ok(());
        }
        if !self.register.is_member() {
            return Err(FetchError::NotMember);
        }
        self.go_through_new(progress).await?;
        if is_retry && !progress.is_clear {
            progress.is_clear = self.go_through_missed().await?;
        }
        if progress.is_clear { Ok(()) } else { Err(FetchError::NotServed) }
    }

    async fn go_through_new(&self, progress: &mut Progress) -> Result<(), FetchError> {
        loop {
            let cursor = progress.cursor;
            let (read, wanted) = self.blocking(move |collector| collector.read_new(cursor)).await?;
            let missed = self.fetch(wanted).await?;
            if !missed.is_empty() || read.start / ENTRIES_PER_STORED_CURSOR != read.end / ENTRIES_PER_STORED_CURSOR {
                let mut batch = LocalBatch::default();
                batch.put(CURSORS, self.register.id.as_bytes(), read.end.to_be_bytes().into());
                missed.iter().for_each(|ordinal| batch.put(MISSED, &self.missed_key(*ordinal), Vec::new()));
                progress.is_clear &= missed.is_empty();
                self.write(batch).await?;
            }
            progress.cursor = Some(read.end);
            if read.count() < ENTRIES_PER_READ {
                return Ok(());
            }
        }
    }

    /// Returns whether none is left.
    async fn go_through_missed(&self) -> Result<bool, FetchError> {
        let mut left = 0;
        loop {
            let (ordinals, wanted) = self.blocking(move |collector| collector.read_missed(left)).await?;
            if ordinals.is_empty() {
                return Ok(left == 0);
            }
            let (missed, mut batch) = (self.fetch(wanted).await?, LocalBatch::default());
            for ordinal in ordinals.into_iter().filter(|ordinal| !missed.contains(ordinal)) {
                batch.delete(MISSED, &self.missed_key(ordinal));
            }
            self.write(batch).await?;
            left += missed.len();
        }
    }

    /// Returns the entries that the readers did not serve.
    async fn fetch(&self, wanted: Vec<Wanted>) -> Result<BTreeSet<u64>, FetchError> {
        let fetch = |(ordinal, pass, gap): Wanted| async move {
            match self.peers.fill(&self.register, &pass, gap).await {
                Err(FetchError::NotServed) => Ok(Some(ordinal)),
                result => result.map(|()| None),
            }
        };
        let missed: Vec<_> = stream::iter(wanted).map(fetch).buffer_unordered(CONCURRENT_FETCHES).try_collect().await?;
        Ok(missed.into_iter().flatten().collect())
    }

    fn read_new(&self, cursor: Option<u64>) -> anyhow::Result<(std::ops::Range<u64>, Vec<Wanted>)> {
        let first = match cursor {
            Some(cursor) => cursor,
            None => match self.peers.registers.shared().store.local().get(CURSORS, self.register.id.as_bytes())? {
                Some(stored) => u64::from_be_bytes(wire::fixed(CURSORS, &stored)?),
                None => 0,
            },
        };
        let all = List::Transactions { blueprint: None, wallet: None };
        let ((_, listed), mut wanted) = (self.register.store.list(&all, first, ENTRIES_PER_READ)?, Vec::new());
        listed.iter().try_for_each(|listed| self.find_wanted(listed.id, &listed.entry, &mut wanted))?;
        Ok((first..first + listed.len() as u64, wanted))
    }

    fn read_missed(&self, skip: usize) -> anyhow::Result<(Vec<u64>, Vec<Wanted>)> {
        let (local, mut ordinals, mut wanted) = (self.peers.registers.shared().store.local(), Vec::new(), Vec::new());
        for row in local.scan(MISSED, self.register.id.as_bytes())?.skip(skip).take(ENTRIES_PER_READ) {
            let ordinal = u64::from_be_bytes(wire::fixed(MISSED, &row?.0)?);
            let (id, entry) = self.register.store.entry_at(ordinal)?;
            self.find_wanted(id, &entry, &mut wanted)?;
            ordinals.push(ordinal);
        }
        Ok((ordinals, wanted))
    }

    fn find_wanted(&self, id: TransactionId, entry: &SealedEntry, wanted: &mut Vec<Wanted>) -> anyhow::Result<()> {
        let Outcome::Advanced { views, credential, .. } = &entry.outcome else { return Ok(()) };
        let commitments = views.iter().chain(credential.iter().map(|issued| &issued.claims));
        for wallet in commitments.map(|commitment| commitment.wallet).collect::<BTreeSet<_>>() {
            if let Some(key) = self.tenant.key_in_custody(self.register.owner, &wallet)?
                && let Some(gap) = Gap::find(&self.register, id, entry, wallet)?
            {
                wanted.push((entry.ordinal, self.peers.pass(&key, self.register.id, gap.instance), gap));
            }
        }
        Ok(())
    }

    fn missed_key(&self, ordinal: u64) -> Vec<u8> {
        [self.register.id.as_bytes().as_slice(), &ordinal.to_be_bytes()].concat()
    }

    async fn write(&self, batch: LocalBatch) -> anyhow::Result<()> {
        self.blocking(|collector| Ok(collector.peers.registers.shared().store.local().write(batch)?)).await
    }

    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let collector = self.clone();
        spawn_blocking(move || work(&collector)).await?
    }
}
