//! Real swarms, on real sockets on 127.0.0.1.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod cable;
mod connections;
mod crowding;
mod gossip;
mod joining;
mod log;
mod node;
mod relaying;
mod requests;
mod seen;
mod standing;
mod starting;
mod stranger;
