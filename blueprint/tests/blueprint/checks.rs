//! Errors and warnings on publishing.

use docketd_blueprint::{Blueprint, MAX_BLUEPRINT_BYTES};
use serde_json::{Value, json};

use crate::instance::{compile, compile_actions, file, places};

fn errors(file: &Value) -> Vec<String> {
    places(&compile(file.to_string().as_bytes()).unwrap_err())
}

fn warnings(actions: Value) -> Vec<String> {
    places(&compile_actions(actions).unwrap().warnings())
}

#[test]
fn a_blueprint_needs_two_participants_and_an_action_with_distinct_ids() {
    assert_eq!(errors(&json!({})), ["missing-field /participants", "missing-field /actions"]);
    let twins = json!({
        "participants": [{ "id": "ann" }, { "id": "ann" }, {}],
        "actions": [{ "id": 1, "sender": "ann" }, { "id": "1", "sender": "ann" }, { "id": 1.5 }, 4],
    });
    assert_eq!(
        errors(&twins),
        [
            "duplicate-participant /participants/1/id",
            "missing-field /participants/2/id",
            "duplicate-action /actions/1/id",
            "invalid-field /actions/2/id",
            "invalid-field /actions/3",
            "missing-field /actions/2/sender",
        ]
    );
}

#[test]
fn each_error_in_an_action_points_at_its_place() {
    let pointers = |pointer: &str| json!([{ "participantAddress": "bob", "dataPointers": ["/ok", pointer] }]);
    for (key, value, code, place) in [
        ("sender", json!("dee"), "unknown-sender", ""),
        ("isStartingAction", json!("yes"), "invalid-field", ""),
        ("routes", json!([{ "nextActionIds": [1, 2] }]), "unknown-target", "/0/nextActionIds/1"),
        ("routes", json!([{ "condition": "amount > 5" }]), "invalid-expression", "/0/condition"),
        ("condition", json!({ "if": [{ "var": "a" }, 2] }), "unknown-target", ""),
        ("condition", json!({ "==": [1, 1], "and": [] }), "invalid-expression", ""),
        ("rejectionConfig", json!({ "targetActionId": 2 }), "unknown-target", "/targetActionId"),
        ("rejectionConfig", json!({}), "missing-field", "/targetActionId"),
        (
            "dataSchemas",
            json!([{ "properties": { "a": { "type": "text" } } }]),
            "invalid-schema",
            "/0/properties/a/type",
        ),
        ("disclosures", pointers("/a~b"), "invalid-pointer", "/0/dataPointers/1"),
        ("disclosures", pointers(""), "invalid-pointer", "/0/dataPointers/1"),
        ("calculations", json!({ "a": { "if": [true, 1, { "now": [] }] } }), "unknown-operator", "/a/if/2"),
        ("calculations", json!({ "a": { "<": [1] } }), "invalid-expression", "/a/<"),
        (
            "participants",
            json!([{ "principal": "bob", "criteria": [r#"{"!":{"x":1}}"#] }]),
            "unknown-operator",
            "/0/criteria/0",
        ),
    ] {
        let mut action = json!({ "id": 1, "sender": "ann" });
        action[key] = value;
        assert_eq!(errors(&file(json!([action]))), [format!("{code} /actions/0/{key}{place}")]);
    }
}

#[test]
fn a_blueprint_may_reach_its_limits_but_not_pass_them() {
    let sized = |participants: usize, actions: usize| {
        let schema =
            |n| json!({ "properties": { format!("f{n}"): { "pattern": format!("^[A-Z]{{2,5}}-{n}-\\d{{4}}$") } } });
        json!({
            "participants": (0..participants).map(|n| json!({ "id": n })).collect::<Value>(),
            "actions": (0..actions).map(|n| json!({ "id": n, "sender": 0, "dataSchemas": [schema(n)] })).collect::<Value>(),
        })
    };
    assert_eq!(compile(sized(200, 1_000).to_string().as_bytes()).unwrap().warnings(), []);
    assert_eq!(errors(&sized(201, 1_001)), ["limit /participants", "limit /actions"]);
    let long = json!({ "description": "x".repeat(MAX_BLUEPRINT_BYTES) });
    assert_eq!(errors(&long), ["limit"]);
    assert_eq!(places(&Blueprint::compile(long.to_string().as_bytes()).unwrap_err()), ["limit"]);
}

#[test]
fn validators_neither_render_nor_forgive() {
    let templated = file(json!([{ "id": { "$eval": "1" }, "sender": "ann" }])).to_string();
    assert!(compile(templated.as_bytes()).is_ok());
    assert_eq!(places(&Blueprint::compile(templated.as_bytes()).unwrap_err()), ["invalid-field /actions/0/id"]);
    assert_eq!(places(&Blueprint::compile(b"{/**/}").unwrap_err()), ["invalid-json"]);
}

#[test]
fn a_cycle_and_an_unreachable_action_are_warned_of() {
    let to = |id, next: &[i32]| json!({ "id": id, "sender": "ann", "routes": [{ "nextActionIds": next }] });
    assert_eq!(
        warnings(json!([to(1, &[2]), to(2, &[1]), to(3, &[1])])),
        ["unreachable-action /actions/2", "cycle /actions/1"]
    );
    assert!(warnings(json!([to(1, &[2, 3]), to(2, &[4]), to(3, &[4]), to(4, &[])])).is_empty());
}

#[test]
fn a_rejection_reaches_its_target_and_is_no_cycle() {
    let first = json!({ "id": 1, "sender": "ann", "condition": false, "rejectionConfig": { "targetActionId": 2 } });
    assert!(warnings(json!([first, { "id": 2, "sender": "ann", "condition": 1 }])).is_empty());
}

#[test]
fn paths_that_end_early_are_warned_of() {
    let alone = |key: &str, value: Value| {
        warnings(json!([{ "id": 1, "sender": "ann", "requiredActionData": ["a"], key: value }]))
    };
    assert_eq!(alone("routes", json!([{ "condition": { "var": "a" } }])), ["no-default-route /actions/0/routes"]);
    assert_eq!(
        alone("condition", json!({ "if": [{ "var": "a" }, "bob", "bob"] })),
        ["no-later-action /actions/0/condition"]
    );
    assert_eq!(
        alone("participants", json!([{ "principal": "bob", "criteria": ["true"] }])),
        ["no-default-route /actions/0/participants", "no-later-action /actions/0/participants/0/principal"]
    );
}

#[test]
fn names_that_nothing_supplies_are_warned_of() {
    let sum = json!({ "reduce": [{ "var": "lines.all" }, { "var": "current.price" }, { "var": "tpyo" }] });
    assert_eq!(
        warnings(json!([{
            "id": 1, "sender": "ann", "target": "dee", "requiredPriorActions": [9],
            "dataSchemas": [{ "properties": { "lines": {} } }],
            "calculations": { "sum": sum },
            "disclosures": [{ "participantAddress": "eve" }, { "participantAddress": "bob", "dataPointers": ["/*", "sum", "/gone/x"] }],
        }])),
        [
            "unknown-recipient /actions/0/target",
            "unknown-recipient /actions/0/disclosures/0/participantAddress",
            "unknown-action /actions/0/requiredPriorActions/0",
            "unknown-variable /actions/0/calculations/sum",
            "unknown-pointer /actions/0/disclosures/1/dataPointers/2",
        ]
    );
}

#[test]
fn an_action_that_shows_nothing_to_the_next_sender_is_warned_of() {
    let to_cyd = json!([{ "participantAddress": "cyd", "dataPointers": ["/*"] }]);
    let actions = json!([
        { "id": 1, "sender": "ann", "disclosures": to_cyd },
        { "id": 2, "sender": "bob", "disclosures": to_cyd },
        { "id": 3, "sender": "cyd" },
    ]);
    assert_eq!(warnings(actions), ["nothing-disclosed /actions/0"]);
}
