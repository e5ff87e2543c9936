//! Real swarms, on real sockets on 127.0.0.1.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod cable;
mod connections;
mod gossip;
mod log;
mod node;
mod requests;
mod seen;
mod starting;
mod stranger;
