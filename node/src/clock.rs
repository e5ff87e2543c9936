//! The node's clocks, in the form that validators take them.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use docketd_consensus::Now;
use jiff::Timestamp;

static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

pub(crate) fn now() -> Now {
    let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Now { wall_ms: since_1970.as_millis() as u64, steady_ms: STARTED.elapsed().as_millis() as u64 }
}

/// The moment at which [`Now::steady_ms`] has this value.
pub(crate) fn instant_of(steady_ms: u64) -> Instant {
    *STARTED + Duration::from_millis(steady_ms)
}

/// A [`Now::wall_ms`] as a date. The ledger refuses times too late to be one.
pub(crate) fn timestamp(wall_ms: u64) -> Timestamp {
    i64::try_from(wall_ms).ok().and_then(|ms| Timestamp::from_millisecond(ms).ok()).unwrap_or(Timestamp::MAX)
}
