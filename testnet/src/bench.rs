//! `docketd testnet bench`: how fast real nodes seal, beside etcd and the cost of the signatures alone.
//!
//! The machine is shared by all nodes and the client, and may be noisy. So each run takes every measurement in turn,
//! and ratios are made within a run.

mod ceiling;
mod etcd;
mod http;
mod load;
mod report;
mod rig;
mod workload;

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use self::etcd::Etcd;
use self::load::Pace;
pub use self::report::print;
use self::rig::Rig;
use crate::measure::{median, rounded};

/// Clients that each wait for one reply before they send the next.
const SINGLE_CLIENTS: usize = 256;
const BATCH_CLIENTS: usize = 8;
/// With up to four validators. With more it is fewer, so that a batch is sealed before its request stops waiting.
const ACTIONS_IN_FLIGHT: usize = 2_000;
/// At a fixed rate, a client that fills large batches would mostly measure its own wait.
const PACED_BATCH: usize = 20;
const PACED_CLIENTS: usize = 48;

/// What to measure.
pub struct Bench {
    /// How many nodes. All validate.
    pub validators: u16,
    /// How many of them are not readers.
    pub blind: u16,
    /// How many registers the instances are spread over.
    pub registers: usize,
    /// Whether the client holds the keys, and signs and encrypts.
    pub is_client_signed: bool,
    /// How many instances take turns.
    pub instances: usize,
    /// How often each measurement is taken.
    pub runs: usize,
    /// How long each lasts.
    pub duration: Duration,
    /// Whether to measure etcd too, if it is on the PATH.
    pub with_etcd: bool,
    /// Instead, measure batches once the store holds each of these numbers of actions.
    pub fill: Vec<u64>,
}

impl Bench {
    /// Runs it with this `docketd`, and gives the figures. `note` is told what is under way.
    pub fn run(&self, binary: &Path, note: &dyn Fn(&str)) -> Result<Value> {
        ensure!(self.blind < self.validators, "at least one validator must be a reader: lower --blind");
        ensure!(self.registers <= self.instances, "each register needs an instance: lower --registers");
        note("Starting the nodes and the instances");
        let mut rig = Rig::start(binary, self)?;
        let mut figures = json!({
            "setup": {
                "validators": self.validators, "blind": self.blind, "registers": self.registers,
                "keys": if self.is_client_signed { "client" } else { "node" },
                "instances": self.instances, "wallets": workload::WALLETS, "payloadBytes": workload::PAYLOAD_BYTES,
                "batch": self.batch(), "runs": self.runs, "seconds": self.duration.as_secs_f64(),
                "cores": std::thread::available_parallelism()?.get(), "isReleaseBuild": !cfg!(debug_assertions),
            },
            "idle": rig.idle.clone(),
        });
        let parts = if self.fill.is_empty() { self.compare(&mut rig, note)? } else { self.grow(&mut rig, note)? };
        note("Checking that all nodes have every action");
        for (name, part) in parts.into_iter().chain([("stored", rig.check()?)]) {
            figures.as_object_mut().and_then(|figures| figures.insert(name.to_owned(), part));
        }
        Ok(figures)
    }

    fn batch(&self) -> usize {
        let nodes = usize::from(self.validators);
        (ACTIONS_IN_FLIGHT * 4 / nodes.max(4) / BATCH_CLIENTS.next_multiple_of(nodes)).max(2)
    }

    fn compare(&self, rig: &mut Rig, note: &dyn Fn(&str)) -> Result<Vec<(&'static str, Value)>> {
        let mut runs = Vec::new();
        for run in 1..=self.runs {
            note(&format!("Run {run} of {}", self.runs));
            let etcd = if self.with_etcd { Etcd::measure(self.duration)? } else { None };
            let ceiling = ceiling::measure(self.validators.into())?;
            let batched = rig.load(BATCH_CLIENTS, self.batch(), Pace::Flat, self.duration)?;
            let single = rig.load(SINGLE_CLIENTS, 1, Pace::Flat, self.duration)?;
            let one_client = rig.load(1, 1, Pace::Flat, self.duration / 2)?;
            let half_of = |full: &Value| Pace::PerSecond(number(full, "/perSecond") / 2.0);
            let half_batched = rig.load(PACED_CLIENTS, PACED_BATCH, half_of(&batched), self.duration)?;
            let half_single = rig.load(SINGLE_CLIENTS, 1, half_of(&single), self.duration)?;
            let ratio = |own: &Value, field: &str, other: &str| {
                Some(rounded(number(own, field) / etcd.as_ref()?.pointer(&format!("/{other}{field}"))?.as_f64()?))
            };
            let ratios = json!({
                "batchedToCeiling": rounded(number(&batched, "/perSecond") / number(&ceiling, "/perSecond")),
                "batchedToEtcdGateway": ratio(&batched, "/perSecond", "gateway"),
                "batchedToEtcdGrpc": ratio(&batched, "/perSecond", "grpc"),
                "singleToEtcdGateway": ratio(&single, "/perSecond", "gateway"),
                "oneClientToEtcdGateway": ratio(&one_client, "/p50Ms", "gatewayOneClient"),
                "oneClientToEtcdGrpc": ratio(&one_client, "/p50Ms", "grpcOneClient"),
            });
            runs.push(json!({
                "batched": batched, "single": single, "oneClient": one_client,
                "halfBatched": half_batched, "halfSingle": half_single,
                "ceiling": ceiling, "etcd": etcd, "ratios": ratios,
            }));
        }
        note("Syncing a new follower, and verifying its chains");
        let medians = medians(&runs);
        let reading = rig.follow_and_verify(number(&medians, "/batched/perSecond"))?;
        Ok(vec![("median", medians), ("runs", runs.into()), ("reading", reading)])
    }

    fn grow(&self, rig: &mut Rig, note: &dyn Fn(&str)) -> Result<Vec<(&'static str, Value)>> {
        let mut stages = Vec::new();
        for &actions in &self.fill {
            note(&format!("Filling the store to {actions} actions"));
            while rig.sealed < actions {
                rig.load(BATCH_CLIENTS, self.batch(), Pace::Flat, Duration::from_secs(5))?;
            }
            let runs = (0..self.runs).map(|_| rig.load(BATCH_CLIENTS, self.batch(), Pace::Flat, self.duration));
            let batched = medians(&runs.collect::<Result<Vec<_>>>()?);
            let (ceiling, restarted) = (ceiling::measure(self.validators.into())?, rig.restart_and_look_up()?);
            stages.push(json!({ "actions": actions, "batched": batched, "ceiling": ceiling, "restarted": restarted }));
        }
        Ok(vec![("stages", stages.into())])
    }
}

fn number(figures: &Value, pointer: &str) -> f64 {
    figures.pointer(pointer).and_then(Value::as_f64).unwrap_or_default()
}

/// Figures of one shape, with each number's median.
fn medians(runs: &[Value]) -> Value {
    match runs.first() {
        Some(Value::Object(fields)) => {
            let of_each = |name: &String| runs.iter().filter_map(|run| run.get(name).cloned()).collect::<Vec<_>>();
            Value::Object(fields.keys().map(|name| (name.clone(), medians(&of_each(name)))).collect())
        }
        Some(Value::Number(_)) => median(runs.iter().filter_map(Value::as_f64)).into(),
        _ => Value::Null,
    }
}
