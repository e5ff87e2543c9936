//! The production validator, run by a seeded simulator in virtual time.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod byzantine;
mod faults;
mod gate;
mod process;
mod sealing;
mod simulator;
