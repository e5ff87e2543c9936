//! A Bloom filter of the transactions in a pool.

use std::sync::Arc;

use bloomfilter::Bloom;
use bytes::Bytes;
use docketd_ledger::{DecodeError, TransactionId, wire};

/// Room for the fullest pool at the lowest rate.
const MAX_FILTER_BYTES: usize = 512 * 1024;
/// A filter says how many hashes each look-up takes. The lowest rate needs about twenty.
const MAX_HASHES: u32 = 32;

/// How often a Bloom filter may say that it holds what it does not.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(try_from = "f64")]
pub struct FalsePositiveRate(f64);

/// A rate that no useful filter can be made for.
#[derive(Debug, thiserror::Error)]
#[error("expected a rate from 0.000001 to 0.99")]
pub struct RateError;

impl FalsePositiveRate {
    /// The rate, above 0 and below 1.
    pub fn get(self) -> f64 {
        self.0
    }
}

impl Default for FalsePositiveRate {
    fn default() -> Self {
        Self(0.01)
    }
}

impl TryFrom<f64> for FalsePositiveRate {
    type Error = RateError;

    fn try_from(rate: f64) -> Result<Self, RateError> {
        (0.000_001..=0.99).contains(&rate).then_some(Self(rate)).ok_or(RateError)
    }
}

/// That of an empty pool has no bytes.
#[derive(Clone, Debug)]
pub(crate) struct Filter(Option<Arc<Bloom<[u8; 32]>>>);

impl Filter {
    pub(crate) fn of<'a>(
        ids: impl ExactSizeIterator<Item = &'a TransactionId>,
        rate: FalsePositiveRate,
        seed: &[u8; 32],
    ) -> Self {
        let bloom = (ids.len() > 0).then(|| Bloom::new_for_fp_rate_with_seed(ids.len(), rate.0, seed).ok()).flatten();
        Self(bloom.map(|mut bloom| {
            ids.for_each(|id| bloom.set(id.as_bytes()));
            Arc::new(bloom)
        }))
    }

    pub(crate) fn may_hold(&self, id: &TransactionId) -> bool {
        self.0.as_ref().is_some_and(|bloom| bloom.check(id.as_bytes()))
    }

    pub(crate) fn as_slice(&self) -> &[u8] {
        self.0.as_ref().map_or(&[], |bloom| bloom.as_slice())
    }

    pub(crate) fn decode(bytes: &Bytes) -> Result<Self, DecodeError> {
        wire::limit("a pool's filter", bytes, MAX_FILTER_BYTES)?;
        if bytes.is_empty() {
            return Ok(Self(None));
        }
        // A look-up in a filter of no bits would divide by zero.
        let is_usable = |bloom: &Bloom<[u8; 32]>| bloom.len() >= 8 && bloom.number_of_hash_functions() <= MAX_HASHES;
        let bloom = Bloom::from_slice(bytes).ok().filter(is_usable).ok_or(DecodeError::Field("filter"))?;
        Ok(Self(Some(Arc::new(bloom))))
    }
}
