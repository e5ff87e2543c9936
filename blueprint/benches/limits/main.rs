//! What hostile input costs before it is refused, and how honest cost grows. It reads `/proc`, so it needs Linux.
//!
//! `cargo bench --workspace --bench limits --profile dev`

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod explosions;

use std::hint::black_box;
use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::{env, fs, io, thread};

use docketd_blueprint::{Blueprint, Document, Finding, Progress, State};
use serde_json::{Value, json};

/// Makes this process measure the one explosion on its standard input.
const CHILD_FLAG: &str = "--child";
const REPEATS: usize = 5;

fn main() {
    if env::args().any(|argument| argument == CHILD_FLAG) {
        return measure_standard_input();
    }
    println!("| Explosion | Refused on | CPU | Peak memory |\n|---|---|---|---|");
    for (name, file, payload) in explosions::all() {
        let input = format!("{file}\n{payload}");
        let mut runs: Vec<_> = (0..REPEATS).map(|_| run_apart(&input)).collect();
        runs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (cpu_ms, peak_mib, stage) = &runs[REPEATS / 2];
        println!("| {name} | {stage} | {cpu_ms:.1} ms | {peak_mib:.0} MiB |");
    }

    println!("\n| Work | CPU |\n|---|---|");
    for actions in [100, 250, 500, 1_000] {
        let file = chain(actions).to_string();
        let cpu_ms = median_ms(10, || compile(file.as_bytes()).unwrap().warnings());
        println!("| Checking {actions} actions | {cpu_ms:.1} ms |");
    }
    let blueprint = compile(cycle().to_string().as_bytes()).unwrap();
    let mut position = (blueprint.start(), State::default().to_bytes());
    for number in 1..=1_000 {
        // The first step finds the state empty. From the third on, every field is there.
        if [1, 3, 1_000].contains(&number) {
            let cpu_us = 1e3 * median_ms(5_000, || step(&blueprint, &position));
            println!("| Step {number} of a cycle, from {} bytes of state | {cpu_us:.1} µs |", position.1.len());
        }
        position = step(&blueprint, &position);
    }
}

/// In a process of its own, so that the peak is this input's alone.
fn run_apart(input: &str) -> (f64, f64, String) {
    let mut command = Command::new(env::current_exe().unwrap());
    let mut child = command.arg(CHILD_FLAG).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    serde_json::from_slice(&child.wait_with_output().unwrap().stdout).expect("the input is refused at a limit")
}

fn measure_standard_input() {
    let mut input = String::new();
    io::stdin().read_to_string(&mut input).unwrap();
    let (file, payload) = input.split_once('\n').unwrap();
    let start_ms = cpu_ms();
    let (stage, findings) = match compile(file.as_bytes()) {
        Err(errors) => ("publishing", errors),
        Ok(blueprint) => {
            let step = blueprint.act(&blueprint.start(), State::default(), 1, payload.as_bytes());
            ("acting", step.map(drop).unwrap_err().findings)
        }
    };
    let spent_ms = cpu_ms() - start_ms;
    assert_eq!(findings[0].code, "limit");
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let peak_kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap().trim_end_matches("kB");
    println!("{}", json!([spent_ms, peak_kib.trim().parse::<f64>().unwrap() / 1024.0, stage]));
}

/// The time that this thread has run, which other work on the machine hardly changes.
fn cpu_ms() -> f64 {
    // The kernel brings the count up to date when it schedules.
    thread::yield_now();
    let statistics = fs::read_to_string("/proc/thread-self/schedstat").unwrap();
    statistics.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e6
}

fn median_ms<T>(rounds: u32, work: impl Fn() -> T) -> f64 {
    let mut times = [(); REPEATS].map(|()| {
        let start_ms = cpu_ms();
        (0..rounds).for_each(|_| drop(black_box(work())));
        (cpu_ms() - start_ms) / f64::from(rounds)
    });
    times.sort_by(f64::total_cmp);
    times[REPEATS / 2]
}

fn compile(file: &[u8]) -> Result<Blueprint, Vec<Finding>> {
    Blueprint::compile(&Document::read(file)?.to_bytes())
}

/// As on a node, the state is read from its stored form and written back.
fn step(blueprint: &Blueprint, (progress, state): &(Progress, Vec<u8>)) -> (Progress, Vec<u8>) {
    let step =
        blueprint.act(progress, State::from_bytes(state).unwrap(), progress.open[0], br#"{"amount":7}"#).unwrap();
    (step.progress, step.state.to_bytes())
}

fn action(id: usize, result: &str, next: &[usize]) -> Value {
    let parties = ["ann", "bob"];
    json!({
        "id": id,
        "sender": parties[id % 2],
        "dataSchemas": [{ "required": ["amount"], "properties": { "amount": { "type": "number", "minimum": 0 } } }],
        "calculations": { result: { "+": [{ "var": result }, { "var": "amount" }] } },
        "routes": [{ "condition": { "<": [{ "var": result }, 0] }, "nextActionIds": [] }, { "nextActionIds": next }],
        "disclosures": [{ "participantAddress": parties[(id + 1) % 2], "dataPointers": ["/*"] }],
        "rejectionConfig": { "targetActionId": 1 },
    })
}

fn blueprint(actions: Value) -> Value {
    json!({ "participants": [{ "id": "ann" }, { "id": "bob" }], "actions": actions })
}

fn chain(length: usize) -> Value {
    let link = |id| action(id, &format!("total{id}"), (id < length).then_some(id + 1).as_slice());
    blueprint((1..=length).map(link).collect())
}

fn cycle() -> Value {
    blueprint(json!([action(1, "total", &[2]), action(2, "total", &[1])]))
}
