//! One action: its payload, protected fields and calculations.

use docketd_blueprint::{Logic, MAX_PAYLOAD_BYTES, MAX_STATE_BYTES, RefusalKind};
use serde_json::{Value, json};

use crate::instance::{Instance, places, view};

fn sees_all(participant: &str) -> Value {
    json!([{ "participantAddress": participant, "dataPointers": ["/*"] }])
}

#[test]
fn only_an_open_action_can_be_taken() {
    let mut instance = Instance::of(json!([{ "id": 1, "sender": "ann" }, { "id": 2, "sender": "bob" }]));
    for id in [2, 9] {
        assert_eq!(instance.try_act(id, json!({})).unwrap_err().kind, RefusalKind::NotOpen);
    }
    instance.act(1, json!({}));
    assert_eq!(instance.try_act(1, json!({})).unwrap_err().kind, RefusalKind::NotOpen);
    instance.act(2, json!({}));
    assert!(instance.try_act(2, json!({})).unwrap_err().to_string().contains("has ended"));
}

#[test]
fn a_payload_must_satisfy_every_schema_and_have_the_required_keys() {
    let mut instance = Instance::of(json!([{
        "id": 1, "sender": "ann", "requiredActionData": ["note"],
        "dataSchemas": [
            { "required": ["a/b"], "properties": { "lines": { "items": { "minimum": 1 } } } },
            { "properties": { "due": { "format": "date" } } },
        ],
    }]));
    let refusal = instance.try_act(1, json!({ "lines": [1, 0], "due": "2031-02-29" })).unwrap_err();
    assert_eq!(refusal.kind, RefusalKind::InvalidData);
    assert_eq!(places(&refusal.findings), ["required /a~1b", "schema /lines/1", "schema /due", "required /note"]);
    instance.act(1, json!({ "a/b": 1, "due": "2032-02-29", "note": "" }));
}

#[test]
fn a_payload_must_be_one_strict_json_object() {
    let mut instance = Instance::of(json!([{ "id": 1, "sender": "ann" }]));
    for payload in ["", "null", "[]", r#"{"a":1,"a":2}"#, r#"{"a":1,}"#, "{} {}", r#"{"a":1e999}"#] {
        assert_eq!(instance.submit(1, payload.as_bytes()).unwrap_err().kind, RefusalKind::InvalidData, "{payload}");
    }
}

#[test]
fn a_field_of_another_action_or_a_calculation_cannot_be_overwritten() {
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann", "dataSchemas": [{ "$ref": "#/$defs/a", "$defs": { "a": { "properties": { "price": {}, "note": {} } } } }] },
        { "id": 2, "sender": "bob", "dataSchemas": [{ "allOf": [{ "properties": { "note": {} } }], "if": { "required": ["price"] } }] },
        { "id": 3, "sender": "cyd", "calculations": { "score": 1 } },
    ]));
    instance.act(1, json!({ "price": 100 }));
    let refusal = instance.try_act(2, json!({ "price": 1, "score": 9, "note": "", "extra": 1 })).unwrap_err();
    assert_eq!(places(&refusal.findings), ["protected-field /price", "protected-field /score"]);
    instance.act(2, json!({ "note": "", "extra": 1 }));
}

#[test]
fn a_payload_replaces_whole_top_level_keys() {
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann" },
        { "id": 2, "sender": "bob", "disclosures": [{ "participantAddress": "cyd", "dataPointers": ["a", "b"] }] },
    ]));
    instance.act(1, json!({ "a": { "x": 1 }, "b": 2 }));
    assert_eq!(view(&instance.act(2, json!({ "a": { "y": 3 } })), "cyd"), json!({ "/a": { "y": 3 }, "/b": 2 }));
}

#[test]
fn calculations_run_in_file_order() {
    let calculations = json!({ "z": { "*": [{ "var": "n" }, 2.5] }, "a": { "+": [{ "var": "z" }, 0.5] } });
    let mut instance = Instance::of(
        json!([{ "id": 1, "sender": "ann", "calculations": calculations, "disclosures": sees_all("ann") }]),
    );
    assert_eq!(json!(instance.act(1, json!({ "n": 4 })).calculations).to_string(), r#"{"z":10,"a":10.5}"#);
}

#[test]
fn a_failed_calculation_has_no_value_and_fails_its_readers_in_later_actions_too() {
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann", "disclosures": sees_all("ann"), "calculations": {
            "ratio": { "/": [1, { "var": "n" }] }, "double": { "var": ["ratio", 7] }, "other": 1,
        } },
        { "id": 2, "sender": "bob", "condition": { "<": [{ "var": "ratio" }, 5] } },
    ]));
    let step = instance.act(1, json!({ "n": 0 }));
    assert_eq!(json!(step.calculations), json!({ "other": 1 }));
    assert_eq!(
        places(&step.warnings),
        ["calculation-failed /actions/0/calculations/ratio", "calculation-failed /actions/0/calculations/double"]
    );
    assert_eq!(instance.try_act(2, json!({})).unwrap_err().kind, RefusalKind::ConditionFailed);
}

#[test]
fn a_calculation_that_fails_in_a_later_round_loses_its_earlier_value() {
    let mut instance = Instance::of(json!([{
        "id": 1, "sender": "ann", "condition": 1, "calculations": { "ratio": { "/": [1, { "var": "n" }] } },
        "disclosures": [{ "participantAddress": "bob", "dataPointers": ["ratio"] }],
    }]));
    assert_eq!(view(&instance.act(1, json!({ "n": 2 })), "bob"), json!({ "/ratio": 0.5 }));
    assert_eq!(view(&instance.act(1, json!({ "n": 0 })), "bob"), json!({}));
    assert_eq!(view(&instance.act(1, json!({ "n": 4 })), "bob"), json!({ "/ratio": 0.25 }));
}

#[test]
fn no_message_shows_a_value_from_the_state() {
    let leak = json!({ "throw": { "var": "secret" } });
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann" },
        { "id": 2, "sender": "bob", "calculations": { "a": leak, "b": { "+": [{ "var": "secret" }] } },
          "condition": { "if": [{ "var": "fail" }, leak, { "var": "secret" }] } },
    ]));
    instance.act(1, json!({ "secret": "swordfish" }));
    let refusal = instance.try_act(2, json!({ "fail": true })).unwrap_err();
    let warnings = instance.act(2, json!({})).warnings;
    assert_eq!(warnings.len(), 3);
    assert!(!format!("{refusal:?}{warnings:?}").contains("swordfish"));
}

#[test]
fn submitted_numbers_keep_their_digits() {
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann" },
        { "id": 2, "sender": "ann", "disclosures": [{ "participantAddress": "bob", "dataPointers": ["n"] }] },
    ]));
    instance.submit(1, br#"{"n":[1.10,-0,123456789012345678901234567890,2.50e+3]}"#).unwrap();
    instance.act(2, json!({}));
    assert_eq!(instance.seen_by("bob").to_string(), r#"{"n":[1.10,-0,123456789012345678901234567890,2.50e+3]}"#);
}

#[test]
fn results_are_doubles_that_print_as_in_javascript() {
    let result = |rule: Value| Logic::compile(&rule).unwrap().evaluate(&json!({})).unwrap().to_string();
    assert_eq!(result(json!({ "+": [0.1, 0.2] })), "0.30000000000000004");
    assert_eq!(result(json!({ "*": [1e20, 1] })), "100000000000000000000");
    assert_eq!(result(json!({ "*": [1e20, 10] })), "1e+21");
    assert_eq!(result(json!({ "/": [1.5, 1e7] })), "1.5e-7");
    assert_eq!(result(json!({ "*": [-1, 0] })), "0");
}

#[test]
fn an_absent_field_compares_without_failing() {
    for (operator, other) in
        [("==", json!("yes")), ("==", json!(false)), ("==", json!([1])), (">", json!("2030-01-01"))]
    {
        let logic = Logic::compile(&json!({ operator: [{ "var": "absent" }, other] })).unwrap();
        assert_eq!(logic.evaluate(&json!({})), Ok(json!(false)));
    }
}

#[test]
fn a_payload_may_reach_its_limits_but_not_pass_them() {
    let mut instance =
        Instance::of(json!([{ "id": 1, "sender": "ann", "condition": 1, "rejectionConfig": { "targetActionId": 1 } }]));
    let of_size = |bytes: usize| json!({ "a": "x".repeat(bytes - 8) });
    instance.act(1, of_size(MAX_PAYLOAD_BYTES));
    assert_eq!(instance.try_act(1, of_size(MAX_PAYLOAD_BYTES + 1)).unwrap_err().kind, RefusalKind::TooLarge);
    let nested = |levels: usize| format!(r#"{{"a":{}{}}}"#, "[".repeat(levels - 1), "]".repeat(levels - 1));
    // The second time, the first value is also among what rewinding keeps.
    instance.submit(1, nested(64).as_bytes()).unwrap();
    instance.submit(1, nested(64).as_bytes()).unwrap();
    assert!(instance.submit(1, nested(65).as_bytes()).unwrap_err().to_string().contains("64 levels"));
}

#[test]
fn the_state_stops_at_its_limit() {
    let mut instance = Instance::of(json!([{ "id": 1, "sender": "ann", "condition": 1 }]));
    let mut add = |round: usize| instance.try_act(1, json!({ format!("k{round}"): "x".repeat(1_000_000) }));
    (0..8).for_each(|round| drop(add(round).unwrap()));
    assert_eq!(add(8).unwrap_err().kind, RefusalKind::TooLarge);
    assert!(instance.state.len() <= MAX_STATE_BYTES);
}

#[test]
fn a_refusal_is_small_whatever_the_payload() {
    let mut instance =
        Instance::of(json!([{ "id": 1, "sender": "ann", "dataSchemas": [{ "additionalProperties": false }] }]));
    let payload: Value = (0..500).map(|n| (format!("{n}{}", "k".repeat(n * 4)), n)).rev().collect();
    assert!(serde_json::to_vec(&instance.try_act(1, payload).unwrap_err().findings).unwrap().len() < 32 << 10);
}
