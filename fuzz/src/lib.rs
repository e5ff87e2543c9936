//! Fuzz targets for the decoders. It serves this workspace's tests only, and `docs/formats.md` says how to run it.
//!
//! A [`Target`] is a function from bytes to whether they were accepted, with valid seeds. It fails by panicking.
//! libFuzzer and the seeded tests call the same [`targets`]. A crate with a private decoder makes a target of its own.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod host;
mod mutation;
mod register;
mod target;
mod targets;

pub use mutation::mutate;
pub use target::Target;
pub use targets::targets;
