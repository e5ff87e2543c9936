//! Seeded mutations of request bodies.

use docketd_fuzz::Target;
use docketd_ledger::RegisterId;

use super::*;

/// One field of each shape that the routes use.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "only reading it is tested")]
struct Body {
    action_id: Whole<i64>,
    register_id: Option<RegisterId>,
    payload_data: Option<Box<RawValue>>,
    wallets: Option<std::collections::BTreeMap<String, String>>,
    items: Option<Vec<Body>>,
}

impl JsonRequest for Body {}

#[test]
fn a_mangled_body_is_read_or_gets_a_short_400() {
    let plain = format!(
        r#"{{"ACTIONID": "7", "registerId": "{}", "payloadData": {{"a": [1.50, "é\""]}}, "wallets": {{"a/b": "c"}},
            "items": [{{"actionId": -1, "items": null}}]}}"#,
        RegisterId::default()
    );
    let wide = plain.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let seeds = [("plain", plain.into_bytes()), ("utf-16", wide), ("file", b"{\"actionId\": 1, /* c */}".to_vec())];
    let run = |input: &[u8]| {
        let Ok(text) = decode_text(input) else { return false };
        let Err(problem) = parse::<Body>(&comments::blank_out(&text)) else { return true };
        let problem = serde_json::to_value(problem).unwrap();
        assert_eq!(problem["status"], 400);
        assert!(problem["detail"].as_str().unwrap().chars().count() < 4 * MAX_ECHOED_CHARS, "{problem}");
        false
    };
    Target::new("request body", seeds, run).exercise(5_000);
}
