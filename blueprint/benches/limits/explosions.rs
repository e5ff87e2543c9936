//! One input for each way of making the engine run away.

use serde_json::{Value, json};

use crate::blueprint;

/// A name, a file, and the payload of its action 1.
type Explosion = (&'static str, Value, Value);

pub(crate) fn all() -> impl Iterator<Item = Explosion> {
    logic().into_iter().chain(schemas()).chain(templates())
}

fn nest(levels: usize, innermost: Value, wrap: impl Fn(Value) -> Value) -> Value {
    (0..levels).fold(innermost, |inner, _| wrap(inner))
}

fn logic() -> Vec<Explosion> {
    let case = |name, rule: Value| {
        let file = blueprint(json!([{ "id": 1, "sender": "ann", "calculations": { "a": rule } }]));
        (name, file, json!({ "text": "x".repeat(500_000) }))
    };
    let loops = |body: Value| nest(8, body, |inner| json!({ "all": [vec![0; 50], inner] }));
    let fold = |step: Value, initial: Value| json!({ "reduce": [vec![0; 60], step, initial] });
    let (so_far, text) = (json!({ "var": "accumulator" }), json!({ "val": [[2], "text"] }));
    vec![
        case("Logic: nested loops", loops(json!(true))),
        case("Logic: numbers printed in loops", loops(json!({ "cat": vec![1.234_567_890_123e-7; 20] }))),
        case("Logic: a doubling string", fold(json!({ "cat": [so_far, so_far] }), json!("x"))),
        case("Logic: a doubling list", fold(json!({ "merge": [so_far, so_far] }), json!([0]))),
        case("Logic: a doubling tree", fold(json!([so_far, so_far]), json!(0))),
        case("Logic: copies of a large field", json!({ "map": [vec![0; 200], text] })),
        case("Logic: searches of a large field", json!({ "map": [vec![0; 200], { "in": ["xy", text] }] })),
    ]
}

fn schemas() -> Vec<Explosion> {
    let case = |name, schema: Value, value: Value| {
        let action = json!({ "id": 1, "sender": "ann", "dataSchemas": [schema] });
        (name, blueprint(json!([action])), json!({ "a": value }))
    };
    let field = |schema: Value| json!({ "properties": { "a": schema } });
    let often = |schema: Value| field(json!({ "allOf": vec![schema; 2_000] }));
    let twice = |n: usize| json!({ "allOf": vec![json!({ "$ref": format!("#/$defs/d{}", n + 1) }); 2] });
    let definitions: Value = (0..=60).map(|n| (format!("d{n}"), if n < 60 { twice(n) } else { json!({}) })).collect();
    let patterns: Value = (0..200).map(|n| json!({ "pattern": format!("{n}(a{{200}}){{200}}") })).collect();
    let (again, text) = (field(json!({ "$ref": "#" })), json!("a".repeat(500_000)));
    let deep = nest(59, json!({}), |inner| json!({ "a": inner }));
    vec![
        case("Schema: doubling references", json!({ "$ref": "#/$defs/d0", "$defs": definitions }), json!(0)),
        case("Schema: doubling recursion", json!({ "allOf": [again, again] }), deep),
        case("Schema: huge patterns", json!({ "allOf": patterns }), json!(0)),
        case("Schema: a slow pattern on long text", field(json!({ "pattern": "[ab]{1,5000}c" })), text.clone()),
        case("Schema: a format, many times", often(json!({ "format": "uri-reference" })), text),
        case("Schema: `uniqueItems`, many times", often(json!({ "uniqueItems": true })), (0..10_000).collect()),
    ]
}

fn templates() -> Vec<Explosion> {
    let case = |name, title: Value| {
        (name, json!({ "template": { "title": title }, "defaultParameters": { "x": "x" } }), json!({}))
    };
    let doubling =
        |source: &str| nest(40, json!("done"), |inner| json!({ "$let": { "x": { "$eval": source } }, "in": inner }));
    let padded = |padding: Value| json!([padding, doubling("[x, x]")]);
    vec![
        case("Template: a doubling tree after a million values", padded(json!(vec![0; 1_000_000]))),
        case("Template: a doubling tree after 79,000 values", padded(json!(vec![json!({ "a": { "b": 0 } }); 26_400]))),
        case("Template: a doubling string", doubling("x + x")),
        case("Template: a doubling tree", doubling("[x, x]")),
        case("Template: nested loops", nest(10, json!(0), |inner| json!({ "$map": vec![0; 50], "each(y)": inner }))),
        case("Template: doubling escapes", nest(40, json!("\""), |inner| json!({ "$json": inner }))),
        case("Template: a huge range", json!({ "$eval": "range(0, 9000000000000)" })),
        case("Template: an endless expression", json!({ "$eval": "1".to_owned() + &"+1".repeat(100_000) })),
    ]
}
