//! How far a long job has come, on one line of a terminal.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

const REDRAW_EVERY: Duration = Duration::from_millis(100);
const CLEAR_LINE: &str = "\r\x1b[K";

/// It shows nothing unless standard error is a terminal, and wipes its line when it is dropped.
pub(crate) struct Progress {
    verb: &'static str,
    is_shown: bool,
    drawn: Option<Instant>,
}

impl Progress {
    pub(crate) fn new(verb: &'static str) -> Self {
        Self { verb, is_shown: io::stderr().is_terminal(), drawn: None }
    }

    /// `done` and `total` are in any one unit. A total of 0 is unknown.
    pub(crate) fn show(&mut self, docket: u64, done: u64, total: u64) {
        if self.is_shown && self.drawn.is_none_or(|drawn| drawn.elapsed() >= REDRAW_EVERY) {
            self.drawn = Some(Instant::now());
            let percent = done.saturating_mul(100).checked_div(total);
            let share = percent.map(|percent| format!(" ({}%)", percent.min(100))).unwrap_or_default();
            // A terminal that has gone away must not fail the job.
            let _ = write!(io::stderr(), "{CLEAR_LINE}{} docket {docket}{share}", self.verb);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.drawn.is_some() {
            let _ = write!(io::stderr(), "{CLEAR_LINE}");
        }
    }
}
