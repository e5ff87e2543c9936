//! `docketd`: a peer-to-peer validator node for processes shared between organisations.

mod acquaintances;
mod backup;
mod certificate;
mod clock;
mod commands;
mod config;
mod control;
mod database;
mod descriptors;
mod export;
mod faults;
mod files;
mod health;
mod home;
mod import;
mod keys;
mod lineage;
mod notifier;
mod peers;
mod receipt_file;
mod registers;
mod service;
mod sessions;
mod signer;
mod telemetry;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::terminal::defuse;

/// glibc's allocator keeps much of what is freed, so that a node's memory grows as it syncs.
#[global_allocator]
static ALLOCATOR: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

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
    /// Show a running node's health, peers and registers
    Status(commands::status::Status),
    /// Exit with 0 if a node runs and is not Unhealthy
    Healthcheck(commands::status::Healthcheck),
    /// Look for what would keep a node from starting, or from running well
    Doctor(commands::doctor::Doctor),
    /// Copy all of a node, running or stopped, to a new folder
    Backup(commands::backup::Take),
    /// Make a home from a backup
    Restore(commands::backup::Restore),
    /// Check an export, or the registers of a stopped node, from the genesis
    Verify(commands::verify::Verify),
    /// Check the audit logs of a stopped node
    #[command(subcommand)]
    Audit(commands::accounts::Audit),
    /// End a user's lockout on a stopped node, when no administrator can
    Unlock(commands::accounts::Unlock),
    /// Write one register of a stopped node to a file that anyone can check
    Export(commands::export::Export),
    /// Get a receipt for disclosed fields, or check one
    #[command(subcommand)]
    Receipt(commands::receipt::Task),
    /// Make and rotate master keys, and move a vote key to a signer
    #[command(subcommand)]
    Keys(commands::keys::Keys),
    /// Hold a validator's vote key, and sign for its node over a Unix socket
    Signer(commands::signer::Signer),
    /// A network of nodes on this machine, to try things out
    #[command(subcommand)]
    Testnet(commands::testnet::Testnet),
    /// Check, simulate, draw and publish blueprints
    #[command(subcommand)]
    Blueprint(commands::blueprint::Blueprint),
    /// Found and list registers
    Register(commands::register::Register),
    /// Make, recover and list your wallets
    Wallet(commands::wallet::Wallet),
    /// Start an instance, act in it, and see what it disclosed
    Instance(commands::instance::Instance),
    /// List the actions that wait for your wallets
    Inbox(commands::inbox::Inbox),
    /// Sign in, and print a token for DOCKETD_TOKEN
    Login(commands::login::Login),
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    // The generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "docketd", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Init(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Status(command) => command.execute(),
        Command::Healthcheck(command) => command.execute(),
        Command::Doctor(command) => command.execute(),
        Command::Backup(command) => command.execute().map_err(defuse),
        Command::Restore(command) => command.execute().map_err(defuse),
        Command::Completions { shell } => print_completions(shell),
        Command::Verify(command) => command.execute().map_err(defuse),
        Command::Audit(command) => command.execute().map_err(defuse),
        Command::Unlock(command) => command.execute().map_err(defuse),
        Command::Export(command) => command.execute().map_err(defuse),
        Command::Receipt(command) => command.execute().map_err(defuse),
        Command::Keys(command) => command.execute(),
        Command::Signer(command) => command.execute(),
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
            // The log may be on the very disk that is full.
            let _ = writeln!(std::io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
