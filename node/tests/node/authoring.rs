//! `docketd blueprint check`, `simulate` and `graph`, which need no node.
//!
//! One test reads `../shared/cases`, and says so and skips when that is absent.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program::{self, Finished};

pub(crate) fn in_checkout(path: &str) -> String {
    PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap()).join("..").join(path).display().to_string()
}

pub(crate) fn write(dir: &TempDir, name: &str, content: impl AsRef<[u8]>) -> String {
    let path = dir.path().join(name);
    fs::write(&path, content).unwrap();
    path.display().to_string()
}

pub(crate) fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub(crate) fn printed(finished: &Finished) -> Value {
    serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{finished:#?}"))
}

fn blueprint(arguments: &[&str]) -> Finished {
    program::run(&[&["blueprint"], arguments].concat())
}

fn of(actions: Value) -> String {
    json!({ "participants": [{ "id": "ann" }, { "id": "bob" }], "actions": actions }).to_string()
}

#[test]
fn the_examples_pass_their_scenarios_and_only_the_cycle_is_warned_of() {
    for (name, warnings) in [("equipment-loan", &[][..]), ("street-festival", &[]), ("sealed-haggle", &["cycle"])] {
        let [file, scenario] = ["json", "scenario.json"].map(|end| in_checkout(&format!("examples/{name}.{end}")));
        let checked = printed(&blueprint(&["check", &file, "--json"]).expect_code(0));
        assert_eq!(
            Vec::from_iter(checked["warnings"].as_array().unwrap().iter().map(|found| &found["code"])),
            warnings
        );
        let played = printed(&blueprint(&["simulate", &file, &scenario, "--json"]).expect_code(0));
        assert_eq!(played["endReason"], "Completed");
        assert!(played["expectations"].as_array().unwrap().len() >= 3);
    }
}

#[test]
fn real_files_check_and_draw_and_real_scenarios_play_as_they_are() {
    let cases = in_checkout("../shared/cases");
    if !Path::new(&cases).exists() {
        // Written past the harness, which hides what a passing test prints.
        return writeln!(io::stderr(), "skipped the real scenarios: {cases} is absent").unwrap();
    }
    let files = |folder: &str| {
        let paths = fs::read_dir(format!("{cases}/{folder}")).unwrap().map(|entry| entry.unwrap().path());
        let paths: Vec<_> =
            paths.map(|path| path.display().to_string()).filter(|path| path.ends_with(".json")).collect();
        assert!(paths.len() >= 3);
        paths
    };
    for file in files("blueprints") {
        blueprint(&["check", &file]).expect_code(0);
        assert!(blueprint(&["graph", &file]).expect_code(0).stdout.contains("begin([Start]) --> a0"));
    }
    let permit = format!("{cases}/blueprints/construction-permit-template.json");
    for scenario in files("scenarios") {
        let played = printed(&blueprint(&["simulate", &permit, &scenario, "--json"]).expect_code(0));
        assert!(played["expectations"].as_array().unwrap().len() >= 3);
        assert_eq!(played["views"]["contractor"].get("riskScore"), None);
    }
}

#[test]
fn check_places_each_finding_in_the_file_that_is_at_fault() {
    let dir = &tempfile::tempdir().unwrap();
    let text = "// é\r\n{ \"Participants\": [{ \"Id\": \"a\" }, { \"Id\": \"b\" }],\r\n  \"Actions\": [{ \"Id\": 1, \"Sender\": \"c\" },] }";
    let file = write(dir, "b.json", utf16(text));
    let checked = blueprint(&["check", &file]).expect_code(1);
    assert!(
        checked.stdout.starts_with(&format!("{file}:3:26: error[unknown-sender]: /actions/0/sender: ")),
        "{checked:?}"
    );

    let first_error = |arguments: &[&str]| {
        let error = printed(&blueprint(&[&["check", "--json"], arguments].concat()).expect_code(1))["errors"][0].take();
        json!([error["file"], error["line"], error["column"], error["code"]])
    };
    let stray = write(dir, "stray.json", b"{\"title\": \"Caf\xC3\xA9\",\n\"id\": \"Ren\xE9\"}");
    assert_eq!(first_error(&[&stray]), json!([stray, 2, 11, "invalid-json"]));
    let parameters = write(dir, "p.json", "{\n \"largeCrowd\": 0 }");
    let festival = in_checkout("examples/street-festival.json");
    assert_eq!(first_error(&[&festival, "--parameters", &parameters]), json!([parameters, 2, 2, "schema"]));

    let refers =
        write(dir, "r.json", of(json!([{ "id": 1, "sender": "ann", "dataSchemas": [{ "$ref": "our:part" }] }])));
    assert_eq!(first_error(&[&refers])[3], "unknown-schema");
    blueprint(&["check", &refers, "--schema", &format!("our:part={}", write(dir, "part.json", "{}"))]).expect_code(0);
    blueprint(&["check", &format!("{refers}.gone")]).expect_failure(&["cannot read", "r.json.gone"]);
}

#[test]
fn simulate_fails_on_an_unmet_expectation_and_on_refused_data_and_names_the_place() {
    let (dir, haggle) = (&tempfile::tempdir().unwrap(), in_checkout("examples/sealed-haggle.json"));
    let play = |rest: &str| {
        let scenario = format!("{{ \"Actions\": {{ \"1\": {{ \"lot\": \"x\", \"reserve\": 9 }},\n{rest} }}");
        blueprint(&["simulate", &haggle, &write(dir, "s.json", scenario)])
    };
    let fails_with = |rest: &str, line: &str| {
        let played = play(rest).expect_code(1);
        assert!(played.stdout.contains(line), "{played:#?}");
    };
    // A lone payload goes round the cycle only as often as the path asks.
    assert!(play(r#""2": { "bid": 1 } }"#).expect_code(0).stdout.contains("Still open, with no more data: 2"));
    let path = r#""2": { "bid": 1 } }, "expectedPath": [1, "2", 2.0, 2], "expectedSold": false"#;
    assert!(play(path).expect_code(0).stdout.contains("Ended: Completed"));

    fails_with(
        r#""2": { "bid": 1 } }, "expectedBidsLeft": 3"#,
        "s.json:2:22: /expectedBidsLeft: expected 3, but got 2",
    );
    fails_with(r#""2": { "bid": 9 } }, "expectedPath": [1, 2, 2]"#, "expected [1,2,2], but got [1,2]");
    fails_with(r#""2": [] }, "expectedViews": { "buyer": {} }"#, r#"but got {"lot":"x"}"#);
    fails_with(r#""2": [] }, "expectedRejection": true"#, "expected true, but got false");
    fails_with(r#""2": [] }, "expectedTypo": 1"#, "expected 1, but got null");
    fails_with(r#""2": [{ "bid": 1 }, { "bid": "y" }] }"#, "s.json:2:23: error[schema]: /bid: ");
    fails_with(r#""2": [] }, "rejectionAction": 2"#, "s.json:2:12: error[not-rejectable]");
    play(r#""7": {} }"#).expect_failure(&["s.json:2:1: the blueprint has no action 7"]);
}

#[test]
fn no_command_passes_control_characters_to_the_terminal() {
    const STEERING: &str = "\u{1b}[2J\u{9b}\u{7}\r\u{202e}";
    let dir = &tempfile::tempdir().unwrap();
    let action = json!({ "id": 1, "sender": "ann", "title": STEERING, "calculations": { STEERING: { "var": STEERING.repeat(2) } } });
    let file = write(dir, &format!("{STEERING}.json"), of(json!([action])));
    let scenario = json!({ "name": STEERING, STEERING: 1, "actions": { "1": { "a": { STEERING: STEERING } } } });
    let (scenario, gone) = (write(dir, "s.json", scenario.to_string()), format!("{file}.gone"));
    let commands: [&[&str]; 6] = [
        &["check", &file],
        &["check", &file, "--json"],
        &["check", &gone],
        &["graph", &file],
        &["simulate", &file, &scenario],
        &["simulate", &file, &scenario, "--json"],
    ];
    for arguments in commands {
        let Finished { stdout, stderr, .. } = blueprint(arguments);
        let shown = stdout + &stderr;
        assert!(shown.contains("2J") && !shown.contains(['\u{1b}', '\u{9b}', '\u{7}', '\r', '\u{202e}']), "{shown:?}");
    }
    assert_eq!(printed(&blueprint(commands[5]))["name"], STEERING);
}

fn expression(rng: &mut StdRng, levels: usize) -> Value {
    let operators = ["+", "-", "*", "/", "%", "cat", "merge", "<", "==", "if", "or", "in", "max"];
    match rng.random_range(0..4) {
        1.. if levels > 0 => {
            json!({ *operators.choose(rng).unwrap(): [expression(rng, levels - 1), expression(rng, levels - 1)] })
        }
        0 => json!(rng.random_range(-1e3..1e3)),
        _ => json!({ "var": (["a", "b", "x", "y"].choose(rng)) }),
    }
}

/// Branches, joins, cycles and a rejection, with data that is sometimes refused and logic that sometimes fails.
fn generated(rng: &mut StdRng) -> (String, String) {
    let action = |id: u8| {
        json!({
            "id": id,
            "sender": (["ann", "bob"].choose(rng)),
            "dataSchemas": [{ "properties": { "a": { "maximum": 95 }, "b": { "uniqueItems": true } } }],
            "calculations": { "x": expression(rng, 2), "y": expression(rng, 2) },
            "routes": [
                { "condition": { "try": [expression(rng, 1), false] }, "nextActionIds": [rng.random_range(0..4), rng.random_range(0..4)] },
                { "nextActionIds": [(id + 1) % 4] },
            ],
            "requiredPriorActions": [rng.random_range(0..4)],
            "rejectionConfig": { "targetActionId": rng.random_range(0..4) },
            "disclosures": [{ "participantAddress": "bob", "dataPointers": [(["/*", "/x", "/b/0"].choose(rng))] }],
        })
    };
    let file = of((0..4).map(action).collect());
    let mut payload = |_| {
        let b = [json!(0), json!(1e300), json!("7"), json!("é"), json!([0.1, { "k": null }])];
        json!({ "a": rng.random_range(0.0..100.0), "b": b.choose(rng) })
    };
    let actions: Value = (0..4).map(|id| (id.to_string(), (0..4).map(&mut payload).collect::<Value>())).collect();
    (file, json!({ "actions": actions, "rejectionAction": 2, "rejectionReason": "no" }).to_string())
}

#[test]
fn any_blueprint_and_data_give_the_same_outcome_in_separate_processes() {
    let dir = &tempfile::tempdir().unwrap();
    let (mut steps, mut refusals, mut failed_calculations) = (0, 0, 0);
    for seed in 0..25 {
        let (file, scenario) = generated(&mut StdRng::seed_from_u64(seed));
        let (file, scenario) = (write(dir, "b.json", file), write(dir, "s.json", scenario));
        let [first, second] = [(); 2].map(|()| blueprint(&["simulate", &file, &scenario, "--json"]));
        assert_eq!((first.code, &first.stdout), (second.code, &second.stdout), "seed {seed}");
        steps += printed(&first)["steps"].as_array().unwrap().len();
        refusals += usize::from(first.code == Some(1));
        failed_calculations += first.stdout.matches("calculation-failed").count();
    }
    assert!(steps > 100 && refusals > 0 && failed_calculations > 0, "{steps} {refusals} {failed_calculations}");
}
