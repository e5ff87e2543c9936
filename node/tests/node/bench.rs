//! That the benchmark runs and counts. What it measures is not judged here.

use serde_json::Value;

use crate::program;

#[test]
fn the_benchmark_runs_every_load_and_finds_each_counted_action_on_every_node() {
    let command =
        "testnet bench --validators 2 --blind 1 --registers 2 --instances 100 --runs 1 --seconds 1 --no-etcd --json";
    let output = std::process::Command::new(program::PATH).args(command.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let figures: Value = serde_json::from_slice(&output.stdout).unwrap();
    for load in ["batched", "single", "oneClient", "halfBatched", "halfSingle"] {
        assert!(figures["median"][load]["p50Ms"].as_f64().unwrap() > 0.0, "{figures:#}");
    }
    assert!(figures["stored"]["actions"].as_u64().unwrap() >= 100, "{figures:#}");
    assert!(figures["reading"]["verifyPerSecond"].as_f64().unwrap() > 0.0, "{figures:#}");
    program::run(&["testnet", "bench", "--validators", "2", "--blind", "2"]).expect_failure(&["--blind"]);
}
