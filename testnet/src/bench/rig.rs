//! The nodes under load, and what the load takes of them.

mod reading;
mod seating;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use super::Bench;
use super::http::Connection;
use super::load::{Pace, drive};
use super::workload::{Instance, Supplier};
use crate::measure::cluster::Cluster;
use crate::measure::rounded;
use crate::measure::usage::{cpu_seconds, own_cpu_seconds, resident_mib};
use crate::wait_until;

const SAMPLE_PAUSE: Duration = Duration::from_millis(100);
/// Long enough for the memory that signing in took to be given back.
const REST: Duration = Duration::from_secs(12);

pub(super) struct Rig {
    /// The validators, and last a node that is stopped until it becomes a follower.
    cluster: Cluster,
    binary: PathBuf,
    registers: Vec<String>,
    /// By the node at which each one's supplier acts.
    instances: Vec<Vec<Instance>>,
    /// How many transactions there were before the first action.
    preamble: u64,
    /// How many actions clients were told are sealed.
    pub(super) sealed: u64,
    pub(super) idle: Value,
    runtime: Runtime,
}

impl Rig {
    pub(super) fn start(binary: &Path, bench: &Bench) -> Result<Self> {
        let mut cluster = Cluster::meshed(binary, bench.validators)?;
        std::thread::sleep(REST);
        let mib = most_mib(&cluster)?;
        let idle = json!({ "mib": mib, "readySeconds": restart(&mut cluster)? });
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (registers, instances) = seating::seat(&cluster, bench, &runtime)?;
        let preamble = (bench.registers + bench.instances) as u64;
        Ok(Self { cluster, binary: binary.to_owned(), registers, instances, preamble, sealed: 0, idle, runtime })
    }

    /// Spreads `clients` over the nodes, and each node's instances over its clients.
    pub(super) fn load(&mut self, clients: usize, batch: usize, pace: Pace, duration: Duration) -> Result<Value> {
        let Self { cluster, instances, runtime, .. } = self;
        let (nodes, mut suppliers) = (instances.len(), Vec::new());
        for (node, instances) in instances.iter_mut().enumerate().take(if clients == 1 { 1 } else { nodes }) {
            let share = instances.len().div_ceil(clients.div_ceil(nodes)).max(1);
            for own in instances.chunks_mut(share) {
                let connection = Connection::open(cluster.node(node)?.entry().api_port, cluster.admin(node)?.token());
                suppliers.push(Supplier::new(runtime.block_on(connection)?, own.iter_mut().collect(), batch));
            }
        }
        let (before, mut mib) = (Usage::of(cluster)?, 0.0_f64);
        let written = runtime.block_on(async {
            let sample = async {
                loop {
                    mib = mib.max(most_mib(cluster)?);
                    tokio::time::sleep(SAMPLE_PAUSE).await;
                }
            };
            tokio::select! {
                written = drive(&mut suppliers, pace, duration) => written,
                failed = sample => failed,
            }
        })?;
        let (after, mut figures) = (Usage::of(cluster)?, written.figures());
        let each = |of: fn(&Usage) -> f64| ((of(&after) - of(&before)) / written.count.max(1) as f64).round();
        let more = [
            ("nodesCpuUs", each(|usage| usage.nodes_cpu_s * 1e6)),
            ("clientCpuUs", each(|usage| usage.client_cpu_s * 1e6)),
            ("wireBytes", each(|usage| usage.wire_bytes)),
            ("mib", mib),
        ];
        figures
            .as_object_mut()
            .into_iter()
            .for_each(|figures| figures.extend(more.map(|(name, value)| (name.to_owned(), value.into()))));
        self.sealed += written.count;
        Ok(figures)
    }

    /// Every validator must hold one chain, with every action that was counted and no other.
    pub(super) fn check(&mut self) -> Result<Value> {
        let mut tips = Vec::new();
        for admin in self.cluster.admins.iter().take(self.instances.len()) {
            let has_all = || Ok((self.transactions_at(admin)? == self.preamble + self.sealed).then_some(()));
            wait_until(&format!("{} has all {} actions", admin.api(), self.sealed), has_all)?;
            let tip = |register| admin.get(&format!("/api/registers/{register}/dockets/latest"))?.field("/hash");
            tips.push(self.registers.iter().map(tip).collect::<Result<Vec<String>>>()?);
        }
        tips.dedup();
        ensure!(tips.len() == 1, "the nodes have different chains: {tips:?}");
        let first = self.cluster.nodes.first_mut().context("there is no node")?;
        first.terminate()?;
        let sizes = fs::read_dir(first.entry().home.join("db"))?.map(|file| Ok(file?.metadata()?.len()));
        Ok(json!({ "actions": self.sealed, "diskBytesPerAction": sizes.sum::<Result<u64>>()? / self.sealed.max(1) }))
    }

    /// Over all registers. One that the node has not joined yet has none.
    fn transactions_at(&self, node: &crate::Client) -> Result<u64> {
        let count = |register| {
            let reply = node.get(&format!("/api/registers/{register}/statistics"))?;
            if reply.status == 404 { Ok(0) } else { reply.field::<u64>("/transactions") }
        };
        self.registers.iter().map(count).sum()
    }
}

struct Usage {
    nodes_cpu_s: f64,
    client_cpu_s: f64,
    /// What the average node has received from its peers.
    wire_bytes: f64,
}

impl Usage {
    fn of(cluster: &Cluster) -> Result<Self> {
        let mut wire_bytes = 0.0;
        for admin in &cluster.admins {
            wire_bytes +=
                admin.list("/api/peers")?.iter().filter_map(|peer| peer.get("bytesReceived")?.as_f64()).sum::<f64>();
        }
        Ok(Self {
            nodes_cpu_s: cluster.running().map(cpu_seconds).sum::<Result<_>>()?,
            client_cpu_s: own_cpu_seconds()?,
            wire_bytes: wire_bytes / cluster.admins.len() as f64,
        })
    }
}

fn most_mib(cluster: &Cluster) -> Result<f64> {
    cluster.running().try_fold(0.0_f64, |most, node| Ok(most.max(resident_mib(node)?.round())))
}

/// Stops the first node, and gives the seconds from its next start until it answers.
fn restart(cluster: &mut Cluster) -> Result<f64> {
    let first = cluster.nodes.first_mut().context("there is no node")?;
    first.terminate()?;
    let began = Instant::now();
    first.start()?;
    first.wait_until_alive()?;
    let seconds = rounded(began.elapsed().as_secs_f64());
    cluster.await_mesh().map(|()| seconds)
}
