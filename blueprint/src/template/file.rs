//! A template as something to store, list and describe.

use serde_json::{Map, Value};

use super::Renderable;
use crate::document::{self, Document};
use crate::finding::{Finding, Findings};
use crate::limits::MAX_ERRORS;
use crate::pointer::Path;
use crate::{json, spelling};

/// A checked template file that has not been rendered.
///
/// ```
/// use docketd_blueprint::Template;
/// use serde_json::json;
///
/// let template = Template::read(br#"{
///     "Title": "Greeting",
///     "parameterSchema": { "properties": { "name": { "type": "string" } }, "required": ["name"] },
///     "template": { "title": "Hello, ${name}" }
/// }"#).unwrap();
/// assert_eq!(template.title(), "Greeting");
///
/// let wrong = json!({ "name": 7 });
/// assert_eq!(template.check_parameters(wrong.as_object().unwrap()).unwrap_err()[0].path, "/name");
/// let right = json!({ "name": "Ada" });
/// assert_eq!(template.render(right.as_object()).unwrap().title(), "Hello, Ada");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Template(Value);

/// An entry of a template's `examples`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Example<'t> {
    /// Its `name`, or the empty string.
    pub name: &'t str,
    /// Its `description`, or the empty string.
    pub description: &'t str,
    /// Its `parameters`.
    pub parameters: &'t Map<String, Value>,
}

impl Template {
    /// Reads a file as [`Document::read`] does, and checks all but the blueprint in it, which needs rendering.
    pub fn read(file: &[u8]) -> Result<Self, Vec<Finding>> {
        let mut file = document::parse(file)?;
        spelling::normalise_template(&mut file)?;
        document::check_size(json::size(&file))?;
        let template = Self(file);
        template.check()?;
        Ok(template)
    }

    fn check(&self) -> Result<(), Vec<Finding>> {
        let (mut errors, root) = (Findings::up_to(MAX_ERRORS), &Path::ROOT);
        if self.member("template").is_none() {
            errors.add("missing-field", &root.key("template"), "`template` is missing: put the blueprint under it");
        } else if self.member("actions").is_some() {
            errors.add("invalid-field", &root.key("actions"), "a template has its actions under `template`: move them");
        }
        let mut expect = |object: &Value, key, path: &Path<'_>, is_right: fn(&Value) -> bool, what: &str| {
            if object.get(key).is_some_and(|value| !value.is_null() && !is_right(value)) {
                errors.add("invalid-field", &path.key(key), format_args!("must be {what}"));
            }
        };
        for key in ["title", "description", "category"] {
            expect(&self.0, key, root, Value::is_string, "a string");
        }
        for key in ["template", "defaultParameters"] {
            expect(&self.0, key, root, Value::is_object, "an object");
        }
        expect(&self.0, "tags", root, |tags| is_list_of(tags, Value::is_string), "a list of strings");
        expect(&self.0, "examples", root, |examples| is_list_of(examples, Value::is_object), "a list of objects");
        for (index, example) in self.list("examples").enumerate() {
            let list = &root.key("examples");
            expect(example, "name", &list.index(index), Value::is_string, "a string");
            expect(example, "parameters", &list.index(index), Value::is_object, "an object");
        }
        if let Err(finding) = Renderable::of(&self.0).schema() {
            errors.push(finding);
        }
        errors.into_result()
    }

    /// The file, with its own keys in camelCase. The blueprint in it is as it was written.
    pub fn json(&self) -> &Value {
        &self.0
    }

    /// Strict, compact JSON, which [`Template::read`] and [`Document::render`] take.
    pub fn to_bytes(&self) -> Vec<u8> {
        json::to_bytes(&self.0)
    }

    /// The `title`, or the empty string.
    pub fn title(&self) -> &str {
        text(&self.0, "title")
    }

    /// The `description`, or the empty string.
    pub fn description(&self) -> &str {
        text(&self.0, "description")
    }

    /// The `category`, or the empty string.
    pub fn category(&self) -> &str {
        text(&self.0, "category")
    }

    /// The `tags`.
    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.list("tags").filter_map(Value::as_str)
    }

    /// The `parameterSchema`.
    pub fn parameter_schema(&self) -> Option<&Value> {
        self.member("parameterSchema")
    }

    /// The `examples` that have `parameters`.
    pub fn examples(&self) -> impl Iterator<Item = Example<'_>> {
        self.list("examples").filter_map(|example| {
            let parameters = example.get("parameters")?.as_object()?;
            Some(Example { name: text(example, "name"), description: text(example, "description"), parameters })
        })
    }

    /// Checks `parameters`, over the defaults, against `parameterSchema`. Findings point into the parameters.
    pub fn check_parameters(&self, parameters: &Map<String, Value>) -> Result<(), Vec<Finding>> {
        Renderable::of(&self.0).parameters(Some(parameters)).map(drop)
    }

    /// As [`Document::render`], or with no parameters as [`Document::read`].
    pub fn render(&self, parameters: Option<&Map<String, Value>>) -> Result<Document, Vec<Finding>> {
        Document::of(&self.0, parameters)
    }

    fn member(&self, key: &str) -> Option<&Value> {
        self.0.get(key).filter(|value| !value.is_null())
    }

    fn list(&self, key: &str) -> impl Iterator<Item = &Value> {
        self.0.get(key).and_then(Value::as_array).into_iter().flatten()
    }
}

fn text<'v>(object: &'v Value, key: &str) -> &'v str {
    object.get(key).and_then(Value::as_str).unwrap_or_default()
}

fn is_list_of(list: &Value, is_right: fn(&Value) -> bool) -> bool {
    list.as_array().is_some_and(|items| items.iter().all(is_right))
}
