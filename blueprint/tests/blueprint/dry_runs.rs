//! One stage at a time, with no instance.

use docketd_blueprint::{Blueprint, RefusalKind};
use serde_json::json;

use crate::instance::{compile_actions, places};

fn quote() -> Blueprint {
    compile_actions(json!([
        { "id": 1, "sender": "ann", "requiredActionData": ["cost", "secret"] },
        {
            "id": 2, "sender": "bob",
            "dataSchemas": [{ "required": ["count"], "properties": { "count": { "type": "integer" } } }],
            "calculations": { "total": { "*": [{ "var": "cost" }, { "var": "count" }] }, "each": { "/": [1, { "var": "count" }] } },
            "routes": [
                { "condition": { ">": [{ "var": "total" }, 10] }, "nextActionIds": [3] },
                { "condition": { ">": [{ "var": "total" }, 5] }, "nextActionIds": [] },
            ],
            "disclosures": [{ "participantAddress": "cyd", "dataPointers": ["/*", "/cost"] }],
        },
        { "id": 3, "sender": "cyd", "title": "Pay" },
    ]))
    .unwrap()
}

#[test]
fn validating_lists_what_the_action_would_refuse() {
    assert_eq!(quote().dry_validate(2, br#"{"count":1}"#).unwrap(), []);
    let findings = quote().dry_validate(2, br#"{"count":"x","cost":1}"#).unwrap();
    assert_eq!(places(&findings), ["schema /count", "protected-field /cost"]);
}

#[test]
fn calculating_gives_every_result_and_warns_of_those_that_fail() {
    let calculated = quote().dry_calculate(2, br#"{"cost":3,"count":0,"each":9}"#).unwrap();
    assert_eq!(json!(calculated.calculations), json!({ "total": 0 }));
    assert_eq!(places(&calculated.warnings), ["calculation-failed /actions/1/calculations/each"]);
}

#[test]
fn routing_sees_the_results_and_tells_a_planned_end_from_no_match() {
    let route = |count: u8| json!(quote().dry_route(2, format!(r#"{{"cost":3,"count":{count}}}"#).as_bytes()).unwrap());
    assert_eq!(route(4)["nextActions"], json!([{ "actionId": 3, "title": "Pay", "participantId": "cyd" }]));
    assert_eq!(
        [4, 2, 1].map(|count| route(count)["endReason"].take()),
        [json!(null), json!("Completed"), json!("NoRouteMatched")]
    );
    assert_eq!(route(1)["warnings"][0]["code"], "no-route-matched");
}

#[test]
fn disclosing_keeps_another_actions_fields_out_of_the_whole_step() {
    let disclosed = quote().dry_disclose(2, br#"{"cost":3,"secret":"s","count":2}"#).unwrap();
    let expected = json!({ "bob": { "count": 2 }, "cyd": { "cost": 3, "count": 2, "total": 6, "each": 0.5 } });
    assert_eq!(json!(disclosed.views), expected);
}

#[test]
fn an_unknown_action_and_data_that_is_no_object_or_too_large_are_refused() {
    assert_eq!(quote().dry_validate(9, b"{}").unwrap_err().kind, RefusalKind::NotOpen);
    assert_eq!(quote().dry_route(2, b"[]").unwrap_err().kind, RefusalKind::InvalidData);
    assert_eq!(quote().dry_disclose(2, &vec![b' '; 2 << 20]).unwrap_err().kind, RefusalKind::TooLarge);
}
