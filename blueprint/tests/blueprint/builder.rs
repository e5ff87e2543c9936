//! Blueprints written in Rust.

use docketd_blueprint::builder::*;
use serde_json::json;

use crate::instance::{Instance, compile, places};

fn parties() -> BlueprintBuilder {
    ["ann", "bob", "cyd"]
        .map(ParticipantBuilder::new)
        .into_iter()
        .fold(BlueprintBuilder::new("Test"), BlueprintBuilder::participant)
}

#[test]
fn a_built_blueprint_validates_calculates_routes_discloses_and_rejects() {
    let amount = || Expression::var("payment.amount");
    let ask = ActionBuilder::new(1, "ann")
        .schema(SchemaBuilder::object().required("payment", SchemaBuilder::reference("docketd:schemas/payment")))
        .calculate("fee", (amount() - 10) / 4 % 7)
        .hand_to("cyd", [amount().at_least(100).and(!Expression::var("payment.currency").is_in(["USD"]))])
        .condition("bob")
        .disclose("cyd", ["/fee", "/payment/currency"]);
    let built = parties()
        .action(ask)
        .action(ActionBuilder::new(2, "bob").route(RouteBuilder::end()))
        .action(ActionBuilder::new(3, "cyd").rejection(RejectionBuilder::back_to(1).reason_optional()));
    let mut instance = Instance::start(compile(&built.build().unwrap().to_bytes()).unwrap());

    assert_eq!(
        places(&instance.try_act(1, json!({ "payment": { "amount": 1 } })).unwrap_err().findings),
        ["required /payment/currency"]
    );
    assert_eq!(instance.act(1, json!({ "payment": { "amount": 110, "currency": "EUR" } })).progress.open, [3]);
    assert_eq!(instance.seen_by("cyd"), json!({ "fee": 4, "payment": { "currency": "EUR" } }));
    assert_eq!(instance.reject(3, "").unwrap().progress.open, [1]);
    assert_eq!(instance.act(1, json!({ "payment": { "amount": 110, "currency": "USD" } })).progress.open, [2]);
}

#[test]
fn a_draft_holds_the_keys_of_the_format_and_building_names_what_it_lacks() {
    let form = ControlBuilder::layout(Layout::Group)
        .element(ControlBuilder::label("Hi"))
        .element(ControlBuilder::field(Control::Numeric, "/n").option("step", 2));
    let action = ActionBuilder::new(1, "ann").starting().requires("n").notify("bob").after([2]).form(form);
    let unfinished = parties().metadata("team", "tax").action(action.route(RouteBuilder::to([2]).id("on").otherwise()));
    let expected = json!({
        "id": 1, "sender": "ann", "isStartingAction": true, "requiredActionData": ["n"], "additionalRecipients": ["bob"],
        "requiredPriorActions": [2], "routes": [{ "nextActionIds": [2], "id": "on", "isDefault": true }],
        "form": { "type": "Layout", "layout": "Group", "elements": [
            { "type": "Label", "title": "Hi" }, { "type": "Numeric", "scope": "/n", "options": { "step": 2 } }] },
    });
    let draft = unfinished.draft().unwrap();
    assert_eq!((&draft.json()["actions"][0], &draft.json()["metadata"]), (&expected, &json!({ "team": "tax" })));
    assert_eq!(places(&unfinished.build().unwrap_err()), ["unknown-target /actions/0/routes/0/nextActionIds/0"]);
}
