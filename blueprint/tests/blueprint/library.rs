//! The built-in schemas, and taking outside schemas into a blueprint.

use docketd_blueprint::{Document, Schema, builtin_schema, builtin_schemas};
use serde_json::{Value, json};

use crate::instance::{Instance, compile, file, places};

fn document(schemas: Value) -> Document {
    let actions = json!([{ "id": 1, "sender": "ann", "dataSchemas": schemas }, { "id": 2, "sender": "bob" }]);
    Document::read(file(actions).to_string().as_bytes()).unwrap()
}

/// The paths at which `value` fails `schema`, once that has taken in what it needs of `library`.
#[track_caller]
fn faults(mut schema: Value, library: &Value, value: Value) -> Vec<String> {
    Schema::inline_references(&mut schema, &mut |uri| library.get(uri).cloned().or_else(|| builtin_schema(uri)))
        .unwrap();
    let findings = Schema::compile(&schema).unwrap().validate(&value).err().unwrap_or_default();
    findings.into_iter().map(|finding| finding.path).collect()
}

#[test]
fn each_built_in_schema_takes_good_data_and_names_the_bad_field() {
    let address = json!({ "street": "1 Quay St", "city": "Nelson", "country": "NZ" });
    let cases = [
        (
            json!({ "fullName": "Björk", "phone": "+354 (0) 555-0100", "address": address }),
            "/address/country",
            json!("nz"),
        ),
        (address.clone(), "/city", json!(" ")),
        (json!({ "title": "Deed", "sha256": "aB".repeat(32), "mediaType": "image/svg+xml" }), "/sha256", json!("ab")),
        (json!({ "amount": 19.99, "currency": "EUR", "iban": "NL91 ABNA 0417 1643 00" }), "/amount", json!(0)),
    ];
    assert_eq!(
        builtin_schemas().iter().map(|schema| schema.name).collect::<Vec<_>>(),
        ["person", "address", "document", "payment"]
    );
    for (schema, (mut value, at, wrong)) in builtin_schemas().into_iter().zip(cases) {
        assert!(schema.json["title"].is_string() && schema.json["description"].is_string());
        assert_eq!(faults(json!({ "$ref": schema.uri }), &json!({}), value.clone()), [""; 0]);
        *value.pointer_mut(at).unwrap() = wrong;
        assert_eq!(faults(json!({ "$ref": schema.uri }), &json!({}), value), [at]);
    }
}

#[test]
fn an_inlined_blueprint_stands_alone_and_declares_the_librarys_keys() {
    let mut document = document(json!({ "$ref": "docketd:schemas/person" }));
    assert_eq!(document.inline_references(&mut builtin_schema).unwrap().len(), 2);
    let mut again = Document::read(&document.to_bytes()).unwrap();
    assert_eq!(again.inline_references(&mut |uri| panic!("asked for {uri}")).unwrap(), [""; 0]);
    assert_eq!(again, document);

    let mut instance = Instance::start(compile(&document.to_bytes()).unwrap());
    instance.act(1, json!({ "fullName": "Ada" }));
    let refusal = instance.try_act(2, json!({ "fullName": "Eve" })).unwrap_err();
    assert_eq!(places(&refusal.findings), ["protected-field /fullName"]);
}

#[test]
fn local_references_fragments_and_cycles_keep_their_meaning() {
    let library = json!({
        "lib:a": { "properties": { "n": { "$ref": "#/$defs/n" }, "b": { "$ref": "lib:b" } }, "$defs": { "n": { "type": "number" } } },
        "lib:b": { "properties": { "a": { "$ref": "lib:a" } } },
        "lib:never": false,
        "bare": { "type": "null" },
    });
    let schema = json!({
        "$defs": { "n": { "type": "string" }, "lib:a": true },
        "properties": {
            "a": { "$ref": "lib:a" }, "part": { "$ref": "lib:a#/$defs/n" }, "own": { "$ref": "#/$defs/n" },
            "never": { "$ref": "lib:never" }, "bare": { "$ref": "bare" }, "const": { "const": { "$ref": "lib:data" } },
        },
    });
    let value = json!({ "a": { "n": 1, "b": { "a": { "n": "x" } } }, "part": "x", "own": "x", "never": 0, "bare": 0 });
    assert_eq!(faults(schema, &library, value), ["/a/b/a/n", "/part", "/never", "/bare"]);
}

#[test]
fn an_import_keeps_its_own_base_and_draft() {
    let library = json!({
        "lib:imported": {
            "$schema": "http://json-schema.org/draft-07/schema#", "$id": "https://example.org/v1/pair.json",
            "$ref": "#/definitions/pair",
            "definitions": {
                "pair": { "items": [{ "$ref": "pair.json#/definitions/n" }, { "$ref": "text.json" }] },
                "n": { "type": "number" },
            },
        },
        "https://example.org/v1/text.json": { "prefixItems": [{ "type": "string" }] },
    });
    let schema = json!({ "$schema": "http://json-schema.org/draft-04/schema#", "$ref": "lib:imported" });
    assert_eq!(faults(schema, &library, json!(["x", [1]])), ["/0", "/1/0"]);
}

#[test]
fn an_unknown_reference_is_a_finding_at_its_place_and_changes_nothing() {
    let mut document = document(json!([{ "$ref": "lib:a" }, { "items": { "$ref": "lib:gone#/x" } }]));
    let before = document.clone();
    let errors =
        document.inline_references(&mut |uri| (uri == "lib:a").then(|| json!({ "$ref": "lib:lost" }))).unwrap_err();
    let expected =
        ["unknown-schema /actions/0/dataSchemas/0/$ref", "unknown-schema /actions/0/dataSchemas/1/items/$ref"];
    assert_eq!(places(&errors), expected);
    assert!(errors[0].message.contains("`lib:lost`") && errors[1].message.contains("`lib:gone`"));
    assert_eq!(document, before);
}

#[test]
fn endless_large_and_deep_libraries_meet_a_limit() {
    let code = |copies: usize, resolve: &mut dyn FnMut(&str) -> Option<Value>| {
        document(json!(vec![json!({ "$ref": "lib:a" }); copies])).inline_references(resolve).unwrap_err().remove(0).code
    };
    assert_eq!(code(1, &mut |uri| Some(json!({ "$ref": format!("{uri}a") }))), "limit");
    assert_eq!(code(30, &mut |_| Some(json!({ "title": "x".repeat(100_000) }))), "limit");
    assert_eq!(code(1, &mut |_| Some((0..60).fold(json!({}), |inner, _| json!({ "not": inner })))), "limit");
}

#[test]
fn a_schema_on_its_own_is_checked_with_what_it_refers_to() {
    let payment = json!({ "$ref": "docketd:schemas/payment" });
    assert_eq!(Schema::check(&payment, &mut builtin_schema).unwrap(), ["docketd:schemas/payment"]);
    let looping = Schema::check(&json!({ "$ref": "lib:a" }), &mut |_| Some(json!({ "$ref": "lib:a" })));
    assert_eq!(looping.unwrap_err()[0].code, "invalid-schema");
}
