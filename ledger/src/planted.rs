//! A bug that the simulator plants, to show that its checks can fail.

use std::cell::Cell;

thread_local! {
    /// While it is set, every quorum on this thread is one vote too small.
    pub static IS_QUORUM_LOWERED: Cell<bool> = const { Cell::new(false) };
}
