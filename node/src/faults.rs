//! The way that any part of a running node stops the whole of it.

use std::fmt::Display;

use tokio::sync::watch;

/// A node that cannot keep its promises exits, so that its supervisor notices. Clones share one state.
#[derive(Clone, Default)]
pub(crate) struct Faults(watch::Sender<Option<String>>);

impl Faults {
    /// Stops the node. The first cause is the one that it exits with.
    pub(crate) fn raise(&self, cause: impl Display) {
        self.0.send_modify(|first| _ = first.get_or_insert_with(|| cause.to_string()));
    }

    pub(crate) fn first(&self) -> Option<String> {
        self.0.borrow().clone()
    }

    pub(crate) async fn raised(&self) {
        // Waiting fails only when every sender is gone, and this is one.
        let _ = self.0.subscribe().wait_for(Option::is_some).await;
    }

    /// Runs a task that the node cannot do without. Its end, by a panic or otherwise, is a fault.
    pub(crate) fn keep_running(&self, name: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        let faults = self.clone();
        tokio::spawn(async move {
            match tokio::spawn(task).await {
                Ok(()) => faults.raise(format!("the task that {name} ended")),
                Err(error) => faults.raise(format!("the task that {name} failed: {error}")),
            }
        });
    }
}
