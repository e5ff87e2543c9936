//! The file around a template: its parameters, their schema and their defaults.

use serde_json::{Map, Value};

use super::Renderer;
use crate::finding::Finding;
use crate::pointer::Path;
use crate::schema::{Schema, Workshop};

/// A file as something to render. A plain blueprint is a template with no parameters.
pub(crate) struct Renderable<'f> {
    file: &'f Value,
    /// The key and the value of `template`, if the blueprint is wrapped in one.
    wrapped: Option<(&'f str, &'f Value)>,
}

impl<'f> Renderable<'f> {
    pub(crate) fn of(file: &'f Value) -> Self {
        let wrapped =
            member(file, "template").filter(|(_, body)| body.is_object() && member(file, "actions").is_none());
        Self { file, wrapped }
    }

    pub(crate) fn wrapped(&self) -> Option<(&'f str, &'f Value)> {
        self.wrapped
    }

    pub(crate) fn render(&self, given: Option<&Map<String, Value>>) -> Result<Value, Vec<Finding>> {
        let body = self.wrapped.map_or(self.file, |(_, body)| body);
        self.render_body(body, &self.parameters(given)?).map_err(|finding| vec![finding])
    }

    /// Renders `body` in the place of the file's blueprint.
    pub(crate) fn render_body(&self, body: &Value, parameters: &Map<String, Value>) -> Result<Value, Finding> {
        match self.wrapped {
            Some((key, _)) => Renderer::run(body, parameters, true, &Path::ROOT.key(key)),
            None => Renderer::run(body, parameters, false, &Path::ROOT),
        }
    }

    pub(super) fn schema(&self) -> Result<Option<Schema>, Finding> {
        let compile = |(key, schema)| Workshop::new().compile(schema, &Path::ROOT.key(key));
        member(self.file, "parameterSchema").map(compile).transpose()
    }

    /// The defaults, overridden by `given`. Only then is `parameterSchema` checked.
    pub(crate) fn parameters(&self, given: Option<&Map<String, Value>>) -> Result<Map<String, Value>, Vec<Finding>> {
        let schema = member(self.file, "parameterSchema");
        let declared = || schema.and_then(|(_, schema)| schema.get("properties")?.as_object()).into_iter().flatten();
        let mut parameters: Map<_, _> =
            declared().filter_map(|(name, property)| Some((name.clone(), property.get("default")?.clone()))).collect();
        let defaults = member(self.file, "defaultParameters").and_then(|(_, defaults)| defaults.as_object());
        parameters.extend(defaults.into_iter().chain(given).flat_map(Map::clone));

        if given.is_some()
            && let Some(schema) = self.schema().map_err(|finding| vec![finding])?
        {
            schema.validate(&Value::Object(parameters.clone()))?;
        }

        // An optional parameter with no value reads as null, so that `$if` can test it.
        let required = schema.and_then(|(_, schema)| schema.get("required")?.as_array()).into_iter().flatten();
        let required: std::collections::BTreeSet<_> = required.filter_map(Value::as_str).collect();
        for (name, _) in declared().filter(|(name, _)| !required.contains(name.as_str())) {
            parameters.entry(name).or_insert(Value::Null);
        }
        Ok(parameters)
    }
}

/// A member that is not null, with its key in any letter case.
fn member<'f>(file: &'f Value, name: &str) -> Option<(&'f str, &'f Value)> {
    let (key, value) =
        file.as_object()?.iter().find(|(key, value)| key.eq_ignore_ascii_case(name) && !value.is_null())?;
    Some((key, value))
}
