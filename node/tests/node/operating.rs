//! The commands that talk to a node.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::authoring::{in_checkout, printed, utf16, write};
use crate::network::{Network, read};
use crate::program::{self, Finished};

/// A command that sees these variables and no others.
fn with(variables: &[(&str, &str)], arguments: &[&str]) -> Finished {
    let mut command = Command::new(program::PATH);
    let output =
        command.args(arguments).env_clear().envs(variables.iter().copied()).stdin(Stdio::null()).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { code: output.status.code(), stdout, stderr }
}

#[track_caller]
fn id(finished: Finished) -> String {
    finished.expect_code(0).stdout.trim().to_owned()
}

#[test]
fn a_command_signs_in_by_password_token_or_testnet_and_says_what_is_missing() {
    let mut network = Network::start(1);
    let node = network.entry(0).clone();
    let dir = node.home.parent().unwrap().to_str().unwrap();
    let (api, email) = (("DOCKETD_API", node.api.as_str()), ("DOCKETD_EMAIL", node.admin_email.as_str()));
    let token = id(with(&[api, email, ("DOCKETD_PASSWORD", &node.admin_password)], &["login"]));
    let address = id(with(&[("DOCKETD_TOKEN", &token)], &["wallet", "new", "mine", "--api", &node.api]));
    let listed = with(&[api], &["wallet", "list", "--json", "--testnet", dir, "--node", "0"]).expect_code(0);
    assert_eq!(printed(&listed)[0]["address"], address);
    assert!(id(with(&[api, ("DOCKETD_TOKEN", &token)], &["wallet", "list"])).ends_with(&format!("{address}  mine")));

    let fails = |variables: &[(&str, &str)], flags: &[&str], words: &str| {
        with(variables, &[&["inbox"], flags].concat()).expect_failure(&[words]);
    };
    fails(&[], &[], "--api");
    fails(&[api, email], &[], "DOCKETD_PASSWORD");
    fails(&[api, email, ("DOCKETD_PASSWORD", "not the password")], &[], "wrong-credentials");
    fails(&[api, ("DOCKETD_TOKEN", "stale")], &[], "invalid-token");
    fails(&[api, ("DOCKETD_TESTNET", dir)], &[], "both");
    fails(&[], &["--testnet", dir, "--node", "1"], "no node 1");
    fails(&[], &["--testnet", dir, "--wallet", "yours"], "`yours`");

    let with_password = node.api.replace("://", "://ada:hunter2@");
    let refused = with(&[("DOCKETD_API", &with_password)], &["inbox"]);
    assert!(!refused.stderr.contains("hunter2"), "{refused:#?}");
    refused.expect_failure(&["cannot hold a user or password"]);

    network.stop(0);
    fails(&[], &["--testnet", dir], "no answer from");
}

#[test]
fn two_organisations_run_a_blueprint_from_their_own_nodes() {
    let (network, files) = (Network::start(2), &tempfile::tempdir().unwrap());
    let dir = network.home(0).parent().unwrap().to_str().unwrap();
    let at = |node: usize, arguments: &[&str]| {
        let token = network.admins[node].token().unwrap();
        with(&[("DOCKETD_API", &network.entry(node).api), ("DOCKETD_TOKEN", token)], arguments)
    };
    let register = id(with(&[], &["register", "new", "Sales", "--testnet", dir]));
    assert_eq!(printed(&at(0, &["register", "list", "--json"]))[0]["validators"].as_array().unwrap().len(), 2);
    id(at(0, &["wallet", "new", "shop"]));
    let buyer = id(at(1, &["wallet", "new", "me"]));

    let broken = write(
        files,
        "broken.json",
        "{ \"participants\": [{ \"id\": \"a\" }, { \"id\": \"b\" }],\n\"actions\": [{ \"id\": 1, \"sender\": \"c\" }] }",
    );
    at(0, &["blueprint", "publish", &broken]).expect_failure(&["broken.json:2:24: error[unknown-sender]"]);
    assert_eq!(read(&network.admins[0], "/api/blueprints")["totalCount"], 0);
    let haggle = in_checkout("examples/sealed-haggle.json");
    let published = at(0, &["blueprint", "publish", &haggle, "--register", "Sales"]);
    assert!(published.stderr.contains("sealed-haggle.json:22:5: warning[cycle]"), "{published:#?}");
    let blueprint = id(published);
    let updated = at(
        0,
        &["blueprint", "publish", &in_checkout("examples/equipment-loan.json"), "--update", &blueprint, "--json"],
    );
    assert_eq!(printed(&updated)["version"], 2);

    let start = ["instance", "start", &blueprint, "--version", "1", "--register", &register, "--bind", "seller=shop"];
    at(0, &start).expect_failure(&["/participantWallets", "buyer", "invalid-bindings"]);
    let instance = id(at(0, &[&start[..], &["--bind", &format!("buyer={buyer}")]].concat()));
    let act = |node, action: &str, payload: &[u8], flags: &[&str]| {
        let finished =
            at(node, &[&["instance", "act", &instance, action, &write(files, "p.json", payload)], flags].concat());
        network.agreed_height(&register);
        finished
    };
    let wrong = b"{ \"lot\": \"Vase\",\n  \"reserve\": \"high\" }";
    act(0, "1", wrong, &[]).expect_failure(&["p.json:2:3: error[schema]: /reserve: ", "invalid-data"]);
    assert_eq!(printed(&act(0, "1", wrong, &["--json"]).expect_code(1))["errors"][0]["path"], "/payloadData/reserve");
    act(0, "2", b"{}", &[]).expect_failure(&["not open", "action 1 for seller"]);
    act(0, "1", &utf16("{ \"lot\": \"Café table\", // as typed\r\n \"reserve\": 10, }"), &[]).expect_code(0);

    let inbox = printed(&at(1, &["inbox", "--json"]));
    assert_eq!(json!([inbox[0]["instanceId"], inbox[0]["actionId"], inbox[0]["wallet"]]), json!([instance, 2, buyer]));
    assert_eq!(printed(&at(0, &["inbox", "--json"])), json!([]));
    assert_eq!(printed(&at(1, &["instance", "view", &instance])), json!({ "lot": "Café table" }));
    at(1, &["instance", "view", &instance, "--as", "seller"]).expect_failure(&["wallet-not-held"]);
    at(1, &["instance", "reject", &instance, "2", "--reason", "no"]).expect_failure(&["not-rejectable"]);

    assert_eq!(printed(&act(1, "2", br#"{ "bid": 10.50 }"#, &["--json"]))["calculations"]["sold"], true);
    assert!(id(at(0, &["instance", "view", &instance, "--as", "seller"])).contains("\"bid\": 10.50"));
    act(0, "3", br#"{ "payment": { "amount": 10.5, "currency": "EUR" } }"#, &[]).expect_code(0);
    assert_eq!(printed(&at(1, &["instance", "show", &instance, "--json"]))["state"], "Completed");
}
