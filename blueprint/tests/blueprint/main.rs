//! The blueprint crate, through its public interface.
//!
//! `real_files` and `suites` read outside test sets from `../shared/cases`, and say so and skip when it is absent.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod cases;
mod instance;
mod real_files;
mod suites;
