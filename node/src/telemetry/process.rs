//! The process's own figures, under the names that Prometheus's clients give them.

use std::fmt;
use std::fs;
use std::time::SystemTime;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use rustix::process::{Resource, getrlimit};

/// Linux reports processor time in these, whatever its own tick.
const TICKS_PER_SECOND: f64 = 100.0;
/// Of the fields of `stat` that follow the program's name, user time is this one and system time is the next.
const USER_TIME_FIELD: usize = 11;

/// What the system does not tell is left out.
#[derive(Debug)]
pub(super) struct Process {
    pub(super) started: SystemTime,
}

impl Collector for Process {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        let started = self.started.duration_since(SystemTime::UNIX_EPOCH).ok();
        let gauges = [
            ("process_resident_memory_bytes", "Resident memory.", resident_bytes()),
            (
                "process_open_fds",
                "Open file descriptors.",
                fs::read_dir("/dev/fd").ok().map(|open| open.count() as f64),
            ),
            ("process_max_fds", "The limit on them.", getrlimit(Resource::Nofile).current.map(|most| most as f64)),
            (
                "process_start_time_seconds",
                "When the node started, since 1970.",
                started.map(|time| time.as_secs_f64()),
            ),
        ];
        for (name, help, gauge) in
            gauges.into_iter().filter_map(|(name, help, value)| Some((name, help, ConstGauge::new(value?))))
        {
            gauge.encode(encoder.encode_descriptor(name, help, None, gauge.metric_type())?)?;
        }
        let Some(counter) = cpu_seconds().map(ConstCounter::new) else { return Ok(()) };
        counter.encode(encoder.encode_descriptor(
            "process_cpu_seconds",
            "User and system time.",
            None,
            counter.metric_type(),
        )?)
    }
}

fn resident_bytes() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"))?;
    Some(kib.trim().parse::<f64>().ok()? * 1024.0)
}

fn cpu_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(USER_TIME_FIELD).take(2);
    Some(ticks.map(|ticks| ticks.parse::<f64>().ok()).sum::<Option<f64>>()? / TICKS_PER_SECOND)
}
