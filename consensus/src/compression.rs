//! LZ4, with the expanded size checked before any memory is taken for it.

use bytes::Bytes;
use docketd_ledger::{DecodeError, wire};

pub(crate) fn compress(plain: &[u8]) -> wire::Compressed {
    wire::Compressed { expanded_bytes: plain.len() as u64, block: lz4_flex::block::compress(plain).into() }
}

/// Expands a block that says it holds at most `limit` bytes, and holds just what it says.
pub fn expand(compressed: &wire::Compressed, limit: usize) -> Result<Bytes, DecodeError> {
    /// The most that one byte of LZ4 can stand for.
    const MAX_RATIO: usize = 255;
    let size = usize::try_from(compressed.expanded_bytes).ok().filter(|size| *size <= limit);
    let size = size.ok_or(DecodeError::TooLarge { what: "the expanded data", limit })?;
    if size <= compressed.block.len().saturating_mul(MAX_RATIO) {
        let mut plain = vec![0; size];
        if lz4_flex::block::decompress_into(&compressed.block, &mut plain).is_ok_and(|written| written == size) {
            return Ok(plain.into());
        }
    }
    Err(DecodeError::Field("the compressed block"))
}
