//! `docketd`: a peer-to-peer validator node for processes shared between organisations.

mod clock;
mod commands;
mod config;
mod faults;
mod home;
mod import;
mod peers;
mod registers;
mod service;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::commands::terminal::defuse;

/// A peer-to-peer validator node for processes shared between organisations.
#[derive(Parser)]
#[command(name = "docketd", version, after_help = "Exit status: 0 fine, 1 the check or job failed, 2 wrong usage.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Make a node's home: its keys, configuration, first organisation and administrator
    Init(commands::init::Init),
    /// Run a node until SIGTERM or Ctrl-C
    Run(commands::run::Run),
    /// Check every register of a stopped node, from its genesis
    Verify(commands::verify::Verify),
    /// A network of nodes on this machine, to try things out
    #[command(subcommand)]
    Testnet(commands::testnet::Testnet),
    /// Check, simulate, draw and publish blueprints
    #[command(subcommand)]
    Blueprint(commands::blueprint::Blueprint),
    /// Found and list registers
    Register(commands::register::Register),
    /// Make and list your wallets
    Wallet(commands::wallet::Wallet),
    /// Start an instance, act in it, and see what it disclosed
    Instance(commands::instance::Instance),
    /// List the actions that wait for your wallets
    Inbox(commands::inbox::Inbox),
    /// Sign in, and print a token for DOCKETD_TOKEN
    Login(commands::login::Login),
}

fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Init(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Verify(command) => command.execute(),
        Command::Testnet(command) => command.execute(),
        Command::Blueprint(command) => command.execute().map_err(defuse),
        Command::Register(command) => command.execute().map_err(defuse),
        Command::Wallet(command) => command.execute().map_err(defuse),
        Command::Instance(command) => command.execute().map_err(defuse),
        Command::Inbox(command) => command.execute().map_err(defuse),
        Command::Login(command) => command.execute().map_err(defuse),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
