//! The tenant service, against a real database.

#![allow(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod home;
mod organizations;
mod setup;
mod sign_in;
mod tokens;
mod upkeep;
mod users;
mod wallets;
