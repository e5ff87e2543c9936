//! The blueprint crate, through its public interface.
//!
//! `real_files` and `suites` read outside test sets from `../shared/cases`, and say so and skip when it is absent.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod actions;
mod builder;
mod cases;
mod checks;
mod credentials;
mod diagram;
mod disclosure;
mod dry_runs;
mod explosions;
mod files;
mod instance;
mod library;
mod merging;
mod places;
mod properties;
mod real_files;
mod rejection;
mod routing;
mod sample;
mod schemas;
mod suites;
mod template_files;
mod templates;
