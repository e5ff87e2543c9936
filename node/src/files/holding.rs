//! This node as a holder: pulling a file, giving its word, serving chunks, and mending a damaged copy.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use bytes::Bytes;
use docketd_ledger::{Attachment, Digest, NodeId, RegisterId, wire};
use futures::TryStreamExt;
use lru::LruCache;

use super::format::Layout;
use super::sources::Sources;
use super::{FileError, Files, Locator, Payer, lock};
use crate::registers::Joined;

const REMEMBERED_FAILURES: NonZeroUsize = NonZeroUsize::MIN.saturating_add(255);
/// Whoever asked for a pull comes back well within this time. An older failure says nothing of a new attempt.
const FAILURE_LIFE: Duration = Duration::from_secs(5);

pub(super) struct Pulls {
    running: BTreeSet<Locator>,
    /// By who asked, since a failure may come of that one's false size or spent quota.
    failed: LruCache<(Locator, Payer), (Instant, FileError)>,
    /// The node does not vouch for these copies, but serves the chunks of them that are sound.
    damaged: BTreeSet<Locator>,
}

impl Default for Pulls {
    fn default() -> Self {
        Self { running: BTreeSet::new(), failed: LruCache::new(REMEMBERED_FAILURES), damaged: BTreeSet::new() }
    }
}

/// How long a file may take to get from one member to another.
pub(super) fn patience(layout: Layout) -> Duration {
    Duration::from_secs(30 + 2 * (layout.plain_bytes() >> 20))
}

impl Files {
    /// A stranger is refused in the same way as a member of a register that this node does not have.
    pub(crate) fn answer_hold(self: &Arc<Self>, peer: NodeId, request: &wire::HoldRequest) -> anyhow::Result<Bytes> {
        let _place = self.answers.try_acquire().context("too many requests for files are being answered")?;
        let (file, mut reply) = (Digest::from_field("file", &request.file)?, wire::HoldReply::default());
        let (Some(register), Some(layout)) =
            (self.shared_with(&peer, &request.register)?, Layout::of_encrypted(request.size))
        else {
            return Ok(wire::encode(&wire::HoldReply { is_refused: true, ..reply }));
        };
        match self.hold(&register, file, layout, Payer::Member(peer)) {
            Ok(true) => {
                let attachment = Attachment { file, size: request.size, holders: Vec::new() };
                reply.signature = attachment.attest(&register.id, &self.registers.shared().keys).to_field();
            }
            Ok(false) => {}
            Err(error) => {
                tracing::info!(register = %register.id, %file, %peer, "cannot hold a file: {error}");
                reply.is_refused = true;
            }
        }
        Ok(wire::encode(&reply))
    }

    pub(crate) fn answer_chunk(self: &Arc<Self>, peer: NodeId, request: &wire::ChunkRequest) -> anyhow::Result<Bytes> {
        let _place = self.answers.try_acquire().context("too many requests for files are being answered")?;
        let Some(register) = self.shared_with(&peer, &request.register)? else { return Ok(Bytes::new()) };
        let locator = Locator { register: register.id, file: Digest::from_field("file", &request.file)? };
        Ok(self.read_part(&locator, request.index).unwrap_or_default())
    }

    fn shared_with(&self, peer: &NodeId, register: &[u8]) -> anyhow::Result<Option<Arc<Joined>>> {
        Ok(self.registers.shared_with(peer, &RegisterId::from_field("register", register)?))
    }

    /// Returns true if the file is on disk, and will stay for a whole term from now. If not, sees to it that the file
    /// is pulled: ask again until it is there, or the failure is given.
    pub(super) fn hold(
        self: &Arc<Self>,
        register: &Arc<Joined>,
        file: Digest,
        layout: Layout,
        payer: Payer,
    ) -> Result<bool, FileError> {
        let locator = Locator { register: register.id, file };
        let is_damaged = {
            let pulls = lock(&self.pulls);
            if pulls.running.contains(&locator) {
                return Ok(false);
            }
            pulls.damaged.contains(&locator)
        };
        if !is_damaged && let Ok(Some(stored)) = self.folder.find(&locator) {
            if stored.layout != layout {
                return Err(FileError::WrongReference);
            }
            if self.leases.renew(&locator)? {
                return Ok(true);
            }
        }
        let failure = lock(&self.pulls).failed.pop(&(locator, payer));
        if let Some((_, error)) = failure.filter(|(at, _)| at.elapsed() < FAILURE_LIFE) {
            return Err(error);
        }
        self.start_pull(register.clone(), file, layout, payer);
        Ok(false)
    }

    /// A part of this node's copy, which is empty if there is none. The first sign of damage starts its mending.
    pub(super) fn read_part(self: &Arc<Self>, locator: &Locator, index: u64) -> Result<Bytes, FileError> {
        let read = || -> io::Result<_> { self.folder.find(locator)?.map_or(Ok(None), |stored| stored.part(index)) };
        let error = match read() {
            Ok(part) => return Ok(part.unwrap_or_default()),
            Err(error) => error,
        };
        let Locator { register, file } = *locator;
        if error.kind() != ErrorKind::InvalidData {
            tracing::error!(%register, %file, "cannot read a stored file: {error}");
        } else if lock(&self.pulls).damaged.insert(*locator) {
            tracing::error!(%register, %file, "a stored file is damaged: {error}");
            if let (Some(register), Some(layout)) = (self.registers.get(&register), self.leases.layout_of(locator)?) {
                self.start_pull(register, file, layout, Payer::Member(self.own_id()));
            }
        }
        Err(error.into())
    }

    /// Does nothing if the file is being pulled already, or there is no place for another pull.
    fn start_pull(self: &Arc<Self>, register: Arc<Joined>, file: Digest, layout: Layout, payer: Payer) {
        let (files, locator) = (self.clone(), Locator { register: register.id, file });
        let Some(place) = self.pulling.take_one(payer).filter(|_| lock(&self.pulls).running.insert(locator)) else {
            return;
        };
        tokio::spawn(async move {
            let pulled = tokio::time::timeout(patience(layout), files.pull(&register, locator, layout, payer)).await;
            let mut pulls = lock(&files.pulls);
            match pulled.unwrap_or(Err(FileError::Unreachable(file))) {
                Ok(()) => _ = pulls.damaged.remove(&locator),
                Err(error) => _ = pulls.failed.put((locator, payer), (Instant::now(), error)),
            }
            pulls.running.remove(&locator);
            drop(place);
        });
    }

    async fn pull(
        self: &Arc<Self>,
        register: &Joined,
        locator: Locator,
        layout: Layout,
        payer: Payer,
    ) -> Result<(), FileError> {
        let begin = move |files: &Arc<Self>| {
            let mut charge = files.leases.open_charge(payer);
            if files.leases.layout_of(&locator)?.is_none() {
                files.leases.charge(&mut charge, layout.plain_bytes())?;
            }
            Ok((charge, files.folder.begin()?))
        };
        let (charge, mut partial) = self.blocking(begin).await?;
        let asker = if let Payer::Member(member) = payer { Some(member) } else { None };
        let mut chunks = Sources::new(self, register, locator.file, layout, asker.as_slice()).chunks().await?;
        while let Some(chunk) = chunks.try_next().await? {
            partial = self.blocking(move |_| Ok(partial.append(&chunk).map(|()| partial)?)).await?;
        }
        self.blocking(move |files| {
            if partial.finish()? != locator.file {
                return Err(FileError::Unreachable(locator.file));
            }
            files.leases.grant(locator, layout, charge, || files.folder.keep(partial, &locator))
        })
        .await
    }
}
