//! One module for each subcommand.

pub(crate) mod init;
pub(crate) mod run;
pub(crate) mod testnet;
pub(crate) mod verify;
