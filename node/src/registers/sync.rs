//! Passing sealed dockets between members, and knowing whose claim to have more is worth waiting for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use docketd_consensus::{Event, Fetch};
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{MAX_DOCKET_BYTES, NodeId, RegisterId, SealedDocket, SignatureCheck};
use docketd_storage::StoreError;
use tokio::time::timeout;

use super::inbox::Work;
use super::{Joined, Shared, lock};

const DOCKETS_PER_REPLY: usize = Fetch::MAX_COUNT as usize;
/// Small enough to cross a slow link before the request's time is up. One docket is sent whatever its size.
const BYTES_PER_REPLY: usize = MAX_DOCKET_BYTES / 4;
/// How soon a fetch must bring a docket that holds, and for how long its member is doubted if it does not.
const DELIVERY_PATIENCE: Duration = Duration::from_secs(1);
const LONG_DOUBT: Duration = Duration::from_secs(30);
/// For a member that says at once that it has nothing. That wastes little time, and a broken connection looks the same.
const BRIEF_DOUBT: Duration = Duration::from_secs(1);

impl Joined {
    /// The height that the node is syncing to, while it is more than a moment behind.
    pub(crate) fn sync_target(&self) -> Option<u64> {
        *lock(&self.sync_target)
    }

    /// Returns once the node has the height that a member claims, or has cause to doubt the claim.
    pub(crate) async fn reach_claim(&self, peer: NodeId, height: u64) {
        let mut doubted = self.doubted.subscribe();
        tokio::select! {
            () = self.reach(height) => {}
            _ = doubted.wait_for(|doubted| doubted.get(&peer).is_some_and(|until| Instant::now() < *until)) => {}
        }
    }

    fn doubt(&self, peer: NodeId, time: Duration) {
        let (now, until) = (Instant::now(), Instant::now() + time);
        self.doubted.send_modify(|doubted| {
            doubted.retain(|_, until| now < *until);
            doubted.entry(peer).and_modify(|old| *old = until.max(*old)).or_insert(until);
        });
    }

    /// The reply to a peer that asks for the dockets from `first` on. A stranger gets none.
    pub(crate) fn serve_dockets(&self, peer: &NodeId, first: u64, count: u64) -> Result<Bytes, StoreError> {
        let count = if count == 0 { Fetch::MAX_COUNT } else { count.min(Fetch::MAX_COUNT) };
        let (mut dockets, mut size_bytes) = (Vec::new(), 0);
        for number in (first.max(1)..=self.horizon_of(peer).unwrap_or_default()).take(count as usize) {
            let docket = self.store.encoded_docket(number)?.ok_or_else(|| StoreError::missing("docket"))?;
            size_bytes += docket.len();
            if size_bytes > BYTES_PER_REPLY && !dockets.is_empty() {
                break;
            }
            dockets.push(docket);
        }
        Ok(wire::encode(&wire::Dockets { dockets }))
    }
}

/// Carries out a fetch for the validator, and judges the member by what comes of it.
pub(super) async fn answer_fetch(register: Arc<Joined>, fetch: Fetch) {
    let (Fetch { peer, first, .. }, watched) = (fetch, register.clone());
    // A later range waits for those before it, through no fault of its member.
    let is_next = first <= register.height() + 1;
    let overdue = tokio::spawn(async move {
        if is_next && timeout(DELIVERY_PATIENCE, watched.reach(first)).await.is_err() {
            watched.doubt(peer, LONG_DOUBT);
        }
    });
    let dockets = fetch_dockets(register.shared.clone(), register.id, fetch).await.unwrap_or_else(|error| {
        tracing::debug!(register = %register.id, %peer, "cannot fetch dockets: {error:#}");
        Vec::new()
    });
    let (is_empty, is_needed) = (dockets.is_empty(), register.height() < first);
    register.send(Work::FromPeer(peer, Event::Fetched(peer, dockets)));
    if is_empty {
        overdue.abort();
        register.doubt(peer, BRIEF_DOUBT);
    } else if is_needed && timeout(DELIVERY_PATIENCE, register.reach(first)).await.is_ok() {
        // It was slow, perhaps, but it told the truth.
        register.doubted.send_modify(|doubted| _ = doubted.remove(&peer));
    }
}

/// Asks a member for dockets, and checks their transactions. Links and certificates are the validator's to check.
async fn fetch_dockets(
    shared: Arc<Shared>,
    register: RegisterId,
    Fetch { peer, first, count }: Fetch,
) -> anyhow::Result<Vec<SealedDocket>> {
    let reply =
        shared.ask(peer, Kind::Dockets(wire::DocketsRequest { register: register.to_field(), first, count })).await?;
    let decode = move || {
        let reply: wire::Dockets = wire::decode("the list of dockets", reply, DOCKETS_PER_REPLY)?;
        let check = SignatureCheck::Unless(&shared.seen);
        reply.dockets.into_iter().map(|docket| SealedDocket::decode(docket, check)).collect::<Result<_, _>>()
    };
    Ok(tokio::task::spawn_blocking(decode).await??)
}
