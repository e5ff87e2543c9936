//! The latest lines of the log, for the console.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use docketd_api::model::LogLine;

const MAX_LINES: usize = 1_000;
const MAX_LINE_BYTES: usize = 1_024;

/// A process has one log.
static LINES: Mutex<VecDeque<LogLine>> = Mutex::new(VecDeque::new());

/// Takes one whole line with each write.
pub(super) struct Recent;

impl Write for Recent {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(line.get(..MAX_LINE_BYTES).unwrap_or(line)).trim_end().to_owned();
        let mut lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
        let number = lines.back().map_or(1, |last| last.number + 1);
        if lines.len() == MAX_LINES {
            lines.pop_front();
        }
        lines.push_back(LogLine { number, text });
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A number that this run has not reached is from an earlier one, and gives every line.
pub(crate) fn lines_after(number: u64) -> Vec<LogLine> {
    let lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
    let number = if lines.back().is_some_and(|last| last.number < number) { 0 } else { number };
    lines.iter().filter(|line| line.number > number).cloned().collect()
}
