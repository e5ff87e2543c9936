//! One module for each subcommand, and what they share.

pub(crate) mod blueprint;
pub(crate) mod inbox;
pub(crate) mod init;
pub(crate) mod instance;
pub(crate) mod login;
pub(crate) mod register;
pub(crate) mod run;
pub(crate) mod testnet;
pub(crate) mod verify;
pub(crate) mod wallet;

mod input;
mod remote;
pub(crate) mod terminal;
