//! One module for each subcommand, and what they share.

pub(crate) mod accounts;
pub(crate) mod backup;
pub(crate) mod blueprint;
pub(crate) mod doctor;
pub(crate) mod export;
pub(crate) mod inbox;
pub(crate) mod init;
pub(crate) mod instance;
pub(crate) mod keys;
pub(crate) mod login;
pub(crate) mod receipt;
pub(crate) mod register;
pub(crate) mod run;
pub(crate) mod signer;
pub(crate) mod status;
pub(crate) mod testnet;
pub(crate) mod verify;
pub(crate) mod wallet;

mod bench;
mod holder;
mod input;
mod key_file;
mod measure;
mod new_file;
mod progress;
mod remote;
mod signals;
pub(crate) mod terminal;
