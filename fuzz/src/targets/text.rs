//! Ids, JSON in every encoding, and the small texts inside it.

#[path = "../../../api/src/extract/json/comments.rs"]
mod comments;

use std::fmt::Display;
use std::str::FromStr;

use docketd_blueprint::{expiry_ms, json};
use docketd_consensus::Report;
use docketd_ledger::{Address, NodeId, RegisterId};
use serde_json::Value;

use super::round_trip;
use crate::Target;
use crate::register::{NOW_MS, PAYLOAD, Register};

const AWKWARD: &str = r#"[-1.5e30, 0, "\ud83d\ude00\u0001\\", {"": [true, null], "//": "/*,]"}]"#;
const REPORT: &str = r#"{"refused":{"invalidData":[{"code":"required","path":"/count","message":"is missing"}]}}"#;

pub(super) fn targets(register: &'static Register) -> Vec<Target<'static>> {
    let ids = [
        ("hash", register.id().to_string()),
        ("node", register.nodes[0].id().to_string()),
        ("address", register.wallet.address().to_string()),
    ];
    let encodings = [
        ("utf-8", ["\u{feff}", PAYLOAD].concat().into_bytes()),
        ("utf-16", PAYLOAD.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("windows-1252", b"{\"caf\xe9\": \"\x80 5\"}".to_vec()),
    ];
    vec![
        Target::new("id", ids, |input| {
            let text = &String::from_utf8_lossy(input);
            is_id::<RegisterId>(text) | is_id::<NodeId>(text) | is_id::<Address>(text)
        }),
        Target::new("json", [("payload", PAYLOAD), ("awkward", AWKWARD)], |input| {
            let ours = json::parse(input).inspect_err(|error| drop(error.to_string()));
            ours.inspect(|ours| assert_eq!(*ours, serde_json::from_slice::<Value>(input).unwrap())).is_ok()
        }),
        Target::new("encoding", encodings, |input| json::decode_text(input).is_ok()),
        Target::new("comments", [("both", "{/* é */ \"a\": [1,], // b\n}"), ("none", AWKWARD)], |input| {
            let text = String::from_utf8_lossy(input);
            let strict = comments::blank_out(&text);
            assert_eq!(strict.len(), text.len(), "an error's place would move");
            assert!(strict == text || json::parse(text.as_bytes()).is_err(), "strict JSON was changed");
            json::parse(strict.as_bytes()).is_ok()
        }),
        Target::new("duration", [("full", "P1Y2M3W4DT5H6M7.5S")], |input| {
            let expiry = expiry_ms(NOW_MS, &String::from_utf8_lossy(input));
            expiry.inspect(|expiry| assert!(*expiry >= NOW_MS)).is_some()
        }),
        Target::new("report", [("refused", REPORT)], |input| {
            round_trip(input, |bytes| serde_json::from_slice::<Report>(&bytes), |it| serde_json::to_vec(it).unwrap())
                .is_some()
        }),
    ]
}

/// An id has one spelling, but for letter case and the space around it.
fn is_id<T: FromStr + Display>(text: &str) -> bool {
    text.parse::<T>().inspect(|id| assert!(id.to_string().eq_ignore_ascii_case(text.trim()))).is_ok()
}
