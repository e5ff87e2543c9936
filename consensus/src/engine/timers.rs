//! The timeouts of one height.

use std::time::Duration;

use malachite_types::{LinearTimeouts, Timeout, TimeoutKind};

/// Each round waits longer than the last, up to a cap, so that a long outage leaves no long timeout to sit out.
const TIMEOUTS: LinearTimeouts = LinearTimeouts {
    propose: Duration::from_millis(1_000),
    propose_delta: Duration::from_millis(500),
    prevote: Duration::from_millis(200),
    prevote_delta: Duration::from_millis(200),
    precommit: Duration::from_millis(200),
    precommit_delta: Duration::from_millis(200),
    rebroadcast: REBROADCAST,
    max_timeout: Duration::from_millis(5_000),
};
const REBROADCAST: Duration = Duration::from_millis(700);

/// They belong to one engine and end with it, so none can fire at a later height.
///
/// They stand still until the pool has work. Otherwise one stray vote would keep a register going through empty rounds.
#[derive(Default)]
pub(super) struct Timers {
    /// Each timeout with its deadline, once it runs.
    set: Vec<(Timeout, Option<u64>)>,
}

impl Timers {
    pub(super) fn schedule(&mut self, timeout: Timeout) {
        self.cancel(timeout);
        self.set.push((timeout, None));
    }

    pub(super) fn cancel(&mut self, timeout: Timeout) {
        self.set.retain(|(other, _)| *other != timeout);
    }

    pub(super) fn cancel_all(&mut self) {
        self.set.clear();
    }

    /// Starts those that stand still, and returns the earliest deadline.
    pub(super) fn run(&mut self, now_ms: u64) -> Option<u64> {
        let deadlines = self.set.iter_mut().map(|(timeout, deadline_ms)| {
            let duration = match timeout.kind {
                TimeoutKind::Rebroadcast => REBROADCAST,
                _ => TIMEOUTS.duration_for(*timeout),
            };
            *deadline_ms.get_or_insert(now_ms + duration.as_millis() as u64)
        });
        deadlines.min()
    }

    pub(super) fn take_due(&mut self, now_ms: u64) -> Option<Timeout> {
        let due = self.set.iter().position(|(_, deadline_ms)| deadline_ms.is_some_and(|due_ms| due_ms <= now_ms))?;
        Some(self.set.remove(due).0)
    }
}
