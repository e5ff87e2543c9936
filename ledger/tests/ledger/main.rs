//! The ledger's formats, and what each check refuses.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod chain;
mod ciphers;
mod commitments;
mod ids;
mod receipts;
mod register;
mod rosters;
mod transactions;
mod vectors;
