//! What the nodes of one test log.

use std::cell::RefCell;
use std::io;
use std::sync::Once;

use crate::node::until;

thread_local! {
    /// A test and its nodes' tasks share one thread.
    static LINES: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct Log;

impl Log {
    pub(crate) fn capture() -> Self {
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| tracing_subscriber::fmt().with_ansi(false).with_writer(|| Self).init());
        LINES.with_borrow_mut(Vec::clear);
        Self
    }

    pub(crate) async fn wait_for(&self, text: &str) {
        until(|| LINES.with_borrow(|lines| String::from_utf8_lossy(lines).contains(text))).await;
    }
}

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LINES.with_borrow_mut(|lines| lines.extend_from_slice(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
