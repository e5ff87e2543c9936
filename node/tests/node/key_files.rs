//! Wallets whose key stays in a file: the commands, and the passes that stand for holding them.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::thread;

use docketd_ledger::{ViewPass, WalletKey};
use docketd_testnet::{Client, Reply};
use reqwest::Method;
use serde_json::{Value, json};

use crate::licence::{self, APPLICANT, OFFICER, WITNESS, application, apply, holds, text};
use crate::network::{Network, read};
use crate::program::{self, Finished};
use crate::{claim, problem};

const VECTORS: &str = include_str!("../../../docs/wire-format.vectors.json");

fn recover(key: &Path, phrase: &str) -> Output {
    let mut command = Command::new(program::PATH);
    command.args(["wallet", "recover", "--key", text(key)]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(phrase.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

fn at(api: &str, client: &Client, arguments: &[&str]) -> Finished {
    program::run_with(arguments, &[("DOCKETD_API", api), ("DOCKETD_TOKEN", client.token().unwrap())])
}

#[track_caller]
fn json_of(finished: Finished) -> Value {
    serde_json::from_str(&finished.expect_code(0).stdout).unwrap()
}

fn all_files(folder: &Path) -> Vec<Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { all_files(&path) } else { vec![fs::read(path).unwrap()] }).collect()
}

#[test]
fn a_key_file_is_private_is_never_overwritten_and_comes_back_from_its_phrase() {
    let dir = tempfile::tempdir().unwrap();
    let [key, again, vector, wrong] = ["key", "again", "vector", "wrong"].map(|name| dir.path().join(name));
    let made = program::run(&["wallet", "new", "--key", text(&key)]).expect_code(0);
    let (phrase, saved) = (made.stderr.lines().last().unwrap(), fs::read(&key).unwrap());
    assert_eq!(
        (phrase.split_whitespace().count(), fs::metadata(&key).unwrap().permissions().mode() & 0o777),
        (24, 0o600)
    );
    program::run(&["wallet", "new", "--key", text(&key)]).expect_failure(&["exists already"]);
    assert_eq!(fs::read(&key).unwrap(), saved);

    let typed = format!("\u{feff}{}\r\n", phrase.to_uppercase().replace(' ', "\r\n"));
    assert_eq!((recover(&again, &typed).stdout, fs::read(again).unwrap()), (made.stdout.clone().into_bytes(), saved));
    let wallet = &serde_json::from_str::<Value>(VECTORS).unwrap()["wallet"];
    let recovered = recover(&vector, wallet["phrase"].as_str().unwrap());
    assert_eq!(str::from_utf8(&recovered.stdout).unwrap().trim(), wallet["address"]);
    let refused = recover(&wrong, &phrase.replacen(phrase.split_whitespace().next().unwrap(), "zzz", 1));
    assert!(refused.status.code() == Some(1) && holds(&refused.stderr, "word 1"), "{refused:?}");
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 3);

    let address = |path| program::run(&["wallet", "address", "--key", text(path)]);
    assert_eq!(address(&key).expect_code(0).stdout, made.stdout);
    fs::set_permissions(&key, Permissions::from_mode(0o640)).unwrap();
    address(&key).expect_failure(&["0640", "chmod 600"]);
    fs::write(&vector, "ab".repeat(32)).unwrap();
    address(&vector).expect_failure(&["not a wallet's key file"]);
}

#[test]
fn a_key_file_takes_part_through_a_follower_and_its_key_reaches_no_node() {
    let mut network = Network::start(3);
    let licences = licence::publish(&network);
    let (register, dir) = (&licences.register, tempfile::tempdir().unwrap());
    // The data key that the command must find is then not the genesis's.
    for operation in ["AddReader", "RemoveReader"] {
        licence::change_roster(&network, register, operation);
    }
    let [key, good, bad, out] = ["key", "good.json", "bad.json", "receipt.json"].map(|name| dir.path().join(name));
    fs::write(&good, r#"{"grade": 4}"#).unwrap();
    fs::write(&bad, "{\n  \"grade\": \"four\"\n}").unwrap();
    let address = program::run(&["wallet", "new", "--key", text(&key)]).expect_code(0).stdout.trim().to_owned();
    let follower = &network.admins[1].clone();
    let run = |arguments: &[&str]| at(follower.api(), follower, &[arguments, &["--key", text(&key)]].concat());
    let sign = |arguments: &[&str]| run(&[arguments, &["--register", register]].concat());

    let bind = |party: usize| format!("--bind={}={}", licences.parties[party].id, licences.parties[party].wallet);
    let own = format!("--bind=officer={address}");
    let started = sign(&["instance", "start", &licences.blueprint, &bind(APPLICANT), &own, &bind(WITNESS)]);
    let instance = &started.expect_code(0).stdout.trim().to_owned();
    assert_eq!(json_of(run(&["inbox", "--json"])), json!([]));
    claim::spread(&licences, &claim::take(&licences, instance, APPLICANT, 1, &application()));
    let inbox = json_of(run(&["inbox", "--json"]));
    assert_eq!((&inbox[0]["instanceId"], &inbox[0]["actionId"]), (&json!(instance), &json!(2)));
    assert_eq!(json_of(run(&["instance", "view", instance])), application());

    sign(&["instance", "reject", instance, "2", "--reason", "Unsigned"]).expect_code(0);
    claim::spread(&licences, &claim::take(&licences, instance, APPLICANT, 1, &application()));
    sign(&["instance", "act", instance, "2", text(&bad)]).expect_failure(&["bad.json:2:", "/grade", "invalid-data"]);
    run(&["instance", "act", instance, "2", "--register", "Licences"]).expect_failure(&["not its name"]);
    let decision = json_of(sign(&["instance", "act", instance, "2", text(&good), "--json"]));
    assert_eq!((&decision["calculations"], &decision["isComplete"]), (&json!({ "fee": 40 }), &json!(true)));
    let decided = decision["transactionId"].as_str().unwrap();
    assert_eq!(json_of(run(&["instance", "result", instance, decided, "--json"])), decision);
    run(&["receipt", "get", decided, "--field", "fee", "--out", text(&out)]).expect_code(0);

    network.stop_and_verify();
    let proven = json_of(program::run(&["receipt", "verify", text(&out), "--register", register, "--json"]));
    assert_eq!((&proven["fields"], &proven["signer"]), (&json!({ "/fee": 40 }), &json!(address)));
    let saved = fs::read_to_string(&key).unwrap();
    let digits = saved.trim().rsplit(':').next().unwrap();
    let seed: [u8; 32] = hex::decode(digits).unwrap().try_into().unwrap();
    let files = all_files(network.home(0).parent().unwrap());
    assert!(files.iter().any(|file| holds(file, WalletKey::from_seed(&seed).address().as_bytes())));
    assert!(!files.iter().any(|file| holds(file, seed) || holds(file, digits)));
    // A node's files hold the keys of its own wallets encrypted, so the search alone would not show one.
    network.resume(&[1]);
    assert!(follower.list("/api/v1/wallets").unwrap().iter().all(|wallet| wallet["address"] != address));
}

#[test]
fn nothing_is_encrypted_to_a_roster_that_does_not_follow_from_the_registers_id() {
    let vectors: Value = serde_json::from_str(VECTORS).unwrap();
    let (register, receipt) = (vectors["register"]["id"].as_str().unwrap(), &vectors["receipts"][0]["receipt"]);
    let honest = json!({ "genesis": receipt["genesis"], "rosterChanges": receipt["rosterChanges"] });
    let dir = tempfile::tempdir().unwrap();
    let key = dir.path().join("key");
    program::run(&["wallet", "new", "--key", text(&key)]).expect_code(0);
    // The stand-in for a node answers one request, so a command that believes it fails on the next.
    let act = |roster: &Value, register: &str| {
        let (listener, body) = (TcpListener::bind("127.0.0.1:0").unwrap(), roster.to_string());
        let api = format!("http://{}", listener.local_addr().unwrap());
        thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            BufReader::new(&stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            write!(stream, "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}", body.len())
        });
        let arguments = ["instance", "act", register, "1", "--key", text(&key), "--register", register];
        program::run_with(&arguments, &[("DOCKETD_API", &api), ("DOCKETD_TOKEN", "any")])
    };
    act(&honest, register).expect_failure(&["no answer"]);
    act(&honest, &"7".repeat(64)).expect_failure(&["nothing was sent", "docket 0"]);
    let replaced = |pointer: &str, from: &str, to: &str| {
        let mut roster = honest.clone();
        let part = roster.pointer_mut(pointer).unwrap();
        *part = part.as_str().unwrap().replace(from, to).into();
        roster
    };
    let own_key =
        replaced("/rosterChanges/0/roster", vectors["register"]["dataKey"].as_str().unwrap(), &"09".repeat(32));
    act(&own_key, register).expect_failure(&["nothing was sent", "docket 1"]);
    let certificate = honest["rosterChanges"][0]["docket"]["certificate"].as_str().unwrap();
    let forged =
        replaced("/rosterChanges/0/docket/certificate", &certificate[certificate.len() - 128..], &"01".repeat(64));
    act(&forged, register).expect_failure(&["nothing was sent", "certificate"]);
}

#[test]
fn a_pass_stands_for_one_wallet_in_one_instance_at_one_node_for_a_while() {
    let network = Network::start(2);
    let (key, other) = (WalletKey::from_seed(&[5; 32]), WalletKey::from_seed(&[6; 32]));
    let mut licences = licence::publish(&network);
    licences.parties[WITNESS].wallet = key.address().to_string();
    let (register, wallet) = (&licences.register, key.address());
    let (instance, applied) = apply(&licences, &application());
    let now_ms = jiff::Timestamp::now().as_millisecond() as u64;
    let pass = |key, register: &str, instance: &str, node: usize, expires_ms| {
        let bearer = network.entry(node).node_id.parse().unwrap();
        hex::encode(
            ViewPass::sign(key, register.parse().unwrap(), instance.parse().unwrap(), bearer, expires_ms).encode(),
        )
    };
    let (state, receipt) = (
        format!("/api/instances/{instance}/state?wallet={wallet}"),
        licence::receipt_path(&licences, WITNESS, &applied, ""),
    );
    let (inbox, zeros, soon_ms) = (format!("/api/actions/{wallet}/{register}"), "0".repeat(64), now_ms + 600_000);

    for (node, admin) in network.admins.iter().enumerate() {
        let get = |client: &Client, path: &str, pass: &str| {
            Reply::to(client.request(Method::GET, path).header("Docket-Pass", pass)).unwrap()
        };
        for (path, named) in [(&state, &instance), (&receipt, &instance), (&inbox, &zeros)] {
            let good = pass(&key, register, named, node, soon_ms);
            assert_eq!(get(admin, path, &good).status, 200, "{path}");
            problem::expect(&get(&admin.with_token(None), path, &good), 401);
            problem::expect_at(&admin.get(path).unwrap(), 403, "/wallet", "do not hold");
            let own_bytes = hex::encode(other.address().as_bytes());
            for bad in [
                pass(&other, register, named, node, soon_ms),
                pass(&other, register, named, node, soon_ms).replace(&own_bytes, &hex::encode(wallet.as_bytes())),
                pass(&key, &applied, named, node, soon_ms),
                pass(&key, register, &applied, node, soon_ms),
                pass(&key, register, named, 1 - node, soon_ms),
                pass(&key, register, named, node, now_ms - 1),
                pass(&key, register, named, node, now_ms + 3_600_000),
                "not hexadecimal".to_owned(),
            ] {
                problem::expect_at(&get(admin, path, &bad), 403, "/Docket-Pass", "does not hold");
            }
        }
        let good = pass(&key, register, &instance, node, soon_ms);
        assert_eq!(get(admin, &state, &good).body["data"], json!({ "name": "Zoë", "smoker": true }));
        let result = format!("/api/registers/{register}/transactions/{applied}/result?wallet={wallet}");
        problem::expect_at(&get(admin, &result, &good), 403, "/wallet", "signer alone");
    }

    let decision = claim::take(&licences, &instance, OFFICER, 2, &json!({ "grade": 4 }));
    let (decided, officer) = (decision["transactionId"].as_str().unwrap(), &licences.parties[OFFICER].wallet);
    let result = format!("/api/registers/{register}/transactions/{decided}/result?wallet={officer}");
    assert_eq!(read(&network.admins[1], &result), decision);
    problem::expect_at(&network.admins[0].get(&result).unwrap(), 403, "/wallet", "do not hold");
}
