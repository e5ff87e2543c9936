//! Receipts from running nodes, checked by `docketd receipt verify` once every node has stopped.

use std::collections::BTreeSet;
use std::fs;

use docketd_ledger::{ViewSalts, merkle_root};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::licence::{self, APPLICANT, MARKER, OFFICER, WITNESS, application, apply, receipt, receipt_path, text};
use crate::network::{Network, read};
use crate::program::{self, Finished};
use crate::{claim, problem};

const VECTORS: &str = include_str!("../../../docs/wire-format.vectors.json");

fn verify(file: impl AsRef<[u8]>, register: &str, flags: &[&str]) -> Finished {
    let saved = tempfile::NamedTempFile::new().unwrap();
    fs::write(&saved, file).unwrap();
    program::run(&[&["receipt", "verify", text(saved.path()), "--register", register], flags].concat())
}

#[track_caller]
fn proven(receipt: &Value, register: &str) -> Value {
    serde_json::from_str(&verify(receipt.to_string(), register, &["--json"]).expect_code(0).stdout).unwrap()
}

#[test]
fn receipts_of_readers_and_followers_hold_across_a_roster_change_with_every_node_stopped() {
    let mut network = Network::start(3);
    let licences = licence::publish(&network);
    let register = &licences.register;
    let (instance, applied) = apply(&licences, &application());
    let of_reader = receipt(&licences, WITNESS, &applied, "fields=name");
    let of_follower = receipt(&licences, OFFICER, &applied, "fields=/home/town,%20smoker,/a~2b");
    licence::change_roster(&network, register, "AddValidator");
    let old_step_later = receipt(&licences, OFFICER, &applied, "");
    let decision = claim::take(&licences, &instance, OFFICER, 2, &json!({ "grade": 4 }));
    let decided = decision["transactionId"].as_str().unwrap();
    let after_change = receipt(&licences, OFFICER, decided, "fields=fee");
    let of_claims = receipt(&licences, APPLICANT, decided, "subject=credential");
    let hidden_claim = receipt_path(&licences, APPLICANT, decided, "subject=credential&fields=name,smoker");
    problem::expect_at(&network.admins[0].get(&hidden_claim).unwrap(), 400, "/fields", "disclosable");
    let docket = read(&network.admins[1], &format!("/api/registers/{register}/dockets/{}", decision["docketNumber"]));
    network.stop_and_verify();

    let all = json!({ "/a,b": 1, "/home": application()["home"], "/name": "Zoë", "/smoker": true });
    for (receipt, fields) in [
        (&of_reader, json!({ "/name": "Zoë" })),
        (&of_follower, json!({ "/a,b": 1, "/home/town": "Perth", "/smoker": true })),
        (&old_step_later, all),
        (&after_change, json!({ "/fee": 40 })),
        (&of_claims, json!({ "/grade": 4, "/name": "Zoë" })),
    ] {
        assert_eq!(proven(receipt, register)["fields"], fields);
    }
    assert!(!of_follower.to_string().contains(MARKER));
    assert_eq!(proven(&of_claims, register)["credential"]["type"], "Licence");
    let facts = proven(&after_change, register);
    for (name, expected) in [
        ("signer", json!(licences.parties[OFFICER].wallet)),
        ("blueprintId", json!(licences.blueprint)),
        ("version", json!(1)),
        ("instanceId", json!(instance)),
        ("actionId", json!(2)),
        ("timestamp", docket["timestamp"].clone()),
        ("docketHash", docket["hash"].clone()),
    ] {
        assert_eq!(facts[name], expected, "{name}");
    }

    let flip = |text: &mut Value| {
        let (kept, last) = text.as_str().unwrap().split_at(text.as_str().unwrap().len() - 1);
        *text = format!("{kept}{}", if last == "0" { 1 } else { 0 }).into();
    };
    let expect_caught = |cause: &str, change: &dyn Fn(&mut Value)| {
        let mut changed = after_change.clone();
        change(&mut changed);
        let finished = verify(changed.to_string(), register, &[]);
        assert_eq!(finished.stdout, "");
        finished.expect_failure(&[cause]);
    };
    expect_caught("/fee", &|receipt| receipt["fields"]["/fee"] = json!(41));
    expect_caught("/fee", &|receipt| receipt["fields"] = json!({ "/tip": 40 }));
    expect_caught("/tip", &|receipt| {
        (receipt["fields"], receipt["proofs"][0]["name"]) = (json!({ "/tip": 40 }), json!("/tip"));
    });
    expect_caught("/fee", &|receipt| flip(&mut receipt["proofs"][0]["path"][0]["right"]));
    expect_caught("signed transaction", &|receipt| flip(&mut receipt["entry"]["signature"]));
    expect_caught("certificate", &|receipt| flip(&mut receipt["docket"]["certificate"]));
    expect_caught("certificate", &|receipt| flip(&mut receipt["rosterChanges"][0]["docket"]["certificate"]));
    expect_caught("roster changes", &|receipt| receipt["rosterChanges"] = json!([]));
    expect_caught("register", &|receipt| flip(&mut receipt["registerId"]));
    verify(after_change.to_string(), &instance, &[]).expect_failure(&["not from this register"]);
}

#[test]
fn only_a_wallets_holder_gets_a_receipt_and_only_for_what_was_disclosed() {
    let network = Network::start(2);
    let licences = licence::publish(&network);
    let (instance, applied) = apply(&licences, &application());
    let ask = |party, transaction: &str, query: &str| {
        network.admins[0].get(&receipt_path(&licences, party, transaction, query)).unwrap()
    };
    problem::expect_at(&ask(OFFICER, &applied, ""), 403, "/wallet", "do not hold");
    problem::expect_at(&ask(WITNESS, &applied, "fields=name,home"), 400, "/fields", "/home");
    problem::expect_at(&ask(WITNESS, &applied, "fields=,"), 400, "/fields", "no field");
    problem::expect_at(&ask(WITNESS, &applied, &format!("fields={}", "name,".repeat(201))), 413, "/fields", "200");
    problem::expect_at(&ask(WITNESS, &applied, "subject=all"), 400, "/subject", "credential");
    problem::expect_at(&ask(WITNESS, &applied, "subject=credential"), 400, "/wallet", "no credential");
    problem::expect_at(&ask(WITNESS, &instance, ""), 400, "/transactionId", "only an action");
    problem::expect(&ask(WITNESS, &licences.register, ""), 404);

    let mut wide = Value::from_iter((0..1001).map(|number| (format!("f{number}"), json!(number))));
    wide["deep"] = (0..63).fold(json!(1), |inner, _| json!([inner]));
    let (_, applied) = apply(&licences, &wide);
    problem::expect(&ask(APPLICANT, &applied, ""), 413);
    let deepest = receipt(&licences, APPLICANT, &applied, "fields=deep");
    assert_eq!(proven(&deepest, &licences.register)["fields"]["/deep"], wide["deep"]);
    let repeated = deepest.to_string().replace(r#""fields":{"#, r#""fields":{"/deep":"shown","#);
    verify(repeated, &licences.register, &[]).expect_failure(&["repeated"]);

    let (_, applied) = apply(&licences, &json!({ "\u{1b}[2J\nSigner": "\u{9b}31m\u{202e}" }));
    let shown = verify(receipt(&licences, OFFICER, &applied, "").to_string(), &licences.register, &[]).expect_code(0);
    assert!(shown.stdout.contains(r#"  "/\u001b[2J\nSigner" = "\u009b31m\u202e""#), "{}", shown.stdout);
}

#[test]
fn a_receipt_is_read_as_people_save_it_but_never_in_two_ways() {
    let vectors: Value = serde_json::from_str(VECTORS).unwrap();
    let (register, whole) = (vectors["register"]["id"].as_str().unwrap(), &vectors["receipts"][1]["receipt"]);
    let expected = verify(whole.to_string(), register, &[]).expect_code(0).stdout;
    assert!(expected.contains("  /price = 1250.50\n"), "{expected}");
    let pretty = format!("\u{feff}{whole:#}\n").replace('\n', "\r\n");
    let utf16 = pretty.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [pretty.clone().into_bytes(), utf16, pretty.replace('é', "\\u00e9").into_bytes()] {
        assert_eq!(verify(saved, register, &[]).expect_code(0).stdout, expected);
    }
    let compact = whole.to_string();
    for (saved, cause) in [
        (compact.replace(r#""fields":{"#, r#""fields":{"/price":1,"#), "repeated"),
        (compact.replace(r#""floors":3"#, r#""floors":30,"floors":3"#), "repeated"),
        (compact.replace(r#""format":1"#, r#""format":1,"note":"paid""#), "note"),
        (compact.replace(r#""format":1"#, r#""format":2,"seal":0"#), "format version 2"),
        (compact[..compact.len() / 2].to_owned(), "ends early"),
        (" ".repeat((64 << 20) + 1), "limit"),
    ] {
        verify(saved, register, &[]).expect_failure(&[cause]);
    }
    let failed: Value = serde_json::from_str(&verify("{}", register, &["--json"]).expect_code(1).stdout).unwrap();
    assert_eq!(failed["isValid"], false);
}

fn tagged(tag: &str, parts: &[&[u8]]) -> [u8; 32] {
    let (tag, mut hasher) = (format!("docketd/1/{tag}"), Sha256::new());
    for part in [tag.as_bytes()].iter().chain(parts) {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    hasher.finalize().into()
}

/// Every 32 bytes in a row, wherever they begin.
fn hashes_in(bytes: &[u8]) -> BTreeSet<[u8; 32]> {
    bytes.windows(32).map(|window| window.try_into().unwrap()).collect()
}

#[test]
fn a_hidden_boolean_cannot_be_guessed_from_a_receipt_or_an_export_without_its_salt() {
    let mut network = Network::start(1);
    let licences = licence::publish(&network);
    let (_, applied) = apply(&licences, &application());
    // The witness's view is `/name` and `/smoker`, so the receipt for the one holds the very hash of the other.
    let [shown, hidden] = ["fields=name", "fields=smoker"].map(|query| receipt(&licences, WITNESS, &applied, query));
    network.stop(0);
    let out = network.home(0).with_file_name("export");
    program::run(&["export", "--home", text(network.home(0)), "--register", &licences.register, "--out", text(&out)])
        .expect_code(0);

    let in_export = hashes_in(&fs::read(out).unwrap());
    let strings = shown.to_string();
    let in_receipt: BTreeSet<_> =
        strings.split('"').filter_map(|text| hex::decode(text).ok()).flat_map(|bytes| hashes_in(&bytes)).collect();
    let unhex = |text: &Value| hex::decode(text.as_str().unwrap()).unwrap();
    let name = tagged("view-value", &[&unhex(&shown["proofs"][0]["salts"][0]), b"/name", "\"Zoë\"".as_bytes()]);
    let view_salt = unhex(&shown["viewSalt"]);
    let answers = |salt: &[u8], hashes: &BTreeSet<[u8; 32]>| {
        let fits = |guess: &bool| {
            let leaf = tagged("view-value", &[salt, b"/smoker", guess.to_string().as_bytes()]);
            let view = tagged("view", &[&view_salt, merkle_root(&[name, leaf]).as_bytes()]);
            [leaf, *merkle_root(&[leaf]).as_bytes(), view].iter().any(|hash| hashes.contains(hash))
        };
        Vec::from_iter([true, false].into_iter().filter(fits))
    };

    let salt = unhex(&hidden["proofs"][0]["salts"][0]);
    assert_eq!((answers(&salt, &in_receipt), answers(&salt, &in_export)), (vec![true], vec![true]));
    let known = &in_receipt | &in_export;
    assert!(answers(&[], &known).is_empty());
    for candidate in known.iter().chain([&[0; 32]]) {
        assert!(answers(candidate, &known).is_empty(), "{} is the salt", hex::encode(candidate));
        for guess in [json!(true), json!(false)] {
            let root =
                ViewSalts::from_seed(*candidate).commit([("/name", &json!("Zoë")), ("/smoker", &guess)].into_iter());
            assert!(!known.contains(root.as_bytes()), "{} is the seed of the salts", hex::encode(candidate));
        }
    }
}
