//! What the outside suite, which is for draft 2020-12, does not cover.

use docketd_blueprint::{Schema, json};
use serde_json::{Value, json};

fn accepts(schema: &Value, text: &str) -> bool {
    Schema::compile(schema).unwrap().validate(&json::parse(text.as_bytes()).unwrap()).is_ok()
}

#[test]
fn a_schema_is_read_as_the_draft_that_it_names() {
    let draft = |name: &str, mut schema: Value| {
        schema["$schema"] = json!(format!("http://json-schema.org/{name}/schema#"));
        schema
    };
    let flagged = draft("draft-04", json!({ "minimum": 1, "exclusiveMinimum": true }));
    assert!(!accepts(&flagged, "1") && accepts(&flagged, "2"));
    let tuple = draft("draft-07", json!({ "items": [{ "type": "string" }], "additionalItems": false }));
    assert!(accepts(&tuple, r#"["a"]"#) && !accepts(&tuple, r#"["a",1]"#) && !accepts(&tuple, "[1]"));
    let beside_ref = json!({ "$ref": "#/definitions/any", "type": "string", "definitions": { "any": {} } });
    assert!(accepts(&draft("draft-07", beside_ref.clone()), "1") && !accepts(&beside_ref, "1"));
    let depending = draft("draft-06", json!({ "dependencies": { "a": ["b"], "c": false } }));
    assert!(
        accepts(&depending, r#"{"a":1,"b":1}"#)
            && !accepts(&depending, r#"{"a":1}"#)
            && !accepts(&depending, r#"{"c":1}"#)
    );
}

#[test]
fn the_meta_schema_of_every_draft_can_be_referred_to() {
    for name in ["draft-04", "draft-06", "draft-07", "draft/2019-09", "draft/2020-12"] {
        let scheme = if name.contains('/') { "https" } else { "http" };
        let schema = json!({ "$ref": format!("{scheme}://json-schema.org/{name}/schema#") });
        assert!(
            accepts(&schema, r#"{"not":{"minLength":1}}"#) && !accepts(&schema, r#"{"not":{"minLength":-1}}"#),
            "{name}"
        );
    }
}

#[test]
fn numbers_compare_exactly() {
    assert!(accepts(&json!({ "multipleOf": 0.01 }), "19.99") && !accepts(&json!({ "multipleOf": 0.01 }), "19.991"));
    assert!(!accepts(&json!({ "maximum": 9_007_199_254_740_992_u64 }), "9007199254740993"));
    assert!(!accepts(&json!({ "minimum": 0 }), "-1e-400") && accepts(&json!({ "minimum": 0 }), "-0.0"));
    assert!(!accepts(&json!({ "type": "integer" }), "1.0000000000000000001"));
}

#[test]
fn patterns_follow_ecma_262() {
    for (pattern, matching, other) in [
        (r"^\d+$", "42", "४२"),
        (r"^\w{2,3}$", "a_1", "abcd"),
        (r"^abc$", "abc", "abc\n"),
        (r"\bcat\b", "a cat!", "concat"),
        (r"^(?:ab|c)*d?$", "abcabd", "abb"),
        (r"^(?<year>\d{4})[^\s/]\/.$", "2031-/é", "2031 /x"),
        (r"^[\p{L} '-]{1,200}$", "Zoë O'Neil", "R2"),
        (r"^a|b$", "xb", "xa"),
        (r"(a*)*b", "aab", "aaa"),
    ] {
        let schema = json!({ "pattern": pattern });
        assert!(
            accepts(&schema, &json!(matching).to_string()) && !accepts(&schema, &json!(other).to_string()),
            "{pattern}"
        );
    }
}

#[test]
fn every_format_of_the_draft_is_asserted_and_others_are_ignored() {
    for format in ["email", "hostname", "idn-hostname", "ipv4", "ipv6", "iri", "json-pointer", "regex", "uri-template"]
    {
        assert!(!accepts(&json!({ "format": format }), r#""( {""#), "{format}");
    }
    assert!(accepts(&json!({ "format": "phone" }), r#""( {""#));
}

#[test]
fn a_schema_that_cannot_be_run_offline_and_in_linear_time_is_refused() {
    for (schema, path, cause) in [
        (json!({ "$ref": "https://schemas.invalid/person.json" }), "/$ref", "nothing is fetched"),
        (json!({ "$ref": "file:///person.json" }), "/$ref", "nothing is fetched"),
        (json!({ "not": { "$ref": "#/$defs/gone" } }), "/not/$ref", "points at nothing"),
        (json!({ "anyOf": [{ "$ref": "#" }] }), "", "loop"),
        (json!({ "pattern": "^(?=a)" }), "/pattern", "linear time"),
        (json!({ "pattern": r"(a)\1" }), "/pattern", "linear time"),
        (json!({ "pattern": "(?i)a" }), "/pattern", "linear time"),
        (json!({ "pattern": "(" }), "/pattern", "ECMA-262"),
        (json!({ "required": true }), "/required", "list"),
        (json!({ "multipleOf": 0 }), "/multipleOf", "above 0"),
    ] {
        let finding = Schema::compile(&schema).unwrap_err();
        assert!(
            finding.code == "invalid-schema" && finding.path == path && finding.message.contains(cause),
            "{schema}: {finding}"
        );
    }
}
