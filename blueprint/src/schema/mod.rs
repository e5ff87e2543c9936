//! JSON Schema, drafts 4 to 2020-12, with a budget of steps.
//!
//! The `jsonschema` crate supplies the formats and the meta-schemas. Its validator cannot be stopped part way, so
//! schemas are compiled and applied here, where every step is counted.

mod assertion;
mod bundle;
mod compiler;
mod format;
mod graph;
mod keywords;
mod node;
mod pattern;
mod reference;
mod validator;

use serde_json::Value;

pub(crate) use self::bundle::{Bundler, embed};
pub(crate) use self::compiler::Workshop;
use self::node::{Node, Resource};
pub(crate) use self::validator::Validation;
use crate::finding::Finding;
use crate::limits::MAX_NESTING;
use crate::pointer::Path;

/// A checked JSON Schema. It refers to nothing outside itself but the drafts' own meta-schemas.
#[derive(Debug)]
pub struct Schema {
    /// The first is the root.
    nodes: Vec<Node>,
    resources: Vec<Resource>,
    /// Whether any subschema asks what the others evaluated, so that `anyOf` must try every branch.
    has_unevaluated: bool,
}

impl Schema {
    /// Checks and compiles a schema, as draft 2020-12 unless its `$schema` names another.
    pub fn compile(schema: &Value) -> Result<Self, Finding> {
        Workshop::new().compile(schema, &Path::ROOT)
    }

    /// Does for one schema what [`Document::inline_references`](crate::Document::inline_references) does for a blueprint.
    pub fn inline_references(
        schema: &mut Value,
        resolve: &mut dyn FnMut(&str) -> Option<Value>,
    ) -> Result<Vec<String>, Vec<Finding>> {
        let mut bundler = Bundler::new(resolve);
        let definitions = bundler.gather(schema, MAX_NESTING, &Path::ROOT).map_err(|finding| vec![finding])?;
        let used = bundler.finish()?;
        embed(schema, definitions);
        Ok(used)
    }

    /// Checks a schema that may refer to others, and gives the URIs that it uses, also through those.
    pub fn check(schema: &Value, resolve: &mut dyn FnMut(&str) -> Option<Value>) -> Result<Vec<String>, Vec<Finding>> {
        let mut bundled = schema.clone();
        let used = Self::inline_references(&mut bundled, resolve)?;
        Self::compile(&bundled).map_err(|finding| vec![finding])?;
        Ok(used)
    }

    /// Checks a value, with the budget of one action. Running out is a finding with the code `limit`.
    pub fn validate(&self, value: &Value) -> Result<(), Vec<Finding>> {
        let mut validation = Validation::new();
        validation.check(self, value).map_err(|finding| vec![finding])?;
        validation.findings.into_result()
    }
}
