//! An encrypted file: its chunks, then the list of their hashes. Its id is the hash of that list, so each chunk can be
//! checked by itself, without the key.

use std::ops::Range;

use bytes::Bytes;
use docketd_api::MAX_FILE_BYTES;
use docketd_ledger::Digest;
use sha2::{Digest as _, Sha256};

/// The plain text in every chunk but the last.
pub(super) const CHUNK_BYTES: u64 = 256 * 1024;
/// A chunk's nonce and tag.
const OVERHEAD_BYTES: u64 = 24 + 16;
const SEALED_CHUNK_BYTES: u64 = CHUNK_BYTES + OVERHEAD_BYTES;
const HASH_BYTES: u64 = 32;

const CONTEXT_TAG: &[u8] = b"docketd/1/file-context";
const CHUNK_TAG: &[u8] = b"docketd/1/file-chunk";
const ID_TAG: &[u8] = b"docketd/1/file-id";

/// Where the parts of a file lie. It follows from the size alone, which is within the limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Layout {
    plain_bytes: u64,
}

/// The hashes of a file's chunks, in order.
pub(super) struct HashList(Bytes);

impl Layout {
    pub(super) fn of_plain(plain_bytes: u64) -> Option<Self> {
        (plain_bytes <= MAX_FILE_BYTES).then_some(Self { plain_bytes })
    }

    /// From the size that a holder signs.
    pub(crate) fn of_encrypted(size: u64) -> Option<Self> {
        let layout = Self::of_plain(size.checked_sub(size.div_ceil(SEALED_CHUNK_BYTES) * OVERHEAD_BYTES)?)?;
        (layout.encrypted_bytes() == size).then_some(layout)
    }

    /// From the length on disk, which includes the list.
    pub(super) fn of_stored(length: u64) -> Option<Self> {
        Self::of_encrypted(length.checked_sub(length.div_ceil(SEALED_CHUNK_BYTES + HASH_BYTES) * HASH_BYTES)?)
    }

    pub(crate) fn plain_bytes(self) -> u64 {
        self.plain_bytes
    }

    pub(super) fn encrypted_bytes(self) -> u64 {
        self.plain_bytes + self.chunks() * OVERHEAD_BYTES
    }

    /// An empty file has one. This is also the index by which the list is asked for.
    pub(super) fn chunks(self) -> u64 {
        self.plain_bytes.div_ceil(CHUNK_BYTES).max(1)
    }

    pub(super) fn chunk(self, index: u64) -> Option<Range<u64>> {
        let end_of = |chunks: u64| (chunks * SEALED_CHUNK_BYTES).min(self.encrypted_bytes());
        (index < self.chunks()).then(|| end_of(index)..end_of(index + 1))
    }

    pub(super) fn list(self) -> Range<u64> {
        self.encrypted_bytes()..self.encrypted_bytes() + self.chunks() * HASH_BYTES
    }
}

impl HashList {
    /// The list, if it is the one that `file` names.
    pub(super) fn checked(bytes: Bytes, file: &Digest, layout: Layout) -> Option<Self> {
        let is_whole = bytes.len() as u64 == layout.chunks() * HASH_BYTES;
        (is_whole && file_id(layout.encrypted_bytes(), &bytes) == *file).then_some(Self(bytes))
    }

    /// The length is checked too, as the list may be the work of a hostile member.
    pub(super) fn admits(&self, layout: Layout, index: u64, chunk: &[u8]) -> bool {
        layout.chunk(index).is_some_and(|place| place.end - place.start == chunk.len() as u64)
            && self.0.as_chunks().0.get(index as usize) == Some(&chunk_hash(chunk))
    }

    pub(super) fn into_bytes(self) -> Bytes {
        self.0
    }
}

/// The associated data of a chunk, so that chunks cannot be reordered and a file cannot be cut short.
pub(super) fn context(index: u64, is_last: bool) -> Vec<u8> {
    framed(&[CONTEXT_TAG, &index.to_be_bytes(), &[is_last.into()]])
}

pub(super) fn chunk_hash(chunk: &[u8]) -> [u8; 32] {
    Sha256::digest(framed(&[CHUNK_TAG, chunk])).into()
}

pub(super) fn file_id(encrypted_bytes: u64, list: &[u8]) -> Digest {
    Digest::from_bytes(Sha256::digest(framed(&[ID_TAG, &encrypted_bytes.to_be_bytes(), list])).into())
}

/// Each part after its length, as in everything that the ledger hashes.
fn framed(parts: &[&[u8]]) -> Vec<u8> {
    let mut message = Vec::new();
    for part in parts {
        message.extend_from_slice(&(part.len() as u64).to_be_bytes());
        message.extend_from_slice(part);
    }
    message
}
