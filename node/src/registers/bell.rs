//! Calling a task's attention to registers.

use std::collections::VecDeque;
use std::sync::Mutex;

use docketd_ledger::RegisterId;
use tokio::sync::Notify;

use super::lock;

/// A queue for one listener, in which each register is at most once.
#[derive(Default)]
pub(crate) struct Bell {
    rung: Mutex<VecDeque<RegisterId>>,
    listener: Notify,
}

impl Bell {
    pub(crate) fn ring(&self, register: RegisterId) {
        let mut rung = lock(&self.rung);
        if !rung.contains(&register) {
            rung.push_back(register);
            self.listener.notify_one();
        }
    }

    /// Takes the register that has waited longest, of those that the listener is ready for. Safe to cancel.
    pub(crate) async fn next(&self, is_ready_for: impl Fn(&RegisterId) -> bool) -> RegisterId {
        let take = || {
            let mut rung = lock(&self.rung);
            rung.iter().position(&is_ready_for).and_then(|place| rung.remove(place))
        };
        loop {
            match take() {
                Some(register) => return register,
                None => self.listener.notified().await,
            }
        }
    }
}
