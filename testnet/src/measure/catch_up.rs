//! How long a new follower takes over a long chain that is still growing, and with how much memory.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use serde_json::{Value, json};

use super::cluster::{Cluster, height};
use super::rounded;
use super::tally::Tally;
use super::usage::{cpu_seconds, resident_mib};
use crate::wait::PATIENCE;

const SAMPLE_PAUSE: Duration = Duration::from_millis(100);
const GROWTH_PAUSE: Duration = Duration::from_millis(100);
const STAGES: u64 = 10;

/// Has one validator build a chain, and then add a follower while it seals up to ten more dockets a second.
pub struct CatchUp {
    /// How many actions the chain holds by then.
    pub transactions: usize,
    /// How many of them are sent at once. With 1, each has a docket of its own.
    pub batch: usize,
}

impl CatchUp {
    /// Runs it with this `docketd`, and gives the figures.
    pub fn run(&self, binary: &Path) -> Result<Value> {
        ensure!(self.batch > 0, "a batch needs at least one action");
        let cluster = Cluster::start(binary, 2)?;
        let register = cluster.found(1, 0)?;
        let tally = Tally::publish(cluster.admin(0)?, &register)?;
        let instances = (0..self.batch).map(|_| tally.start()).collect::<Result<Vec<_>>>()?;
        let began = Instant::now();
        for sent in (0..self.transactions).step_by(self.batch) {
            tally.enter_in_each(instances.get(..self.transactions - sent).unwrap_or(&instances))?;
        }
        let seconds_to_build = rounded(began.elapsed().as_secs_f64());

        let (growing, is_done) = (tally.start()?, AtomicBool::new(false));
        let follower = thread::scope(|scope| {
            let grower = scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    tally.enter(&growing)?;
                    sleep(GROWTH_PAUSE);
                }
                anyhow::Ok(())
            });
            let figures = follow(&cluster, &register);
            is_done.store(true, Ordering::Relaxed);
            grower.join().map_err(|_| anyhow!("the thread that grows the chain panicked"))?.and(figures)
        })?;
        Ok(json!({
            "transactions": self.transactions,
            "batch": self.batch,
            "secondsToBuild": seconds_to_build,
            "follower": follower,
        }))
    }
}

fn follow(cluster: &Cluster, register: &str) -> Result<Value> {
    let (validator, follower, process) = (cluster.admin(0)?, cluster.admin(1)?, cluster.node(1)?);
    let (length, before_mib, cpu_before) =
        (height(validator, register)?, resident_mib(process)?, cpu_seconds(process)?);
    let began = Instant::now();
    let proposal = json!({ "operation": "AddFollower", "nodeId": process.entry().node_id });
    validator.post(&format!("/api/registers/{register}/governance/proposals"), &proposal)?.field::<String>("/id")?;

    let (mut reached, mut moved, mut peak_mib, mut stages) = (0, began, before_mib, Vec::new());
    loop {
        let (tip, own, mib) = (height(validator, register)?, height(follower, register)?, resident_mib(process)?);
        peak_mib = peak_mib.max(mib);
        while (stages.len() as u64) < (own * STAGES / length).min(STAGES) {
            stages.push(mib.round());
        }
        if own >= tip {
            return Ok(json!({
                "docketsAtStart": length,
                "docketsAtEnd": own,
                "seconds": rounded(began.elapsed().as_secs_f64()),
                "cpuSeconds": rounded(cpu_seconds(process)? - cpu_before),
                "mibBefore": before_mib.round(),
                "mibAtEachTenthOfTheDockets": stages,
                "mibAtMost": peak_mib.round(),
            }));
        }
        if own > reached {
            (reached, moved) = (own, Instant::now());
        }
        ensure!(moved.elapsed() < PATIENCE, "the follower stands still at docket {own} of {tip}");
        sleep(SAMPLE_PAUSE);
    }
}
