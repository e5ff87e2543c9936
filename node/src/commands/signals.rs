//! The signals that a daemon answers to.

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

/// SIGHUP is no reason to stop. Service managers send it for a reload, and the certificate is reloaded without it.
pub(super) fn asked_to_stop(stop_with_stdin: bool) -> anyhow::Result<impl Future<Output = ()> + Send + 'static> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    drop(signal(SignalKind::hangup())?);
    let (closed, stdin_closed) = oneshot::channel();
    if stop_with_stdin {
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            let _ = closed.send(());
        });
    }
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            Ok(()) = stdin_closed => {}
        }
    })
}
