//! Decrypting a file as it leaves.

use std::sync::Arc;

use bytes::Bytes;
use docketd_api::{Download, NodeError};
use docketd_ledger::NodeId;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use sha2::{Digest as _, Sha256};

use super::ration::Portion;
use super::sources::Sources;
use super::{FileError, Files, Payer, Reference, format};
use crate::registers::Joined;

struct Leaving {
    chunks: BoxStream<'static, Result<Bytes, FileError>>,
    reference: Reference,
    index: u64,
    hasher: Sha256,
    _place: Portion,
}

impl Files {
    /// Returns once the first chunk is decrypted, so that most failures get a status of their own.
    pub(crate) async fn download(
        self: &Arc<Self>,
        register: &Joined,
        reference: Reference,
        holders: &[NodeId],
    ) -> Result<Download, FileError> {
        let place = self.downloading.take_one(Payer::Organization(register.owner));
        let place = place.ok_or(FileError::Busy("too many downloads are under way"))?;
        let (label, layout) = (reference.label.clone(), reference.layout);
        let chunks = Sources::new(self, register, reference.file, layout, holders).chunks().await?;
        let leaving = Leaving { chunks, reference, index: 0, hasher: Sha256::new(), _place: place };
        let (first, leaving) = leaving.next().await?.ok_or(FileError::Unknown)?;
        let content = stream::iter([Ok(first)]).chain(stream::try_unfold(leaving, Leaving::next));
        Ok(Download { label, size: layout.plain_bytes(), content: content.map_err(NodeError::from).boxed() })
    }
}

impl Leaving {
    async fn next(mut self) -> Result<Option<(Bytes, Self)>, FileError> {
        let Some(chunk) = self.chunks.try_next().await? else { return Ok(None) };
        tokio::task::spawn_blocking(move || Ok(Some((self.open(&chunk)?, self)))).await?
    }

    /// The last chunk is given only if the whole has the hash that the reference names.
    fn open(&mut self, chunk: &[u8]) -> Result<Bytes, FileError> {
        let plain = self.reference.decrypt(self.index, chunk)?;
        self.hasher.update(&plain);
        self.index += 1;
        let is_last = self.index == self.reference.layout.chunks();
        if is_last && self.hasher.finalize_reset().as_slice() != self.reference.sha256.as_bytes() {
            return Err(FileError::WrongReference);
        }
        Ok(plain.into())
    }
}

impl Reference {
    pub(super) fn decrypt(&self, index: u64, chunk: &[u8]) -> Result<Vec<u8>, FileError> {
        let context = format::context(index, index + 1 == self.layout.chunks());
        self.cipher().decrypt(&context, chunk).map_err(|_| FileError::WrongReference)
    }
}
