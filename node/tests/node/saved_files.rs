//! Files as people save them, on every route that takes one.

use docketd_testnet::{Client, Reply};
use reqwest::Method;
use serde_json::{Value, json};

use crate::designer::{draft, post};
use crate::network::{Network, read};
use crate::problem;

const SAVED: &str = r#"{ // A "comment", with a brace }
    "Title": "Café // not a comment, ]",
    "Participants": [{ "Id": "ann" }, { "ID": "bob" },],
    /* and another */ "Actions": [{ "Id": "1", "Sender": "ann", "Calculations": { "Twice": { "*": [{ "var": "N" }, 2] }, }, },
    ],
}"#;

fn clean() -> Value {
    json!({
        "title": "Café // not a comment, ]",
        "participants": [{ "id": "ann" }, { "id": "bob" }],
        "actions": [{ "id": 1, "sender": "ann", "calculations": { "Twice": { "*": [{ "var": "N" }, 2] } } }],
    })
}

/// UTF-8 with a mark, UTF-16 both ways round, and Windows-1252, all with CRLF.
fn encodings(text: &str) -> [Vec<u8>; 4] {
    let text = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    ]
}

#[track_caller]
fn send(client: &Client, method: &Method, path: &str, body: &[u8]) -> Value {
    Reply::to(client.request(method.clone(), path).body(body.to_vec())).unwrap().field("").unwrap()
}

#[test]
fn a_saved_file_gives_what_a_clean_one_does() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    let check = post(admin, "/api/blueprints/validate", &clean());
    assert_eq!(check["isValid"], true);
    let replaced = format!("/api/blueprints/{}", draft(admin, &json!({})));
    for file in encodings(SAVED) {
        assert_eq!(send(admin, &Method::POST, "/api/blueprints/validate", &file), check);
        for (method, path) in [(Method::POST, "/api/blueprints"), (Method::PUT, &replaced)] {
            let stored = send(admin, &method, path, &file);
            assert_eq!(read(admin, &format!("/api/blueprints/{}", stored["id"].as_str().unwrap())), clean());
        }
    }

    let template = format!(r#"{{ "Id": "saved", "Template": {SAVED}, }}"#);
    for file in encodings(&template) {
        for (method, path) in [(Method::POST, "/api/templates"), (Method::PUT, "/api/templates/saved")] {
            let choice = json!({ "TEMPLATEID": send(admin, &method, path, &file)["id"] });
            assert_eq!(post(admin, "/api/templates/evaluate", &choice)["blueprint"], clean());
        }
    }
    for inline in [template.clone(), json!(template).to_string()] {
        for request in encodings(&format!(r#"{{ "Template": {inline} }}"#)) {
            assert_eq!(send(admin, &Method::POST, "/api/templates/evaluate", &request)["blueprint"], clean());
        }
    }
    for inline in [SAVED.to_owned(), json!(SAVED).to_string()] {
        let request = format!(r#"{{ "Blueprint": {inline}, "ActionID": "1", "Data": {{ "N": 4, "n": 9 }} }}"#);
        for request in encodings(&request) {
            let reply = send(admin, &Method::POST, "/api/execution/calculate", &request);
            assert_eq!(reply["calculations"], json!({ "Twice": 8 }));
        }
    }
}

#[test]
fn a_request_that_can_be_read_two_ways_is_refused_with_its_place() {
    let network = Network::start(1);
    for (path, body, place, cause) in [
        ("/api/v1/wallets", r#"{ "name": "a", "Name": "b" }"#, "/name", "given twice"),
        ("/api/v1/wallets", r#"{ "NAME": 7 }"#, "/name", "expected a string"),
        ("/api/v1/wallets", r#"{ "name": "a", }"#, "", "trailing comma"),
        ("/api/execution/route", "{ /* one\ntwo */ \"data\": [,] }", "/data", "line 2"),
        ("/api/execution/route", "{ \"actionId\": 1, /* never ends }", "", "line 1 column 18"),
    ] {
        problem::expect_at(&network.admins[0].post_bytes(path, "application/json", body).unwrap(), 400, place, cause);
    }
}
