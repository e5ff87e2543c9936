//! The schemas that every node has.

use serde_json::Value;

use crate::json;

const URI_PREFIX: &str = "docketd:schemas/";

/// Each one's name, category, keywords and text.
const BUILT_IN: [(&str, &str, &[&str], &str); 4] = [
    ("person", "identity", &["person", "name", "contact", "email", "phone"], include_str!("person.json")),
    ("address", "location", &["address", "postal", "street", "city", "country"], include_str!("address.json")),
    ("document", "records", &["document", "file", "attachment", "hash"], include_str!("document.json")),
    ("payment", "finance", &["payment", "amount", "currency", "money", "bank"], include_str!("payment.json")),
];

/// A schema that a blueprint can refer to with no node at hand.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BuiltinSchema {
    /// Such as `person`.
    pub name: &'static str,
    /// What a `$ref` calls it, such as `docketd:schemas/person`.
    pub uri: String,
    /// One word to file it under.
    pub category: &'static str,
    /// Words to find it by.
    pub keywords: &'static [&'static str],
    /// The schema, which has a `title` and a `description`.
    pub json: Value,
}

/// The person, address, document and payment schemas.
pub fn builtin_schemas() -> Vec<BuiltinSchema> {
    let read = |(name, category, keywords, text): (&'static str, _, _, &str)| {
        let json = json::parse(text.as_bytes()).ok()?;
        Some(BuiltinSchema { name, uri: format!("{URI_PREFIX}{name}"), category, keywords, json })
    };
    BUILT_IN.into_iter().filter_map(read).collect()
}

/// The built-in schema with this URI. It is a resolver for [`Document::inline_references`](crate::Document::inline_references).
pub fn builtin_schema(uri: &str) -> Option<Value> {
    let (.., text) = BUILT_IN.into_iter().find(|(name, ..)| uri.strip_prefix(URI_PREFIX) == Some(name))?;
    json::parse(text.as_bytes()).ok()
}
