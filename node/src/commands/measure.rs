//! `docketd testnet measure`.

use std::io::Write;
use std::time::Duration;

use anyhow::Context;
use clap::value_parser;
use docketd_testnet::measure::{self, CatchUp, Idle, Spread};

#[derive(clap::Args)]
pub(crate) struct Measure {
    #[command(subcommand)]
    scenario: Scenario,
    /// Print the figures as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Scenario {
    /// How fast a transaction reaches the members of a register, and the bytes that each receives
    Spread {
        /// How many nodes. Four validate, and the rest follow
        #[arg(long, default_value_t = 20, value_parser = value_parser!(u16).range(2..=100))]
        nodes: u16,
        /// The sizes of payload to try
        #[arg(long, value_delimiter = ',', default_value = "200,500000", value_parser = value_parser!(u32).range(1..=1_000_000))]
        payload_bytes: Vec<u32>,
        /// How many transactions of each size
        #[arg(long, default_value_t = 10, value_parser = value_parser!(u32).range(1..))]
        transactions: u32,
    },
    /// The time and memory that a new follower needs for a chain that is still growing
    CatchUp {
        /// How many actions the chain holds
        #[arg(long, default_value_t = 100_000)]
        transactions: usize,
        /// How many are sent at once. With 1, each has a docket of its own
        #[arg(long, default_value_t = 200, value_parser = value_parser!(u16).range(1..=1000))]
        batch: u16,
    },
    /// What idle registers cost a node, and an active register beside them
    Idle {
        /// How many nodes in each of the two networks that are compared
        #[arg(long, default_value_t = 4, value_parser = value_parser!(u16).range(1..=100))]
        nodes: u16,
        /// How many idle registers
        #[arg(long, default_value_t = 1000)]
        registers: u64,
        /// How long the nodes are watched at rest
        #[arg(long, default_value_t = 30, value_parser = value_parser!(u64).range(1..=3600))]
        rest_seconds: u64,
        /// How many runs of actions each network makes, in turn
        #[arg(long, default_value_t = 7, value_parser = value_parser!(u32).range(1..))]
        runs: u32,
        /// The actions of one run
        #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(10..))]
        actions: u32,
    },
}

impl Measure {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let binary = std::env::current_exe().context("cannot find the docketd binary")?;
        let figures = match self.scenario {
            Scenario::Spread { nodes, payload_bytes, transactions } => {
                let payload_bytes = payload_bytes.into_iter().map(|size| size as usize).collect();
                Spread { nodes, payload_bytes, transactions }.run(&binary)
            }
            Scenario::CatchUp { transactions, batch } => CatchUp { transactions, batch: batch.into() }.run(&binary),
            Scenario::Idle { nodes, registers, rest_seconds, runs, actions } => {
                Idle { nodes, registers, rest: Duration::from_secs(rest_seconds), runs, actions }.run(&binary)
            }
        }?;
        let mut out = std::io::stdout().lock();
        Ok(if self.json { writeln!(out, "{figures:#}") } else { measure::print(&mut out, &figures) }?)
    }
}
