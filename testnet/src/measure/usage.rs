//! What a node's process takes of the machine.

use std::fs;

use anyhow::{Context, Result};

use crate::NodeProcess;

/// Linux reports processor time in these, whatever its own tick.
const TICKS_PER_SECOND: f64 = 100.0;
/// Of the fields of `stat` that follow the program's name, user time is this one and system time is the next.
const USER_TIME_FIELD: usize = 11;

pub(crate) fn resident_mib(node: &NodeProcess) -> Result<f64> {
    let status = read(node, "status")?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    Ok(kib.context("the process has no VmRSS")?.trim().parse::<f64>()? / 1024.0)
}

/// User and system time, of all threads, since the start.
pub(crate) fn cpu_seconds(node: &NodeProcess) -> Result<f64> {
    cpu_seconds_in(&read(node, "stat")?)
}

pub(crate) fn own_cpu_seconds() -> Result<f64> {
    cpu_seconds_in(&fs::read_to_string("/proc/self/stat")?)
}

fn cpu_seconds_in(stat: &str) -> Result<f64> {
    let (_, fields) = stat.rsplit_once(')').context("the process has no name")?;
    let ticks = fields.split_whitespace().skip(USER_TIME_FIELD).take(2).map(str::parse::<f64>);
    Ok(ticks.sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
}

fn read(node: &NodeProcess, file: &str) -> Result<String> {
    let pid = node.pid().with_context(|| format!("{} is not running", node.entry().name()))?;
    let path = format!("/proc/{pid}/{file}");
    fs::read_to_string(&path).with_context(|| format!("cannot read {path}"))
}
