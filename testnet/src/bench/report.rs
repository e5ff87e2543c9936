//! The benchmark's figures, for a person.

use std::io::{self, Write};

use serde_json::Value;

use crate::measure;

const LOADS: [(&str, &str); 10] = [
    ("batched", "Batches"),
    ("single", "One request each"),
    ("oneClient", "One client"),
    ("halfBatched", "Batches of 20, half the rate"),
    ("halfSingle", "One request each, half the rate"),
    ("etcd/gateway", "etcd, HTTP gateway"),
    ("etcd/grpc", "etcd, gRPC"),
    ("etcd/gatewayOneClient", "etcd, gateway, one client"),
    ("etcd/grpcOneClient", "etcd, gRPC, one client"),
    ("ceiling", "Signatures alone"),
];
const COLUMNS: [(&str, &str); 7] = [
    ("perSecond", "per second"),
    ("p50Ms", "p50 ms"),
    ("p99Ms", "p99 ms"),
    ("nodesCpuUs", "nodes' µs"),
    ("clientCpuUs", "client µs"),
    ("wireBytes", "bytes in"),
    ("mib", "MiB"),
];

/// Prints what [`Bench::run`](super::Bench::run) gave: a table of the medians, and the rest one to a line.
pub fn print(out: &mut impl Write, figures: &Value) -> io::Result<()> {
    let mut rest = figures.as_object().cloned().unwrap_or_default();
    rest.shift_remove("runs");
    if let Some(medians) = rest.shift_remove("median") {
        writeln!(out, "{:32}{}", "", COLUMNS.map(|(_, heading)| format!("{heading:>11}")).concat())?;
        for (row, name) in LOADS.iter().filter_map(|(path, name)| Some((medians.pointer(&format!("/{path}"))?, name))) {
            let cell =
                |(field, _)| row.get(field).and_then(Value::as_f64).map(|value| value.to_string()).unwrap_or_default();
            writeln!(out, "{name:32}{}", COLUMNS.map(|column| format!("{:>11}", cell(column))).concat().trim_end())?;
        }
        writeln!(
            out,
            "\nProcessor time is for one action, and bytes for one action at one node. MiB is the largest node's peak.\n"
        )?;
        let ratios = medians
            .get("ratios")
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
            .filter(|(_, ratio)| !ratio.is_null());
        rest.insert(
            "ratios".to_owned(),
            Value::Object(ratios.map(|(name, ratio)| (name.clone(), ratio.clone())).collect()),
        );
    }
    measure::print(out, &rest.into())
}
