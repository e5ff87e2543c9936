//! Waiting for a condition.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

/// Only a broken network takes this long, however busy the machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(90);
const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// Asks `probe` until it gives a value. An error from it ends the wait, and so does a generous deadline.
///
/// `what` completes the sentence "gave up waiting until".
pub fn wait_until<T>(what: &str, mut probe: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let (began, mut pause) = (Instant::now(), FIRST_PAUSE);
    loop {
        if let Some(value) = probe()? {
            return Ok(value);
        }
        if began.elapsed() > PATIENCE {
            bail!("after {} seconds, gave up waiting until {what}", PATIENCE.as_secs());
        }
        sleep(pause);
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}
