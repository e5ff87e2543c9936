//! Payloads made from schemas.

use docketd_blueprint::Schema;
use serde_json::{Value, json};

/// Texts in the formats and patterns that real files ask for.
const TEXTS: [&str; 8] = [
    "2030-01-31",
    "2030-01-31T09:00:00Z",
    "ann@example.com",
    "https://example.com/",
    "AB-2030-00001",
    "12345678",
    "12-34-56",
    "123-45-6789",
];

/// A value with only what `schema` requires. With `agree`, it says yes and takes each first choice.
pub(crate) fn sample(schema: &Value, agree: bool) -> Value {
    let size = |keyword: &str| schema[keyword].as_u64().unwrap_or(1) as usize;
    let mut candidates: Vec<Value> = match (schema["enum"].as_array(), schema["type"].as_str()) {
        (Some(choices), _) => choices.iter().cycle().skip(usize::from(!agree)).take(1).cloned().collect(),
        (_, Some("object") | None) => {
            let keys = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
            vec![keys.map(|key| (key, sample(&schema["properties"][key], agree))).collect()]
        }
        (_, Some("array")) => vec![vec![sample(&schema["items"], agree); size("minItems")].into()],
        (_, Some("boolean")) => vec![json!(agree)],
        (_, Some("string")) => {
            [json!("x".repeat(size("minLength")))].into_iter().chain(TEXTS.map(Value::from)).collect()
        }
        _ => vec![schema["minimum"].clone(), json!(1), schema["maximum"].clone()],
    };
    candidates.extend(["const", "default"].map(|keyword| schema[keyword].clone()));
    let compiled = Schema::compile(if schema.is_null() { &Value::Bool(true) } else { schema }).unwrap();
    let fitting = candidates.into_iter().find(|candidate| compiled.validate(candidate).is_ok());
    fitting.unwrap_or_else(|| panic!("no sample fits {schema}"))
}
