//! The production validator, run by a seeded simulator in virtual time.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod blind;
mod byzantine;
mod credentials;
mod faults;
mod gate;
mod gossip;
mod governance;
mod hold;
mod outlines;
mod planted;
mod process;
mod running_ahead;
mod sealing;
mod signer;
mod simulator;
mod sync;
