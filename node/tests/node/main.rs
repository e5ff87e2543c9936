//! Tests of real `docketd` processes, on loopback, through the command line, HTTP and the peer protocol.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

// What the tests are made of.
mod claim;
mod designer;
mod listener;
mod network;
mod problem;
mod program;
mod rogue;
mod signer;

// The tests.
mod access;
mod authoring;
mod bad_input;
mod batches;
mod commands;
mod drafts;
mod dry_runs;
mod events;
mod failures;
mod imports;
mod lists;
mod lone;
mod operating;
mod peers;
mod real_files;
mod repeats;
mod saved_files;
mod scenarios;
mod schemas;
mod sealing;
mod templates;
mod tutorial;
mod up;
mod verify;
