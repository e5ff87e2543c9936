//! Who sees what.

use docketd_blueprint::View;
use serde_json::{Map, Value, json};

use crate::instance::{Instance, view};

fn to(participant: &str, pointers: &[&str]) -> Value {
    json!({ "participantAddress": participant, "dataPointers": pointers })
}

fn single(disclosures: Value) -> Instance {
    Instance::of(
        json!([{ "id": 1, "sender": "ann", "target": "cyd", "calculations": { "score": 7 }, "disclosures": disclosures }]),
    )
}

#[test]
fn with_no_disclosures_only_the_sender_sees_the_payload_and_nobody_the_results() {
    let mut instance = single(json!(null));
    let step = instance.act(1, json!({ "a": 1 }));
    assert_eq!((step.views.len(), view(&step, "ann")), (1, json!({ "/a": 1 })));
    assert!(step.calculations.is_empty());
    assert_eq!(Vec::from_iter(instance.blueprint.notified(1)), ["cyd"]);
}

#[test]
fn pointers_come_in_three_forms_and_entries_add_up() {
    let disclosures =
        json!([to("bob", &["/a", "#/b%20c", "absent"]), to("cyd", &["/absent/x"]), to("bob", &["d", "/e~1f"])]);
    let step = single(disclosures).act(1, json!({ "a": 1, "b c": 2, "d": null, "e/f": 4, "hidden": 5 }));
    assert_eq!(view(&step, "bob"), json!({ "/a": 1, "/b c": 2, "/d": null, "/e~1f": 4 }));
    assert_eq!(view(&step, "cyd"), json!({}));
}

#[test]
fn nested_pointers_keep_their_nesting_and_hide_their_siblings() {
    let mut instance = single(json!([to("bob", &["/home/city", "/lines/1/price", "/years/2031", "/lines/01"])]));
    let lines = json!([{ "price": 1 }, { "price": 2, "cost": 1 }]);
    let step = instance
        .act(1, json!({ "home": { "city": "Ely", "street": "hidden" }, "lines": lines, "years": { "2031": 3 } }));
    let expected = json!({ "home": { "city": "Ely" }, "lines": [null, { "price": 2 }], "years": { "2031": 3 } });
    assert_eq!(instance.seen_by("bob"), expected);
    assert!(!format!("{:?}", step.views[1]).contains("hidden"));
}

#[test]
fn a_named_pointer_reads_earlier_actions_and_the_wildcard_does_not() {
    let mut instance = Instance::of(json!([
        { "id": 1, "sender": "ann" },
        { "id": 2, "sender": "ann", "calculations": { "score": 7 }, "disclosures": [to("bob", &["#/*"]), to("cyd", &["early"])] },
    ]));
    instance.act(1, json!({ "early": 1 }));
    let step = instance.act(2, json!({ "late": 2 }));
    assert_eq!(view(&step, "bob"), json!({ "/late": 2, "/score": 7 }));
    assert_eq!(view(&step, "cyd"), json!({ "/early": 1 }));
    assert_eq!(view(&step, "ann"), json!({ "/late": 2 }));
}

#[test]
fn a_sender_sees_results_only_as_far_as_they_are_disclosed_to_it() {
    let mut instance = Instance::of(json!([{
        "id": 1, "sender": "ann", "dataSchemas": [{ "properties": { "price": {} } }],
        "calculations": { "price": 99, "fee": 3, "risk": { "preserve": { "band": "low", "score": 4 } } },
        "disclosures": [to("ann", &["fee", "/risk/band"]), to("bob", &["price"])],
    }]));
    let step = instance.act(1, json!({ "price": 10 }));
    assert_eq!(json!(step.calculations), json!({ "fee": 3, "risk": { "band": "low" } }));
    assert_eq!(view(&step, "ann"), json!({ "/price": 10, "/fee": 3, "/risk/band": "low" }));
    assert_eq!(view(&step, "bob"), json!({ "/price": 99 }));
}

#[test]
fn views_join_for_one_wallet_and_later_steps_override_earlier_ones() {
    let stored = |fields: Value| View::from_bytes(fields.to_string().as_bytes()).unwrap();
    let mut joined = stored(json!({ "/a": { "x": 1, "y": 1 }, "/list": [1, 2] }));
    joined.extend(stored(json!({ "/b": 1, "/c/0": 1 })));
    let mut data = Map::new();
    joined.merge_into(&mut data);
    stored(json!({ "/a/y": 2, "/b/z": 2, "/c/k": 2, "/list/1": 3 })).merge_into(&mut data);
    assert_eq!(
        json!(data),
        json!({ "a": { "x": 1, "y": 2 }, "b": { "z": 2 }, "c": { "0": 1, "k": 2 }, "list": [1, 3] })
    );
}

#[test]
fn a_stored_view_must_hold_pointers_that_nest_within_the_limit() {
    for fields in [json!([]), json!({ "": 1 }), json!({ "a": 1 }), json!({ "/~2": 1 }), json!({ "/a".repeat(65): 1 })] {
        assert!(View::from_bytes(fields.to_string().as_bytes()).is_err(), "{fields}");
    }
}
