//! Ctrl-C and SIGTERM, for code that is not asynchronous.

use std::io;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};

/// From its making on, these signals do not end the process. They wait here to be asked for.
pub(crate) struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
    runtime: Runtime,
}

impl StopSignals {
    pub(crate) fn catch() -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let entered = runtime.enter();
        let (interrupt, terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        drop(entered);
        Ok(Self { interrupt, terminate, runtime })
    }

    /// Whether one has come, or comes in this time.
    pub(crate) fn arrive_within(&mut self, time: Duration) -> bool {
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                _ = self.interrupt.recv() => true,
                _ = self.terminate.recv() => true,
                () = tokio::time::sleep(time) => false,
            }
        })
    }
}
