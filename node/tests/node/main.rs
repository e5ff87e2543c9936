//! Tests of real `docketd` processes, on loopback, through the command line, HTTP and the peer protocol.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

// What the tests are made of.
mod claim;
mod network;
mod problem;
mod program;
mod rogue;
mod signer;

// The tests.
mod access;
mod bad_input;
mod commands;
mod failures;
mod lone;
mod peers;
mod scenarios;
mod sealing;
mod up;
mod verify;
