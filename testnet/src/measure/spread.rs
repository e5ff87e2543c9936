//! How fast a transaction reaches the members of a register, and how many bytes that takes.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rand::distr::{Alphanumeric, SampleString};
use rand::{SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use super::cluster::{Cluster, height};
use super::tally::Tally;
use super::{median, rounded};
use crate::wait::PATIENCE;
use crate::workflow::docket_of;
use crate::{Client, wait_until};

const VALIDATORS: usize = 4;
/// Time for discovery and the gossip meshes to come to rest, and for late copies of a frame to arrive.
const SETTLING: Duration = Duration::from_secs(5);
const SWEEP_PAUSE: Duration = Duration::from_millis(5);

/// Sends transactions, one at a time, into a register of four validators that all other nodes follow.
pub struct Spread {
    /// How many nodes. They know one address.
    pub nodes: u16,
    /// The sizes of payload to try.
    pub payload_bytes: Vec<usize>,
    /// How many transactions of each size.
    pub transactions: u32,
}

impl Spread {
    /// Runs it with this `docketd`, and gives the figures.
    pub fn run(&self, binary: &Path) -> Result<Value> {
        let cluster = Cluster::start(binary, self.nodes)?;
        let register = cluster.found(VALIDATORS, usize::MAX)?;
        let tally = Tally::publish(cluster.admin(0)?, &register)?;
        let instance = tally.start()?;
        wait_for_all(&cluster, &register, height(cluster.admin(0)?, &register)?)?;
        sleep(SETTLING);

        let (before, began) = (bytes_received(&cluster)?, Instant::now());
        sleep(SETTLING);
        let idle_rate = median(growth(&before, &bytes_received(&cluster)?)) / began.elapsed().as_secs_f64();

        let mut rng = StdRng::seed_from_u64(1);
        let mut payloads = Vec::new();
        for &size in &self.payload_bytes {
            let before = bytes_received(&cluster)?;
            let (mut to_most, mut to_all) = (Vec::new(), Vec::new());
            for _ in 0..self.transactions {
                let dockets = height(cluster.admin(0)?, &register)? + 1;
                let (text, began) = (Alphanumeric.sample_string(&mut rng, size), Instant::now());
                let id = tally.submit(&instance, &text)?;
                let arrivals_ms = arrivals_ms(&cluster, &register, dockets, began)?;
                to_most.extend(arrivals_ms.get((arrivals_ms.len() * 9).div_ceil(10).saturating_sub(1)).copied());
                to_all.extend(arrivals_ms.last().copied());
                wait_for_all(&cluster, &register, docket_of(cluster.admin(0)?, &register, &id)?)?;
            }
            sleep(SETTLING);
            let each = growth(&before, &bytes_received(&cluster)?).map(|bytes| bytes / f64::from(self.transactions));
            let each: Vec<_> = each.collect();
            payloads.push(json!({
                "payloadBytes": size,
                "msToNinetyPercent": summary(&to_most),
                "msToAll": summary(&to_all),
                "bytesReceivedPerNode": summary(&each),
                "timesThePayload": rounded(median(each) / size as f64),
            }));
        }
        Ok(json!({
            "nodes": self.nodes,
            "transactions": self.transactions,
            "idleBytesPerNodeAndSecond": idle_rate.round(),
            "payloads": payloads,
        }))
    }
}

/// When each node was first seen with the transaction, in its pool or in a docket after the first `dockets`. Earliest
/// first. The nodes are asked in turn, so these are late.
fn arrivals_ms(cluster: &Cluster, register: &str, dockets: u64, began: Instant) -> Result<Vec<f64>> {
    let (mut lacking, mut arrivals): (Vec<&Client>, _) = (cluster.admins.iter().collect(), Vec::new());
    while !lacking.is_empty() {
        ensure!(began.elapsed() < PATIENCE, "{} nodes never got a transaction", lacking.len());
        for node in std::mem::take(&mut lacking) {
            let statistics = node.get(&format!("/api/registers/{register}/statistics"))?;
            if statistics.field::<u64>("/pooled")? > 0 || statistics.field::<u64>("/dockets")? > dockets {
                arrivals.push(began.elapsed().as_secs_f64() * 1000.0);
            } else {
                lacking.push(node);
            }
        }
        sleep(SWEEP_PAUSE);
    }
    Ok(arrivals)
}

fn wait_for_all(cluster: &Cluster, register: &str, docket: u64) -> Result<()> {
    cluster.admins.iter().try_for_each(|node| {
        wait_until(&format!("{} has docket {docket}", node.api()), || {
            Ok((height(node, register)? >= docket).then_some(()))
        })
    })
}

/// For each node, from all of its peers.
fn bytes_received(cluster: &Cluster) -> Result<Vec<f64>> {
    let from = |peer: &Value| peer["bytesReceived"].as_f64().context("a peer has no bytesReceived");
    cluster.admins.iter().map(|node| node.list("/api/peers")?.iter().map(from).sum()).collect()
}

fn growth(before: &[f64], after: &[f64]) -> impl Iterator<Item = f64> + use<> {
    before.iter().zip(after).map(|(before, after)| after - before).collect::<Vec<_>>().into_iter()
}

fn summary(values: &[f64]) -> Value {
    let most = values.iter().copied().fold(0.0, f64::max);
    json!({ "median": median(values.iter().copied()).round(), "most": most.round() })
}
