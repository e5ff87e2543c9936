//! The client in `clients/python`, which shares no code with the node.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::claim::{INSURER, SHIPPER, SURVEYOR};
use crate::network::{Network, read, settled};
use crate::program::{self, Finished};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

#[test]
fn the_python_client_matches_the_vectors_and_refuses_changed_receipts() {
    let tests = python(&["-m", "unittest", "--verbose", "test_docketd"], &[]).expect_code(0);
    assert!(tests.stderr.contains("test_every_single_change_is_refused"), "{tests:#?}");
}

#[test]
fn the_python_client_seals_an_action_with_its_own_key_and_both_verifiers_accept_the_receipt() {
    let network = Network::start(2);
    let claims = network.claims();
    let vectors: Value = serde_json::from_str(include_str!("../../../docs/wire-format.vectors.json")).unwrap();
    let (wallet, node) = (&vectors["wallet"], network.entry(0));
    let others = claims.parties[SHIPPER + 1..].iter().map(|party| format!("{}={}", party.id, party.wallet));
    let others: Vec<_> = others.collect();
    let mut arguments = vec!["example.py", &node.api, &claims.register, &claims.blueprint];
    arguments.extend(others.iter().map(String::as_str));
    let variables = [
        ("DOCKETD_EMAIL", node.admin_email.as_str()),
        ("DOCKETD_PASSWORD", &node.admin_password),
        ("DOCKETD_PHRASE", wallet["phrase"].as_str().unwrap()),
    ];
    let example = python(&arguments, &variables).expect_code(0);
    let said = |label| json_of(example.stderr.lines().find_map(|line| line.strip_prefix(label)).unwrap());

    let report =
        json_of(r#"{"shipment":"SHP-00001","cargo":"Café \"AA\"","insuredValue":1250.50,"bankAccount":"1234"}"#);
    let fields = json!({ "/cargo": report["cargo"], "/insuredValue": report["insuredValue"] });
    assert_eq!((&said("View:"), &said("Proven:")), (&report, &fields));

    let id = json_of(&example.stdout)["transactionId"].as_str().unwrap().to_owned();
    let transaction = settled(&network.admins[1], &claims.register, &id);
    assert_eq!(transaction["status"], "Sealed");
    let instance = transaction["instanceId"].as_str().unwrap();
    let state = read(&network.admins[1], &format!("/api/instances/{instance}"));
    assert_eq!(state["participantWallets"]["shipper"], wallet["address"]);
    assert_eq!(state["currentActions"][0]["openedBy"], id);
    assert_eq!(json!(claims.parties[INSURER].view(instance).unwrap()), report);
    let surveyors = json!({ "shipment": report["shipment"], "cargo": report["cargo"] });
    assert_eq!(json!(claims.parties[SURVEYOR].view(instance).unwrap()), surveyors);

    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, &example.stdout).unwrap();
    let verify = ["receipt", "verify", file.path().to_str().unwrap(), "--register", &claims.register, "--json"];
    let proven = json_of(&program::run(&verify).expect_code(0).stdout);
    assert_eq!((&proven["fields"], &proven["signer"]), (&fields, &wallet["address"]));
    assert_eq!(proven["docketNumber"], transaction["docketNumber"]);
}

/// Runs Python in the client's folder. `scripts/python` fails if the machine has none that will do.
fn python(arguments: &[&str], variables: &[(&str, &str)]) -> Finished {
    let output = Command::new(format!("{ROOT}/scripts/python"))
        .current_dir(format!("{ROOT}/clients/python"))
        .args(arguments)
        .envs([("PYTHONUTF8", "1"), ("no_proxy", "*")])
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { code: output.status.code(), stdout, stderr }
}

fn json_of(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}
