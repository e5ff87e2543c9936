//! Removing the files that no action has claimed in their term.
//!
//! A holder may be behind, or an action may be waiting elsewhere for a quorum. So a file goes only after two sweeps
//! in a row at which its register could seal, and this node had seen all that was sealed in the file's term.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::{FileError, Files, Locator};
use crate::peers::Peers;
use crate::registers::Joined;

const LONGEST_INTERVAL: Duration = Duration::from_mins(10);

/// A file, and the time at which its term ended.
type Lapsed = (Locator, u64);

impl Files {
    pub(crate) async fn keep_sweeping(self: Arc<Self>, peers: Peers) {
        let mut marked = BTreeSet::new();
        loop {
            tokio::time::sleep(LONGEST_INTERVAL.min(self.leases.term / 4)).await;
            marked = self.sweep(&peers, &marked).await.unwrap_or_else(|error| {
                tracing::error!("cannot remove unclaimed files: {error}");
                BTreeSet::new()
            });
        }
    }

    /// Removes those of `marked` that are still unclaimed, and gives the marks for the next sweep.
    async fn sweep(self: &Arc<Self>, peers: &Peers, marked: &BTreeSet<Lapsed>) -> Result<BTreeSet<Lapsed>, FileError> {
        let lapsed = self.blocking(|files| Ok(files.leases.end_claimed().map(|()| files.leases.lapsed())?)).await?;
        let mut marks = BTreeSet::new();
        for group in lapsed.chunk_by(|(one, _), (other, _)| one.register == other.register) {
            let register = group.first().and_then(|(locator, _)| self.registers.get(&locator.register));
            let Some(register) = register.filter(|register| self.sees_a_quorum(register)) else { continue };
            let height = register.height();
            peers.catch_up(std::slice::from_ref(&register)).await;
            let (is_idle, store) = (register.height() == height, register.store.clone());
            let (tip, pending) = self.blocking(move |_| Ok((store.tip()?, store.pending_attachments()?))).await?;
            for &(locator, end_ms) in group {
                if pending.contains(&locator.file) || !(is_idle || tip.time_ms > end_ms) {
                    continue;
                }
                if marked.contains(&(locator, end_ms)) {
                    self.blocking(move |files| files.leases.revoke(&locator, end_ms, || files.folder.remove(&locator)))
                        .await?;
                } else {
                    marks.insert((locator, end_ms));
                }
            }
        }
        Ok(marks)
    }

    fn sees_a_quorum(&self, register: &Joined) -> bool {
        let (roster, peers) = (register.roster(), self.registers.shared().network.peers());
        let up = peers.iter().filter(|peer| peer.connected).map(|peer| peer.node_id).chain([self.own_id()]);
        !register.is_halted() && up.filter(|node| roster.validator(node).is_some()).count() >= roster.quorum()
    }
}
