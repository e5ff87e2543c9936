//! Rejection and rewinding.

use docketd_blueprint::{End, RefusalKind};
use serde_json::{Value, json};

use crate::instance::{Instance, places, view};

fn review(config: Value) -> Instance {
    let mut instance =
        Instance::of(json!([{ "id": 1, "sender": "ann" }, { "id": 2, "sender": "bob", "rejectionConfig": config }]));
    instance.act(1, json!({}));
    instance
}

#[test]
fn only_an_open_action_with_a_rejection_config_can_be_rejected() {
    let mut instance = review(json!(null));
    assert_eq!(instance.reject(2, "no").unwrap_err().kind, RefusalKind::NotRejectable);
    assert_eq!(instance.reject(1, "no").unwrap_err().kind, RefusalKind::NotOpen);
}

#[test]
fn a_reason_is_required_unless_waived() {
    let refusal = review(json!({ "targetActionId": 1 })).reject(2, " \n").unwrap_err();
    assert_eq!(
        (refusal.kind, places(&refusal.findings)),
        (RefusalKind::InvalidData, vec!["required /reason".to_owned()])
    );
    assert_eq!(
        review(json!({ "targetActionId": 1, "requireReason": false })).reject(2, "").unwrap().progress.open,
        [1]
    );
}

#[test]
fn the_reason_reaches_the_rejecting_party_and_the_targets_sender_only() {
    let step = review(json!({ "targetActionId": 1 })).reject(2, "too tall").unwrap();
    assert_eq!(step.views.len(), 2);
    for party in ["ann", "bob"] {
        assert_eq!(view(&step, party), json!({ "/rejectionReason": "too tall" }));
    }
}

#[test]
fn a_terminal_rejection_ends_the_instance() {
    for config in [json!({ "isTerminal": true }), json!({ "isTerminal": true, "targetActionId": 1 })] {
        let progress = review(config).reject(2, "no").unwrap().progress;
        assert_eq!((progress.open, progress.end), (vec![], Some(End::Rejected)));
    }
}

#[test]
fn rewinding_drops_stale_approvals_and_closes_other_branches() {
    let report = json!([{ "participantAddress": "cyd", "dataPointers": ["name", "price", "approved", "fee"] }]);
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann", "routes": [{ "nextActionIds": [2] }] },
        { "id": 2, "sender": "ann", "routes": [{ "nextActionIds": [3, 4, 5] }], "disclosures": report },
        { "id": 3, "sender": "bob", "calculations": { "fee": 5 }, "routes": [{ "condition": false }] },
        { "id": 4, "sender": "cyd", "rejectionConfig": { "targetActionId": 2 } },
        { "id": 5, "sender": "cyd" },
    ]));
    instance.act(1, json!({ "name": "first" }));
    instance.act(2, json!({ "name": "second", "price": 9 }));
    instance.act(3, json!({ "approved": true }));
    assert_eq!(instance.reject(4, "no").unwrap().progress.open, [2]);
    assert_eq!(view(&instance.act(2, json!({})), "cyd"), json!({ "/name": "first" }));
}

#[test]
fn rewinding_forgets_that_an_undone_branch_ended_unplanned() {
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann", "routes": [{ "nextActionIds": [2, 3] }] },
        { "id": 2, "sender": "bob", "routes": [{ "condition": { "var": "fine" } }] },
        { "id": 3, "sender": "cyd", "rejectionConfig": { "targetActionId": 1 } },
    ]));
    instance.act(1, json!({}));
    instance.act(2, json!({}));
    instance.reject(3, "again").unwrap();
    instance.act(1, json!({}));
    instance.act(2, json!({ "fine": true }));
    assert_eq!(instance.act(3, json!({})).progress.end, Some(End::Completed));
}

#[test]
fn in_a_cycle_rewinding_goes_back_to_the_latest_run_of_the_target() {
    let report = json!([{ "participantAddress": "cyd", "dataPointers": ["a", "b"] }]);
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann", "disclosures": report, "rejectionConfig": { "targetActionId": 2 } },
        { "id": 2, "sender": "bob", "condition": 1, "rejectionConfig": { "targetActionId": 1 } },
    ]));
    for round in 1..=3 {
        instance.act(1, json!({ "a": round }));
        instance.act(2, json!({ "b": round }));
    }
    instance.reject(1, "back to 2").unwrap();
    instance.reject(2, "back to 1").unwrap();
    assert_eq!(view(&instance.act(1, json!({})), "cyd"), json!({ "/a": 2, "/b": 2 }));
}
