//! Reading an encrypted file from whoever has it: this node first, then the other members.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Digest, NodeId};
use docketd_p2p::RequestError;
use futures::stream::{self, BoxStream, StreamExt};
use tokio::sync::Semaphore;

use super::format::{HashList, Layout};
use super::{FileError, Files, Locator, lock};
use crate::registers::Joined;

/// Of the eight requests that may be under way to one peer. The rest are left to sync and views.
const REQUESTS_PER_MEMBER: usize = 3;
/// The pauses before a member that is busy is asked again.
const PAUSES_MS: [u64; 8] = [5, 10, 25, 50, 100, 250, 500, 1000];

pub(super) struct Sources {
    files: Arc<Files>,
    locator: Locator,
    layout: Layout,
    /// One that fails goes to the back.
    order: Mutex<Vec<NodeId>>,
}

impl Sources {
    pub(super) fn new(files: &Arc<Files>, register: &Joined, file: Digest, layout: Layout, likely: &[NodeId]) -> Self {
        let own = files.own_id();
        let mut order: Vec<_> = register.roster().members().filter(|member| *member != own).collect();
        order.sort_by_key(|member| !likely.contains(member));
        order.insert(0, own);
        let locator = Locator { register: register.id, file };
        Self { files: files.clone(), locator, layout, order: Mutex::new(order) }
    }

    /// Every chunk in order, each checked against the file's id.
    pub(super) async fn chunks(self) -> Result<BoxStream<'static, Result<Bytes, FileError>>, FileError> {
        let (file, layout) = (self.locator.file, self.layout);
        let list = Arc::new(self.fetch(layout.chunks(), move |list| HashList::checked(list, &file, layout)).await?);
        let sources = Arc::new(self);
        // Each is a task, so that a client that stops reading holds no place among the requests to a member.
        let fetches = stream::iter(0..layout.chunks()).map(move |index| {
            let (sources, list) = (sources.clone(), list.clone());
            let check = move |chunk: Bytes| list.admits(layout, index, &chunk).then_some(chunk);
            tokio::spawn(async move { sources.fetch(index, check).await })
        });
        Ok(fetches.buffered(REQUESTS_PER_MEMBER).map(|fetched| fetched?).boxed())
    }

    async fn fetch<T: Send + 'static>(
        &self,
        index: u64,
        check: impl Fn(Bytes) -> Option<T> + Clone + Send + 'static,
    ) -> Result<T, FileError> {
        let (Locator { register, file }, order) = (self.locator, lock(&self.order).clone());
        let mut is_unknown = index == self.layout.chunks();
        for node in order {
            match self.ask(node, index).await {
                Some(part) if part.is_empty() => {}
                Some(part) => {
                    let check = check.clone();
                    match tokio::task::spawn_blocking(move || check(part)).await? {
                        Some(part) => return Ok(part),
                        None => tracing::warn!(%register, %file, peer = %node, "a part does not fit the file's id"),
                    }
                }
                None => is_unknown = false,
            }
            lock(&self.order).sort_by_key(|other| *other == node);
        }
        Err(if is_unknown { FileError::Unknown } else { FileError::Unreachable(file) })
    }

    /// Empty if the node does not have it, and none if the node failed.
    async fn ask(&self, node: NodeId, index: u64) -> Option<Bytes> {
        let locator = self.locator;
        if node == self.files.own_id() {
            return self.files.blocking(move |files| files.read_part(&locator, index)).await.ok();
        }
        let request =
            wire::ChunkRequest { register: locator.register.to_field(), file: locator.file.to_field(), index };
        self.files.ask(node, Kind::Chunk(request)).await
    }
}

impl Files {
    /// Asks a member about a file, within the share of requests that files have.
    pub(super) async fn ask(&self, member: NodeId, request: Kind) -> Option<Bytes> {
        let turns =
            lock(&self.turns).entry(member).or_insert_with(|| Arc::new(Semaphore::new(REQUESTS_PER_MEMBER))).clone();
        let _turn = turns.acquire().await.ok()?;
        let mut pauses_ms = PAUSES_MS.into_iter();
        loop {
            match self.registers.shared().ask(member, request.clone()).await {
                Err(RequestError::Refused) => tokio::time::sleep(Duration::from_millis(pauses_ms.next()?)).await,
                reply => return reply.inspect_err(|error| tracing::debug!(peer = %member, "no file: {error}")).ok(),
            }
        }
    }
}
