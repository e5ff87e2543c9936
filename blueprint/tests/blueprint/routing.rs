//! What comes next: the four rules, parallel branches, joins and cycles.

use docketd_blueprint::{ActionId, End, RefusalKind};
use serde_json::{Value, json};

use crate::instance::{Instance, places};

fn to(id: ActionId, next: &[ActionId], prior: &[ActionId]) -> Value {
    json!({ "id": id, "sender": "ann", "routes": [{ "nextActionIds": next, "isDefault": true }], "requiredPriorActions": prior })
}

/// Takes the first of four actions, which has these routing keys.
fn after(routing: &Value, payload: Value) -> (Vec<ActionId>, Option<End>) {
    let mut first = json!({ "id": 10, "sender": "ann" });
    first.as_object_mut().unwrap().extend(routing.as_object().unwrap().clone());
    let actions =
        json!([first, { "id": 30, "sender": "bob" }, { "id": 20, "sender": "cyd" }, { "id": 5, "sender": "cyd" }]);
    let progress = Instance::of(actions).act(10, payload).progress;
    (progress.open, progress.end)
}

#[test]
fn an_instance_starts_at_the_first_action_unless_others_are_marked() {
    assert_eq!(Instance::of(json!([{ "id": 7, "sender": "ann" }, { "id": 1, "sender": "bob" }])).progress.open, [7]);
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann" },
        { "id": 2, "sender": "ann", "isStartingAction": true },
        { "id": 3, "sender": "bob", "isStartingAction": true },
        { "id": 4, "sender": "cyd" },
    ]));
    assert_eq!(instance.progress.open, [2, 3]);
    assert_eq!(instance.act(3, json!({})).progress.open, [4]);
}

#[test]
fn starting_actions_opened_by_a_route_do_not_close_each_other() {
    let mut actions = json!([to(1, &[1, 2], &[]), to(2, &[], &[])]);
    actions[0]["isStartingAction"] = json!(true);
    actions[1]["isStartingAction"] = json!(true);
    let mut instance = Instance::of(actions);
    instance.act(1, json!({}));
    assert_eq!(instance.act(2, json!({})).progress.open, [1]);
}

#[test]
fn the_first_truthy_route_wins_over_the_default_and_over_every_other_rule() {
    let routing = json!({
        "routes": [
            { "nextActionIds": [5], "isDefault": true },
            { "nextActionIds": [20], "condition": { "var": "a" } },
            { "nextActionIds": [], "condition": r#"{"var":"b"}"# },
        ],
        "participants": [{ "principal": "bob" }],
        "condition": "bob",
    });
    assert_eq!(after(&routing, json!({ "a": 1, "b": 1 })), (vec![20], None));
    assert_eq!(after(&routing, json!({ "b": 1 })), (vec![], Some(End::Completed)));
    assert_eq!(after(&routing, json!({})), (vec![5], None));
}

#[test]
fn no_matching_route_ends_the_branch_with_a_warning() {
    let mut instance =
        Instance::of(json!([{ "id": 1, "sender": "ann", "routes": [{ "nextActionIds": [1], "condition": false }] }]));
    let step = instance.act(1, json!({}));
    assert_eq!(step.progress.end, Some(End::NoRouteMatched));
    assert_eq!(places(&step.warnings), ["no-route-matched /actions/0"]);
}

#[test]
fn the_first_participant_whose_criteria_all_hold_acts_next() {
    let mut routing = json!({ "participants": [
        { "principal": "cyd", "criteria": [r#"{"var":"a"}"#, r#"{"var":"b"}"#] },
        { "principal": "bob", "criteria": [r#"{"var":"a"}"#] },
    ] });
    assert_eq!(after(&routing, json!({ "a": 1, "b": 1 })), (vec![20], None));
    assert_eq!(after(&routing, json!({ "a": 1 })), (vec![30], None));
    assert_eq!(after(&routing, json!({})), (vec![], Some(End::NoRouteMatched)));
    routing["condition"] = json!(5);
    assert_eq!(after(&routing, json!({ "a": 1 })), (vec![30], None));
    assert_eq!(after(&routing, json!({})), (vec![5], None));
}

#[test]
fn a_condition_names_a_participant_an_action_the_end_or_the_next_in_the_file() {
    let next = |value: Value| after(&json!({ "condition": { "var": "next" } }), json!({ "next": value }));
    assert_eq!(next(json!("cyd")), (vec![20], None));
    assert_eq!(next(json!("ann")), (vec![], Some(End::NoActionForParticipant)));
    assert_eq!(next(json!("nobody")), (vec![], Some(End::NoActionForParticipant)));
    assert_eq!(next(json!(5)), (vec![5], None));
    assert_eq!(next(json!("5")), (vec![5], None));
    assert_eq!(next(json!(null)), (vec![], Some(End::Completed)));
    assert_eq!(next(json!(false)), (vec![], Some(End::Completed)));
    assert_eq!(next(json!(true)), (vec![30], None));
    assert_eq!(after(&json!({ "condition": r#"{"if":[true,"cyd"]}"# }), json!({})), (vec![20], None));
    assert_eq!(after(&json!({ "condition": "cyd" }), json!({})), (vec![20], None));
}

#[test]
fn a_condition_that_fails_or_means_nothing_refuses_the_action() {
    let mut instance = Instance::of(json!([{ "id": 1, "sender": "ann", "condition": { "/": [6, { "var": "n" }] } }]));
    for n in [0, 2, 4] {
        assert_eq!(instance.try_act(1, json!({ "n": n })).unwrap_err().kind, RefusalKind::ConditionFailed);
    }
    assert_eq!(instance.act(1, json!({ "n": 6 })).progress.open, [1]);
}

#[test]
fn file_order_applies_only_when_no_action_has_routes() {
    assert_eq!(after(&json!({ "routes": [], "condition": null, "target": "cyd" }), json!({})), (vec![30], None));
    let mut instance = Instance::of(json!([{ "id": 1, "sender": "ann" }, to(2, &[], &[])]));
    assert_eq!(instance.act(1, json!({})).progress.end, Some(End::Completed));
}

#[test]
fn a_join_opens_once_after_its_branches_in_any_order() {
    for order in [[2, 3, 4], [3, 2, 4], [3, 4, 2]] {
        let mut instance = Instance::of(json!([
            to(1, &[2, 3], &[]),
            to(2, &[5], &[]),
            to(3, &[4], &[]),
            to(4, &[5], &[]),
            to(5, &[], &[2, 4])
        ]));
        assert_eq!(instance.act(1, json!({})).progress.open, [2, 3]);
        for id in order {
            assert_eq!(instance.try_act(5, json!({})).unwrap_err().kind, RefusalKind::NotOpen);
            instance.act(id, json!({}));
        }
        assert_eq!((&instance.progress.open, &instance.progress.waiting), (&vec![5], &vec![]));
        assert_eq!(instance.act(5, json!({})).progress.end, Some(End::Completed));
    }
}

#[test]
fn a_join_stops_waiting_for_an_action_that_can_no_longer_come() {
    let optional =
        json!({ "id": 3, "sender": "bob", "routes": [{ "nextActionIds": [4], "condition": { "var": "more" } }] });
    let mut instance =
        Instance::of(json!([to(1, &[2, 3], &[]), to(2, &[5], &[]), optional, to(4, &[5], &[]), to(5, &[], &[2, 4])]));
    instance.act(1, json!({}));
    assert_eq!(instance.act(2, json!({})).progress.waiting, [5]);
    assert_eq!(instance.act(3, json!({})).progress.open, [5]);
    assert_eq!(instance.act(5, json!({})).progress.end, Some(End::NoRouteMatched));
}

#[test]
fn a_join_in_a_cycle_does_not_wait_for_what_only_it_leads_to() {
    let mut instance =
        Instance::of(json!([to(1, &[2, 3], &[]), to(2, &[4], &[]), to(3, &[4], &[]), to(4, &[1], &[2])]));
    instance.act(1, json!({}));
    assert_eq!(instance.act(2, json!({})).progress.open, [3, 4]);
    assert_eq!(instance.act(3, json!({})).progress.open, [4]);
}

#[test]
fn joins_that_wait_for_each_other_do_not_stall() {
    let mut instance = Instance::of(json!([to(1, &[2, 3], &[]), to(2, &[], &[3]), to(3, &[], &[2])]));
    assert_eq!(instance.act(1, json!({})).progress.open, [2]);
    assert_eq!(instance.act(2, json!({})).progress.open, [3]);
}

#[test]
fn a_cycle_leaves_the_state_the_same_size_round_after_round() {
    let step = |id, next| json!({ "id": id, "sender": "ann", "condition": next, "rejectionConfig": { "targetActionId": next } });
    let mut instance = Instance::of(json!([step(1, 2), step(2, 1)]));
    let mut sizes = Vec::new();
    for round in 1_000..2_000 {
        instance.act(1, json!({ "a": round }));
        instance.act(2, json!({ "b": round }));
        sizes.push(instance.state.len());
    }
    assert!(sizes[1..].iter().all(|size| *size == sizes[1]));
}

#[test]
fn a_zero_out_of_and_opens_action_zero_and_a_blind_validator_allows_it() {
    let mut instance = Instance::of(json!([
        {"id": 5, "sender": "ann", "condition": {"and": [{"var": "n"}, 1]}},
        {"id": 0, "sender": "bob"},
        {"id": 1, "sender": "cyd"},
    ]));
    assert_eq!(instance.act(5, json!({"n": 0})).progress.open, [0]);
}
