//! What registers in which nothing happens cost a node, and an active register beside them.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::{Value, json};

use super::cluster::Cluster;
use super::tally::Tally;
use super::usage::{cpu_seconds, resident_mib};
use super::{median, rounded};
use crate::wait_until;

const SETTLING: Duration = Duration::from_secs(10);

/// Compares two networks that run side by side, each with one active register. Only one has the idle ones.
pub struct Idle {
    /// How many nodes each network has. All validate every register.
    pub nodes: u16,
    /// How many idle registers.
    pub registers: u64,
    /// How long the nodes are watched at rest.
    pub rest: Duration,
    /// How many times each network takes its turn at the active register.
    pub runs: u32,
    /// The actions of one run, each sealed before the next is sent.
    pub actions: u32,
}

struct Side {
    cluster: Cluster,
    tally: Tally,
    instance: String,
    rates: Vec<f64>,
    cpu_ms_per_action: Vec<f64>,
}

impl Idle {
    /// Runs it with this `docketd`, and gives the figures. Memory and processor time are a node's, on average.
    pub fn run(&self, binary: &Path) -> Result<Value> {
        let (mut plain, mut crowded) =
            (Side::open(binary, self.nodes, 0)?, Side::open(binary, self.nodes, self.registers)?);
        sleep(SETTLING);
        let (plain_before, crowded_before) = (plain.mean(cpu_seconds)?, crowded.mean(cpu_seconds)?);
        sleep(self.rest);
        let percent = |seconds: f64| 100.0 * seconds / self.rest.as_secs_f64();
        let plain_cpu = percent(plain.mean(cpu_seconds)? - plain_before);
        let crowded_cpu = percent(crowded.mean(cpu_seconds)? - crowded_before);
        let (plain_mib, crowded_mib) = (plain.mean(resident_mib)?, crowded.mean(resident_mib)?);

        for run in 0..self.runs {
            let turns = if run % 2 == 0 { [&mut plain, &mut crowded] } else { [&mut crowded, &mut plain] };
            turns.into_iter().try_for_each(|side| side.work(self.actions))?;
        }
        // Runs that follow each other meet much the same load from elsewhere, so they are compared in pairs.
        let percent_more = |these: &[f64], those: &[f64]| {
            rounded(median(these.iter().zip(those).map(|(this, that)| 100.0 * (this / that - 1.0))))
        };
        Ok(json!({
            "nodes": self.nodes,
            "registers": self.registers,
            "without": plain.figures(plain_mib, plain_cpu),
            "with": crowded.figures(crowded_mib, crowded_cpu),
            "added": {
                "mib": rounded(crowded_mib - plain_mib),
                "percentOfACore": rounded(crowded_cpu - plain_cpu),
                "percentTimePerAction": percent_more(&plain.rates, &crowded.rates),
                "percentCpuPerAction": percent_more(&crowded.cpu_ms_per_action, &plain.cpu_ms_per_action),
            },
        }))
    }
}

impl Side {
    fn open(binary: &Path, nodes: u16, idle_registers: u64) -> Result<Self> {
        let cluster = Cluster::start(binary, nodes)?;
        let tally = Tally::publish(cluster.admin(0)?, &cluster.found(nodes.into(), 0)?)?;
        let instance = tally.start()?;
        for _ in 0..idle_registers {
            cluster.found(nodes.into(), 0)?;
        }
        for node in &cluster.admins {
            let count = || node.get("/api/registers?pageSize=1")?.field::<u64>("/totalCount");
            wait_until(
                &format!("{} has every register", node.api()),
                || Ok((count()? > idle_registers).then_some(())),
            )?;
        }
        Ok(Self { cluster, tally, instance, rates: Vec::new(), cpu_ms_per_action: Vec::new() })
    }

    fn work(&mut self, actions: u32) -> Result<()> {
        let (cpu_before, began) = (self.mean(cpu_seconds)?, Instant::now());
        (0..actions).try_for_each(|_| self.tally.enter(&self.instance))?;
        self.rates.push(f64::from(actions) / began.elapsed().as_secs_f64());
        self.cpu_ms_per_action.push(1000.0 * (self.mean(cpu_seconds)? - cpu_before) / f64::from(actions));
        Ok(())
    }

    fn mean(&self, usage: fn(&crate::NodeProcess) -> Result<f64>) -> Result<f64> {
        Ok(self.cluster.nodes.iter().map(usage).sum::<Result<f64>>()? / self.cluster.nodes.len() as f64)
    }

    fn figures(&self, mib: f64, cpu_percent: f64) -> Value {
        let each = |values: &[f64]| values.iter().copied().map(rounded).collect::<Vec<_>>();
        json!({
            "mib": rounded(mib),
            "percentOfACore": rounded(cpu_percent),
            "actionsPerSecond": each(&self.rates),
            "cpuMsPerAction": each(&self.cpu_ms_per_action),
        })
    }
}
