//! Blueprints and the languages inside them, and the state and views that running one makes.

use docketd_blueprint::{
    Blueprint, Document, Logic, MergedView, Schema, Source, State, Template, View, builtin_schema, json,
};
use serde_json::{Value, json};

use super::round_trip;
use crate::Target;
use crate::register::{BLUEPRINT, PAYLOAD};

/// Each language has a fixed budget, whatever the length of its input.
const BUDGET_MIB: u64 = 128;

const DOCUMENTS: [(&str, &str); 4] = [
    ("order", BLUEPRINT),
    ("loan", include_str!("../../../examples/equipment-loan.json")),
    ("haggle", include_str!("../../../examples/sealed-haggle.json")),
    (
        "lenient",
        "{/* c */ \"Participants\": [{\"id\": \"a\"}, {\"id\": \"b\"},], \"actions\": [{\"id\": 0, \"sender\": \"a\"}]}",
    ),
];
const TEMPLATE: &str = r#"{
    "defaultParameters": {"n": 2, "names": ["b", "a"], "who": {"id": "x"}},
    "parameterSchema": {"properties": {"n": {"type": "integer"}}},
    "examples": [{"name": "three", "parameters": {"n": 3}}],
    "template": {
        "title": "${who.id} ${names[-1]} ${n * 2 + 1}",
        "participants": {"$map": {"$sort": {"$eval": "names[0:2]"}}, "each(x)": {"id": "${x}"}},
        "actions": {"$flatten": [[{"$merge": [{"id": 1}, {"$if": "n > 1 && 'a' in names", "then": {"sender": "a"}}]}]]},
        "description": {"$let": {"m": {"$eval": "len(names)"}}, "in": {"$json": {"$reverse": [1, {"$eval": "m"}]}}}
    }
}"#;
/// Each is a rule and its data.
const RULES: [(&str, &str); 3] = [
    (
        "numbers",
        r#"[{"+": [{"%": [{"var": "a.0"}, 2]}, {"/": [{"-": [7]}, {"max": [1, "2"]}]}, {"*": [2, 3]}]}, {"a": [5]}]"#,
    ),
    (
        "texts",
        r#"[{"if": [{"in": ["é", {"var": "s"}]}, {"substr": [{"cat": [{"var": "s"}, 1]}, -3, 2]}, {"missing_some": [1, ["t"]]}]}, {"s": "café"}]"#,
    ),
    (
        "lists",
        r#"[{"reduce": [{"map": [{"filter": [{"merge": [{"var": "a"}, 3]}, {"<": [0, {"var": ""}, 9]}]}, {"!!": [{"var": ""}]}]}, {"or": [{"var": "current"}, {"var": "accumulator"}]}, 0]}, {"a": [1, 2]}]"#,
    ),
];
/// Each is a schema and a value that fits it.
const SCHEMAS: [(&str, &str); 3] = [
    (
        "references",
        r##"[{"$id": "https://example.org/a", "$defs": {"n": {"$anchor": "n", "multipleOf": 0.5, "minimum": 1}}, "properties": {"a": {"$ref": "#/$defs/n"}, "b": {"$ref": "#n"}, "c": {"$ref": "#"}}, "unevaluatedProperties": false}, {"a": 1.5, "c": {"b": 2}}]"##,
    ),
    (
        "lists",
        r#"[{"prefixItems": [{"enum": [1, "a"]}], "items": {"oneOf": [{"type": "string", "maxLength": 12, "format": "date"}, {"const": null}]}, "contains": {"not": {"type": "number"}}, "uniqueItems": true, "minItems": 1}, [1, "2030-01-31", null]]"#,
    ),
    (
        "draft-7",
        r#"[{"$schema": "http://json-schema.org/draft-07/schema#", "dependencies": {"a": ["b"]}, "patternProperties": {"^a": {"exclusiveMaximum": 3}}, "if": {"required": ["a"]}, "then": {"propertyNames": {"minLength": 1}}}, {"a": 2, "b": 0}]"#,
    ),
];
/// Each is a pattern, a line feed and a text that matches.
const PATTERNS: [(&str, &str); 2] =
    [("classes", "^[A-Z]{2}-\\d{2,4}(\\.\\w+)?$\nAB-203.x"), ("choices", "(a|é+|[^\\s\\p{L}])*?\\b\\u0041\néé 1 A")];

pub(super) fn targets() -> Vec<Target<'static>> {
    let blueprint = Blueprint::compile(BLUEPRINT.as_bytes()).unwrap();
    let step = blueprint.act(&blueprint.start(), State::default(), 1, PAYLOAD.as_bytes()).unwrap();
    let views = ["buyer", "seller"].into_iter().zip(step.views.iter().map(|(_, view)| view.to_bytes()));
    let targets = [
        Target::new("document", DOCUMENTS, document),
        Target::new("template", [("operators", TEMPLATE)], template),
        Target::new("logic", RULES, |input| {
            pair(input).is_some_and(|[rule, data]| Logic::compile(&rule).is_ok_and(|rule| rule.evaluate(&data).is_ok()))
        }),
        Target::new("schema", SCHEMAS, |input| {
            let Some([schema, value]) = pair(input) else { return false };
            drop(Schema::check(&schema, &mut |_| Some(schema.clone())));
            fits(&schema, &value)
        }),
        Target::new("pattern", PATTERNS, |input| {
            let text = String::from_utf8_lossy(input);
            text.split_once('\n').is_some_and(|(pattern, text)| fits(&json!({ "pattern": pattern }), &json!(text)))
        }),
        Target::new("view", views, view),
        Target::new("state", [("one-step", step.state.to_bytes())], move |input| {
            let Some(state) = round_trip(input, |bytes| State::from_bytes(&bytes), State::to_bytes) else {
                return false;
            };
            play(&blueprint, state);
            true
        }),
    ];
    targets.map(|target| target.with_memory_mib(BUDGET_MIB)).into()
}

fn document(input: &[u8]) -> bool {
    // A publisher need not go through a document: validators compile whatever bytes were signed.
    let published = Document::read(input).map_or_else(
        |_| input.to_vec(),
        |mut document| {
            drop(document.inline_references(&mut builtin_schema));
            document.to_bytes()
        },
    );
    match Blueprint::compile(&published) {
        Ok(blueprint) => {
            blueprint.warnings();
            drop(blueprint.mermaid().to_string());
            play(&blueprint, State::default());
            true
        }
        Err(findings) => {
            if let Ok(source) = Source::read(input) {
                assert!(findings.iter().all(|finding| source.place(&finding.path).line >= 1));
            }
            false
        }
    }
}

fn template(input: &[u8]) -> bool {
    if let Ok(mut source) = Source::read(input) {
        source.follow_rendering(None);
        source.place("/actions/0/sender");
    }
    let Ok(template) = Template::read(input) else { return false };
    template.examples().for_each(|example| drop(template.render(Some(example.parameters))));
    template.render(None).inspect(|document| drop(json::parse(&document.to_bytes()).unwrap())).is_ok()
}

/// Takes a few steps. Whatever a step stores must be read back, or the instance would be lost.
fn play(blueprint: &Blueprint, mut state: State) {
    let mut progress = blueprint.start();
    for _ in 0..3 {
        let Some(&action) = progress.open.first() else { return };
        drop(blueprint.reject(&progress, state.clone(), action, "No stock"));
        drop(blueprint.dry_disclose(action, PAYLOAD.as_bytes()));
        let Ok(step) = blueprint.act(&progress, state, action, PAYLOAD.as_bytes()) else { return };
        step.views.iter().for_each(|(_, view)| assert_eq!(View::from_bytes(&view.to_bytes()).unwrap(), *view));
        (progress, state) = (step.progress, State::from_bytes(&step.state.to_bytes()).unwrap());
        assert_eq!(state, step.state);
    }
}

fn view(input: &[u8]) -> bool {
    let Some(view) = round_trip(input, |bytes| View::from_bytes(&bytes), View::to_bytes) else { return false };
    let mut merged = MergedView::default();
    (0..2).for_each(|_| merged.add(&view).unwrap());
    json::parse(&merged.to_bytes()).unwrap();
    true
}

fn pair(input: &[u8]) -> Option<[Value; 2]> {
    json::parse(input).ok()?.as_array()?.first_chunk().cloned()
}

fn fits(schema: &Value, value: &Value) -> bool {
    Schema::compile(schema).is_ok_and(|schema| schema.validate(value).is_ok())
}
