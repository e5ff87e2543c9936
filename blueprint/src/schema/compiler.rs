//! Turns the tree of a schema into nodes.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;

use serde_json::Value;

use super::Schema;
use super::assertion::Assertion;
use super::graph::Runaway;
use super::node::{Keyword, Node, NodeId};
use super::pattern::{Pattern, PatternError};
use super::reference::{Index, Place};
use crate::finding::Finding;
use crate::limits::SCHEMA_COMPILE_STEPS;
use crate::meter::Meter;
use crate::pointer::Path;

/// What the schemas of one blueprint share: a budget, and their compiled patterns.
pub(crate) struct Workshop {
    pub(super) meter: Meter,
    patterns: BTreeMap<String, Arc<Pattern>>,
}

impl Workshop {
    pub(crate) fn new() -> Self {
        Self { meter: Meter::new(SCHEMA_COMPILE_STEPS), patterns: BTreeMap::new() }
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.meter.is_empty()
    }

    pub(crate) fn compile(&mut self, root: &Value, path: &Path<'_>) -> Result<Schema, Finding> {
        let schema = Schema { nodes: Vec::new(), resources: Vec::new(), has_unevaluated: false };
        let mut compiler = Compiler { workshop: self, schema, index: Index::default() };
        compiler.document(root, "", path)?;
        compiler.resolve_references()?;
        compiler.schema.check_expansion().map_err(|runaway| match runaway {
            Runaway::Loop => invalid(path, runaway),
            Runaway::Expansion => Finding::new("limit", path, runaway),
        })?;
        Ok(compiler.schema)
    }
}

pub(super) struct Compiler<'v, 'w> {
    pub(super) workshop: &'w mut Workshop,
    pub(super) schema: Schema,
    pub(super) index: Index<'v>,
}

impl<'v> Compiler<'v, '_> {
    /// Compiles a subschema, unless a reference already led to it.
    pub(super) fn node(&mut self, value: &'v Value, outer: Place, path: &Path<'_>) -> Result<NodeId, Finding> {
        let id = self.schema.nodes.len();
        if let Some(known) = self.index.claim(value, id) {
            return Ok(known);
        }
        self.spend(16, path)?;
        self.schema.nodes.push(Node { resource: outer.resource, keywords: Vec::new() });
        let (place, mut keywords) = match value {
            Value::Bool(true) => (outer, Vec::new()),
            Value::Bool(false) => (outer, vec![Keyword::Assert(Assertion::Never)]),
            Value::Object(object) => {
                let place = self.identify(id, value, outer, path)?;
                (place, self.keywords(id, object, place, path)?)
            }
            _ => return Err(invalid(path, "a schema must be an object, true or false")),
        };
        self.spend(8 * keywords.len(), path)?;
        keywords.shrink_to_fit();
        if let Some(node) = self.schema.nodes.get_mut(id) {
            *node = Node { resource: place.resource, keywords };
        }
        Ok(id)
    }

    pub(super) fn pattern(&mut self, source: &str, path: &Path<'_>) -> Result<Arc<Pattern>, Finding> {
        if let Some(known) = self.workshop.patterns.get(source) {
            return Ok(Arc::clone(known));
        }
        let pattern = Pattern::compile(source, &mut self.workshop.meter).map_err(|error| match error {
            PatternError::Syntax | PatternError::Unsupported => invalid(path, error),
            PatternError::TooLarge => Finding::new("limit", path, error),
            PatternError::OverBudget => over_budget(path),
        })?;
        Ok(Arc::clone(self.workshop.patterns.entry(source.to_owned()).or_insert(Arc::new(pattern))))
    }

    pub(super) fn spend(&mut self, steps: usize, path: &Path<'_>) -> Result<(), Finding> {
        self.workshop.meter.spend(steps).map_err(|_| over_budget(path))
    }
}

pub(super) fn invalid(path: &Path<'_>, message: impl Display) -> Finding {
    Finding::new("invalid-schema", path, message)
}

pub(super) fn over_budget(path: &Path<'_>) -> Finding {
    let message = format!(
        "compiling the schemas passes the limit of {SCHEMA_COMPILE_STEPS} steps: use fewer subschemas or simpler patterns"
    );
    Finding::new("limit", path, message)
}
