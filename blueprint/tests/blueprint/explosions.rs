//! Input built to explode is refused by counting, and honest input of full size is not.

use docketd_blueprint::{Document, Refusal, RefusalKind};
use serde_json::{Value, json};

use crate::instance::{Instance, compile, compile_actions};

fn act(key: &str, value: Value, payload: Value) -> Result<(), Refusal> {
    Instance::of(json!([{ "id": 1, "sender": "ann", key: value }])).try_act(1, payload).map(drop)
}

#[track_caller]
fn assert_too_large(result: Result<(), Refusal>) {
    let refusal = result.unwrap_err();
    assert_eq!((refusal.kind, refusal.findings[0].code.as_str()), (RefusalKind::TooLarge, "limit"), "{refusal}");
}

fn nest(levels: usize, innermost: Value, wrap: impl Fn(Value) -> Value) -> Value {
    (0..levels).fold(innermost, |inner, _| wrap(inner))
}

fn fold(step: Value, initial: Value) -> Value {
    json!({ "reduce": [vec![0; 200], step, initial] })
}

fn busy_loop() -> Value {
    nest(8, json!(true), |inner| json!({ "all": [vec![0; 50], inner] }))
}

#[test]
fn logic_that_loops_too_long_is_refused_and_cannot_catch_that() {
    assert_too_large(act("calculations", json!({ "a": { "try": [busy_loop(), 1] } }), json!({})));
    assert_too_large(act("condition", busy_loop(), json!({})));
}

#[test]
fn logic_that_builds_too_much_is_refused() {
    let so_far = json!({ "var": "accumulator" });
    for rule in [
        fold(json!({ "cat": [so_far, so_far] }), json!("x")),
        fold(json!({ "merge": [so_far, so_far] }), json!([0])),
        fold(json!([so_far]), json!(0)),
        fold(json!({ "var": "" }), json!(0)),
        json!({ "reduce": [vec![0; 60], [so_far, so_far], 0] }),
        json!({ "map": [vec![0; 200], { "val": [[2], "text"] }] }),
        json!({ "map": [vec![0; 200], { "in": ["xy", { "val": [[2], "text"] }] }] }),
    ] {
        assert_too_large(act("calculations", json!({ "a": rule }), json!({ "text": "x".repeat(500_000) })));
    }
}

#[test]
fn the_calculations_of_an_action_share_one_budget() {
    let heavy = nest(3, json!(true), |inner| json!({ "all": [vec![0; 50], inner] }));
    let many = |count: usize| (0..count).map(|n| (format!("c{n}"), heavy.clone())).collect();
    act("calculations", many(1), json!({})).unwrap();
    assert_too_large(act("calculations", many(10), json!({})));
}

#[test]
fn a_schema_that_expands_exponentially_is_refused_on_publishing() {
    let twice = |n: usize| json!({ "allOf": vec![json!({ "$ref": format!("#/$defs/d{}", n + 1) }); 2] });
    let definitions: Value = (0..=60).map(|n| (format!("d{n}"), if n < 60 { twice(n) } else { json!({}) })).collect();
    let huge_patterns: Value = (0..200).map(|n| json!({ "pattern": format!("{n}(a{{200}}){{200}}") })).collect();
    for schema in [
        json!({ "$ref": "#/$defs/d0", "$defs": definitions }),
        json!({ "pattern": "((a{1000}){1000}){1000}" }),
        json!({ "pattern": "(((\\b){999999}){999999}){999999}x{99999}" }),
        json!({ "allOf": huge_patterns }),
    ] {
        let errors = compile_actions(json!([{ "id": 1, "sender": "ann", "dataSchemas": [schema] }])).unwrap_err();
        assert_eq!(errors[0].code, "limit");
    }
}

#[test]
fn a_schema_that_explodes_on_some_data_refuses_that_data() {
    let again = json!({ "properties": { "a": { "$ref": "#" } } });
    let deep = nest(60, json!({}), |inner| json!({ "a": inner }));
    assert_too_large(act("dataSchemas", json!([{ "allOf": [again, again] }]), deep.clone()));
    assert_too_large(act("dataSchemas", json!([nest(20, again, |inner| json!({ "allOf": [inner] }))]), deep));
}

#[test]
fn costly_keywords_are_counted() {
    let field = |schema: Value| json!([{ "properties": { "a": schema } }]);
    let often = |schema: Value| field(json!({ "allOf": vec![schema; 2_000] }));
    let text = json!({ "a": "a".repeat(500_000) });
    assert_too_large(act("dataSchemas", field(json!({ "pattern": "[ab]{1,5000}c" })), text.clone()));
    assert_too_large(act("dataSchemas", often(json!({ "format": "uri-reference" })), text.clone()));
    assert_too_large(act("dataSchemas", often(json!({ "minLength": 1 })), text));
    assert_too_large(act(
        "dataSchemas",
        often(json!({ "uniqueItems": true })),
        json!({ "a": Vec::from_iter(0..10_000) }),
    ));
}

#[test]
fn a_pattern_that_would_backtrack_simply_does_not_match() {
    let schemas = json!([{ "properties": { "a": { "pattern": "^(a+)+$" } } }]);
    assert_eq!(
        act("dataSchemas", schemas, json!({ "a": "a".repeat(5_000) + "!" })).unwrap_err().kind,
        RefusalKind::InvalidData
    );
}

#[test]
fn a_template_that_explodes_is_refused() {
    let doubling =
        |source: &str| nest(40, json!("done"), |inner| json!({ "$let": { "x": { "$eval": source } }, "in": inner }));
    for template in [
        doubling("x + x"),
        doubling("[x, x]"),
        nest(10, json!(0), |inner| json!({ "$map": vec![0; 50], "each(y)": inner })),
        nest(40, json!("\""), |inner| json!({ "$json": inner })),
        json!({ "$reduce": { "$eval": "range(0, 5000)" }, "initial": 0, "each(a, b)": [[[[{ "$eval": "a" }]]]] }),
        json!({ "$eval": "range(0, 9000000000000)" }),
        json!({ "$eval": "(".repeat(100_000) }),
        json!({ "$eval": "1".to_owned() + &"+1".repeat(100_000) }),
        json!({ "$eval": "x".to_owned() + &"[0]".repeat(100_000) }),
    ] {
        let file = json!({ "template": { "title": template }, "defaultParameters": { "x": "x" } });
        assert_eq!(Document::read(file.to_string().as_bytes()).unwrap_err()[0].code, "limit");
    }
}

#[test]
fn what_one_action_discloses_is_limited_in_total() {
    let ids = || (0..200).map(|n| format!("p{n}"));
    let disclosures: Value = ids().map(|id| json!({ "participantAddress": id, "dataPointers": ["/*"] })).collect();
    let participants: Value = ids().map(|id| json!({ "id": id })).collect();
    let file =
        json!({ "participants": participants, "actions": [{ "id": 1, "sender": "p0", "disclosures": disclosures }] });
    let mut instance = Instance::start(compile(file.to_string().as_bytes()).unwrap());
    assert_too_large(instance.try_act(1, json!({ "a": "x".repeat(100_000) })).map(drop));
    assert_eq!(instance.act(1, json!({ "a": "x".repeat(1_000) })).views.len(), 200);
}

#[test]
fn honest_payloads_of_full_size_fit_the_budgets() {
    let number = json!({ "type": "number", "minimum": 0 });
    let line =
        json!({ "type": "object", "required": ["count", "price"], "properties": { "count": number, "price": number } });
    let cost = json!({ "*": [{ "var": "current.count" }, { "var": "current.price" }] });
    let mut instance = Instance::of(json!([{
        "id": 1, "sender": "ann", "condition": 1,
        "dataSchemas": [{ "properties": { "lines": { "items": line }, "file": { "pattern": "^[A-Za-z0-9+/]*={0,2}$" } } }],
        "calculations": { "total": { "reduce": [{ "var": "lines" }, { "+": [{ "var": "accumulator" }, cost] }, 0] } },
        "disclosures": [{ "participantAddress": "ann", "dataPointers": ["total"] }],
    }]));
    let step = instance.act(1, json!({ "lines": vec![json!({ "count": 2, "price": 1.5 }); 40_000] }));
    assert_eq!(step.calculations["total"], 120_000);
    instance.act(1, json!({ "lines": [], "file": "QUJD".repeat(250_000) }));
}

#[test]
fn padding_buys_a_template_no_budget_and_a_plain_blueprint_may_be_dense() {
    let read =
        |file: Value| Document::read(file.to_string().as_bytes()).map(drop).map_err(|found| found[0].code.clone());
    let padding = json!(vec![0; 100_000]);
    assert_eq!(read(json!({ "metadata": padding, "title": { "$eval": "'a'" } })).unwrap_err(), "limit");
    assert_eq!(read(json!({ "Template": { "metadata": padding } })).unwrap_err(), "limit");
    assert_eq!(read(json!({ "metadata": { "template": padding } })), Ok(()));
    assert_eq!(read(json!({ "template": { "metadata": vec![10; 79_000] } })), Ok(()));
    for end in ["{", "{é", "{\"a\"", "[[", "\"", "/*"] {
        assert_eq!(Document::read((" ".repeat(200_000) + end).as_bytes()).unwrap_err()[0].code, "invalid-json");
    }
}
