//! Tests of real `docketd` processes, on loopback, through the command line, HTTP and the peer protocol.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

// What the tests are made of.
mod claim;
mod designer;
mod holdings;
mod home_keys;
mod licence;
mod listener;
mod namespaces;
mod network;
mod problem;
mod program;
mod rogue;
mod roles;
mod signer;

// The tests.
mod access;
mod administration;
mod attachments;
mod authoring;
mod bad_input;
mod batches;
mod blind;
mod commands;
mod credentials;
mod crowd;
mod drafts;
mod dry_runs;
mod eavesdropping;
mod events;
mod exports;
mod failures;
mod governance;
mod imports;
mod invitations;
mod joining;
mod key_files;
mod lists;
mod lone;
mod master_keys;
mod nat;
mod operating;
mod participants;
mod partitions;
mod peers;
mod python;
mod readers;
mod real_files;
mod receipts;
mod repeats;
mod rotation;
mod saved_files;
mod scenarios;
mod schemas;
mod sealing;
mod separate_signer;
mod spreading;
mod templates;
mod tutorial;
mod up;
mod verify;
mod wallets;
