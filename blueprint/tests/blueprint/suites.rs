//! The JSON Logic and JSON Schema test suites. Every exception is named here and in `docs/blueprints.md`.

use std::collections::BTreeSet;

use docketd_blueprint::{Logic, LogicError, Schema};
use serde_json::{Value, json};

use crate::cases;

#[test]
fn every_json_logic_case_passes() {
    let Some(folder) = cases::folder("json-logic") else { return };
    let (mut count, mut failures) = (0, Vec::new());
    for (name, bytes) in cases::files(&folder) {
        for case in cases::parse(&bytes).as_array().unwrap().iter().filter(|case| case.is_object()) {
            count += 1;
            let outcome = match Logic::compile(&case["rule"]).map(|logic| logic.evaluate(&case["data"])) {
                Ok(Ok(value)) => Ok(value),
                Ok(Err(LogicError::NotANumber)) => Err(json!({ "type": "NaN" })),
                Ok(Err(LogicError::Thrown(error))) => Err(*error),
                Ok(Err(LogicError::InvalidArguments)) => Err(json!({ "type": "Invalid Arguments" })),
                Err(finding) if finding.code == "invalid-expression" => Err(json!({ "type": "Invalid Arguments" })),
                other => Err(json!(format!("{other:?}"))),
            };
            if outcome != case.get("error").map_or_else(|| Ok(case["result"].clone()), |error| Err(error.clone())) {
                failures.push(format!("{name}: {case} gave {outcome:?}"));
            }
        }
    }
    println!("{count} JSON Logic cases");
    assert!(count > 1_000 && failures.is_empty(), "{count} cases: {failures:#?}");
}

#[test]
fn every_json_schema_case_passes_unless_it_is_remote_or_expects_no_format_check() {
    let Some(folder) = cases::folder("json-schema") else { return };
    let (mut passed, mut unasserted, mut remote, mut failures) = (0, 0, BTreeSet::new(), Vec::new());
    for (name, bytes) in cases::files(&folder) {
        for group in cases::parse(&bytes).as_array().unwrap() {
            let title = format!("{name}: {}", group["description"].as_str().unwrap());
            let schema = match Schema::compile(&group["schema"]) {
                Ok(schema) => schema,
                Err(finding) => {
                    assert!(finding.message.contains("nothing is fetched"), "{title}: {finding}");
                    remote.insert(title);
                    continue;
                }
            };
            for case in group["tests"].as_array().unwrap() {
                let annotation_only =
                    name == "format.json" && case["description"].as_str().unwrap().contains("only an annotation");
                let expected = case["valid"] == Value::Bool(true) && !annotation_only;
                if schema.validate(&case["data"]).is_ok() != expected {
                    failures.push(format!("{title}: {case}"));
                }
                *(if annotation_only { &mut unasserted } else { &mut passed }) += 1;
            }
        }
    }
    println!("{passed} JSON Schema cases, and {unasserted} that expect no format check");
    assert!(passed > 1_000 && failures.is_empty(), "{passed} cases: {failures:#?}");
    assert_eq!(
        Vec::from_iter(remote),
        [
            "dynamicRef.json: $ref and $dynamicAnchor are independent of order - $defs first",
            "dynamicRef.json: $ref and $dynamicAnchor are independent of order - $ref first",
            "dynamicRef.json: $ref to $dynamicRef finds detached $dynamicAnchor",
            "dynamicRef.json: strict-tree schema, guards against misspelled properties",
            "dynamicRef.json: tests for implementation dynamic anchor and reference link",
            "vocabulary.json: ignore unrecognized optional vocabulary",
            "vocabulary.json: schema that uses custom metaschema with with no validation vocabulary",
        ]
    );
}
