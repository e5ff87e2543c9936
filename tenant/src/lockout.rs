//! The progressive lockout. Failures are counted for an address, whether or not an account has it.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::identity::Tags;
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::{Refusal, TenantError};

/// By the tag of the address.
pub(crate) const FAILURES: Table<Failures> = Table::new("failed sign-ins");
/// From so many failures in a row, each is followed by so many first pauses: a day, half an hour, five minutes.
const PAUSES: [(u32, u32); 3] = [(15, 288), (10, 6), (5, 1)];
const LOCKED_FROM: u32 = 25;
const FORGOTTEN_AFTER: SignedDuration = SignedDuration::from_hours(30 * 24);

const LOCKED: Refusal = Refusal::new(
    423,
    "account-locked",
    "too many sign-ins have failed for this e-mail address; an administrator must unlock it",
);

#[derive(Serialize, Deserialize)]
pub(crate) struct Failures {
    count: u32,
    last_at: Timestamp,
}

impl Failures {
    /// Reaching the last step takes over a week, so few addresses stay for good.
    pub(crate) fn is_forgotten(&self, now: Timestamp) -> bool {
        self.count < LOCKED_FROM && now.duration_since(self.last_at) > FORGOTTEN_AFTER
    }

    fn require_open(&self, first_pause: Duration) -> Result<()> {
        LOCKED.unless(self.count < LOCKED_FROM)?;
        let Some((_, multiple)) = PAUSES.into_iter().find(|(from, _)| self.count >= *from) else { return Ok(()) };
        let waited = Duration::try_from(Timestamp::now().duration_since(self.last_at)).unwrap_or_default();
        (first_pause * multiple).checked_sub(waited).map_or(Ok(()), |left| Err(TenantError::Throttled(left)))
    }
}

pub(crate) fn forget(batch: &mut Batch, tags: &Tags, email: &str) {
    FAILURES.delete(batch, &[&tags.of_email(email)]);
}

impl Service {
    pub(crate) fn require_unlocked(&self, rows: &impl Rows, email: &str) -> Result<()> {
        let failures = FAILURES.get(rows, &[&self.tags.of_email(email)])?;
        failures.map_or(Ok(()), |failures| failures.require_open(self.settings.lifetimes.sign_in_pause))
    }

    pub(crate) fn is_locked(&self, rows: &impl Rows, email: &str) -> Result<bool> {
        self.require_unlocked(rows, email)
            .map_or_else(|error| if error.is_fault() { Err(error) } else { Ok(true) }, |()| Ok(false))
    }

    pub(crate) fn count_failure(&self, batch: &mut Batch, email: &str) -> Result<()> {
        let tag = self.tags.of_email(email);
        let count = FAILURES.get(batch, &[&tag])?.map_or(1, |earlier| earlier.count.saturating_add(1));
        FAILURES.put(batch, &[&tag], &Failures { count, last_at: Timestamp::now() })
    }

    pub(crate) fn forget_failures(&self, batch: &mut Batch, email: &str) {
        forget(batch, &self.tags, email);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_grows_at_5_10_and_15_failures_and_has_no_end_from_25() {
        let minutes = |count| match (Failures { count, last_at: Timestamp::now() }).require_open(Duration::from_mins(5))
        {
            Ok(()) => Some(0),
            Err(TenantError::Throttled(left)) => Some(left.as_secs().div_ceil(60)),
            Err(_) => None,
        };
        assert_eq!([4, 5, 9, 10, 14, 15, 24].map(minutes), [0, 5, 5, 30, 30, 1_440, 1_440].map(Some));
        assert_eq!(minutes(25), None);
    }
}
