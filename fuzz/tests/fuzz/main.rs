//! Every target on seeded mutations, and on the pinned wire messages.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod fixtures;
mod mutations;
