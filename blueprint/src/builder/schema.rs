//! Data schemas.

use serde_json::Value;

use super::Members;

/// A JSON Schema.
///
/// ```
/// use docketd_blueprint::builder::SchemaBuilder;
/// use docketd_blueprint::{Schema, builtin_schema};
/// use serde_json::json;
///
/// let mut schema = SchemaBuilder::object()
///     .required("contact", SchemaBuilder::reference("docketd:schemas/person"))
///     .optional("size", SchemaBuilder::among(["S", "M", "L"]))
///     .closed()
///     .into();
/// Schema::inline_references(&mut schema, &mut builtin_schema).unwrap();
///
/// let errors = Schema::compile(&schema).unwrap().validate(&json!({ "contact": {} })).unwrap_err();
/// assert_eq!(errors[0].path, "/contact/fullName");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SchemaBuilder(Members);

impl SchemaBuilder {
    fn of(keyword: &str, value: impl Into<Value>) -> Self {
        Self(Members::default().set(keyword, value))
    }

    /// An object.
    pub fn object() -> Self {
        Self::of("type", "object")
    }

    /// Text.
    pub fn string() -> Self {
        Self::of("type", "string")
    }

    /// Any number.
    pub fn number() -> Self {
        Self::of("type", "number")
    }

    /// A whole number.
    pub fn integer() -> Self {
        Self::of("type", "integer")
    }

    /// True or false.
    pub fn boolean() -> Self {
        Self::of("type", "boolean")
    }

    /// A list whose items all pass `items`.
    pub fn array(items: impl Into<Value>) -> Self {
        Self::of("type", "array").with("items", items)
    }

    /// One of these values.
    pub fn among(values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self::of("enum", Value::from_iter(values))
    }

    /// Another schema, such as `docketd:schemas/person`.
    pub fn reference(uri: &str) -> Self {
        Self::of("$ref", uri)
    }

    /// Adds a property that must be there.
    pub fn required(self, name: &str, schema: impl Into<Value>) -> Self {
        Self(self.optional(name, schema).0.push("required", name))
    }

    /// Adds a property that may be left out.
    pub fn optional(self, name: &str, schema: impl Into<Value>) -> Self {
        Self(self.0.put("properties", name, schema))
    }

    /// Refuses any other property.
    pub fn closed(self) -> Self {
        self.with("additionalProperties", false)
    }

    /// Its name for people.
    pub fn title(self, title: &str) -> Self {
        self.with("title", title)
    }

    /// Says what to enter.
    pub fn description(self, description: &str) -> Self {
        self.with("description", description)
    }

    /// A format such as `date` or `email`.
    pub fn format(self, format: &str) -> Self {
        self.with("format", format)
    }

    /// A regular expression that the text must match.
    pub fn pattern(self, pattern: &str) -> Self {
        self.with("pattern", pattern)
    }

    /// The lowest number allowed.
    pub fn minimum(self, number: impl Into<Value>) -> Self {
        self.with("minimum", number)
    }

    /// The highest number allowed.
    pub fn maximum(self, number: impl Into<Value>) -> Self {
        self.with("maximum", number)
    }

    /// The fewest characters allowed.
    pub fn min_length(self, count: usize) -> Self {
        self.with("minLength", count)
    }

    /// The most characters allowed.
    pub fn max_length(self, count: usize) -> Self {
        self.with("maxLength", count)
    }

    /// The fewest items allowed.
    pub fn min_items(self, count: usize) -> Self {
        self.with("minItems", count)
    }

    /// The most items allowed.
    pub fn max_items(self, count: usize) -> Self {
        self.with("maxItems", count)
    }

    /// Sets any other keyword.
    pub fn with(self, keyword: &str, value: impl Into<Value>) -> Self {
        Self(self.0.set(keyword, value))
    }
}

impl From<SchemaBuilder> for Value {
    fn from(schema: SchemaBuilder) -> Self {
        schema.0.into()
    }
}
