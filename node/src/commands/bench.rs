//! `docketd testnet bench`.

use std::io::Write;
use std::time::Duration;

use anyhow::Context;
use clap::value_parser;
use docketd_testnet::bench;

use super::terminal::note;

#[derive(clap::Args)]
pub(crate) struct Bench {
    /// How many nodes. All validate
    #[arg(long, default_value_t = 4, value_parser = value_parser!(u16).range(1..=99))]
    validators: u16,
    /// How many of them are not readers
    #[arg(long, default_value_t = 0)]
    blind: u16,
    /// How many registers the instances are spread over
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u16).range(1..=1000))]
    registers: u16,
    /// The client holds the keys, and signs and encrypts
    #[arg(long)]
    client_signed: bool,
    /// How many instances take turns
    #[arg(long, default_value_t = 2000, value_parser = value_parser!(u32).range(100..=1_000_000))]
    instances: u32,
    /// How often each measurement is taken. The medians are reported
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u8).range(1..))]
    runs: u8,
    /// How long each lasts
    #[arg(long, default_value_t = 8, value_parser = value_parser!(u16).range(1..=600))]
    seconds: u16,
    /// Leave etcd out, though it is installed
    #[arg(long)]
    no_etcd: bool,
    /// Measure only batches, start-up and lookups, once the store holds each of these numbers of actions
    #[arg(long, value_delimiter = ',', value_name = "ACTIONS")]
    fill: Vec<u64>,
    /// Print the figures as JSON, with those of each run
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        if cfg!(debug_assertions) {
            note("warning: this is not a release build, so the figures say little")?;
        }
        let plan = bench::Bench {
            validators: self.validators,
            blind: self.blind,
            registers: self.registers.into(),
            is_client_signed: self.client_signed,
            instances: self.instances as usize,
            runs: self.runs.into(),
            duration: Duration::from_secs(self.seconds.into()),
            with_etcd: !self.no_etcd,
            fill: self.fill,
        };
        let binary = std::env::current_exe().context("cannot find the docketd binary")?;
        let (figures, mut out) = (plan.run(&binary, &|stage| drop(note(stage)))?, std::io::stdout().lock());
        Ok(if self.json { writeln!(out, "{figures:#}") } else { bench::print(&mut out, &figures) }?)
    }
}
