//! Copies the outside schemas that a schema refers to into its own `$defs`.
//!
//! Each copy takes the URI that it was asked for by as its `$id`, which is how JSON Schema bundles: the references
//! to it stay as they were written, and its own `#/…` references still mean the copy.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use referencing::uri;
use serde_json::{Map, Value, json};

use super::reference::{DEFAULT_BASE, Draft, draft_of, meta_schema};
use crate::finding::{Finding, Findings, Quoted};
use crate::json;
use crate::limits::{
    MAX_BLUEPRINT_BYTES, MAX_ERRORS, MAX_LIBRARY_SCHEMAS, MAX_NESTING, MAX_URI_BYTES, SCHEMA_COMPILE_STEPS,
};
use crate::meter::Meter;
use crate::pointer::Path;

const DRAFT_2020: &str = "https://json-schema.org/draft/2020-12/schema";
/// The keywords that hold a subschema or a list of them.
const APPLICATORS: [&str; 16] = [
    "additionalItems",
    "additionalProperties",
    "allOf",
    "anyOf",
    "contains",
    "contentSchema",
    "else",
    "if",
    "items",
    "not",
    "oneOf",
    "prefixItems",
    "propertyNames",
    "then",
    "unevaluatedItems",
    "unevaluatedProperties",
];
/// The keywords that hold subschemas by name.
const NAMED_APPLICATORS: [&str; 6] =
    ["$defs", "definitions", "dependencies", "dependentSchemas", "patternProperties", "properties"];

/// What the schemas of one blueprint share: the resolver's answers, and the budgets.
pub(crate) struct Bundler<'r> {
    resolve: &'r mut dyn FnMut(&str) -> Option<Value>,
    answers: BTreeMap<String, Option<Value>>,
    bytes: Meter,
    steps: Meter,
    errors: Findings,
}

/// The ids and references in one schema and in what it has taken in so far.
#[derive(Default)]
struct Survey {
    ids: BTreeSet<String>,
    wanted: VecDeque<Wanted>,
}

struct Wanted {
    uri: String,
    /// What the resolver is asked for. It is `uri`, unless that is relative to no `$id`.
    name: String,
    /// The reference in the outermost schema that leads here.
    path: String,
}

/// Where a subschema stands.
#[derive(Clone, Copy)]
struct Scope<'s> {
    base: &'s str,
    draft: Draft,
    import: Option<&'s Import<'s>>,
}

/// An outside schema that is being taken in.
struct Import<'s> {
    own_id: &'s str,
    wanted: &'s Wanted,
}

impl<'r> Bundler<'r> {
    pub(crate) fn new(resolve: &'r mut dyn FnMut(&str) -> Option<Value>) -> Self {
        Self {
            resolve,
            answers: BTreeMap::new(),
            bytes: Meter::new(MAX_BLUEPRINT_BYTES),
            steps: Meter::new(SCHEMA_COMPILE_STEPS),
            errors: Findings::up_to(MAX_ERRORS),
        }
    }

    /// The definitions that `schema` lacks, for [`embed`]. The schema itself is left as it is.
    ///
    /// `room` is how deeply the schema may nest. An error is a limit, after which nothing more can be bundled.
    pub(crate) fn gather(
        &mut self,
        schema: &mut Value,
        room: usize,
        path: &Path<'_>,
    ) -> Result<Map<String, Value>, Finding> {
        let (mut survey, mut definitions) = (Survey::default(), Map::new());
        survey.ids.insert(DEFAULT_BASE.to_owned());
        self.walk(schema, Scope { base: DEFAULT_BASE, draft: Draft::V2020, import: None }, path, &mut survey)?;
        while let Some(wanted) = survey.wanted.pop_front() {
            if survey.ids.contains(&wanted.uri) || meta_schema(&wanted.uri).is_some() {
                continue;
            }
            let Some(found) = self.fetch(&wanted, room)? else { continue };
            let copy = self.adopt(found, &wanted, &mut survey)?;
            definitions.insert(wanted.uri, copy);
        }
        Ok(definitions)
    }

    /// The URIs that were resolved, in order of name, or else the references that were not.
    pub(crate) fn finish(self) -> Result<Vec<String>, Vec<Finding>> {
        self.errors.into_result()?;
        Ok(self.answers.into_keys().collect())
    }

    fn fetch(&mut self, wanted: &Wanted, room: usize) -> Result<Option<Value>, Finding> {
        let (name, path) = (&wanted.name, &Path::At(&wanted.path));
        let limit = |message: String| Finding::new("limit", path, message);
        if !self.answers.contains_key(name) && self.answers.len() >= MAX_LIBRARY_SCHEMAS {
            return Err(limit(format!("a blueprint is limited to {MAX_LIBRARY_SCHEMAS} library schemas")));
        }
        let answer = self.answers.entry(name.clone()).or_insert_with(|| (self.resolve)(name));
        let Some(found) = answer else {
            let advice = "correct it, add it to the library, or copy it into `$defs`";
            let message =
                format_args!("{} is not in the schema library, and nothing is fetched: {advice}", Quoted(name));
            self.errors.add("unknown-schema", path, message);
            return Ok(None);
        };
        // `$defs`, and the `allOf` that a root may be moved into.
        if json::nesting(found) + 4 > room {
            return Err(limit(format!(
                "with {} in it, nesting passes the limit of {MAX_NESTING} levels",
                Quoted(name)
            )));
        }
        self.bytes.spend(json::size(found)).map_err(|_| {
            limit(format!("with its library schemas, a blueprint is limited to {MAX_BLUEPRINT_BYTES} bytes"))
        })?;
        Ok(Some(found.clone()))
    }

    /// Makes an outside schema mean the same under the id that it was asked for by.
    fn adopt(&mut self, found: Value, wanted: &Wanted, survey: &mut Survey) -> Result<Value, Finding> {
        let draft = draft_of(&found, &Path::ROOT).ok().flatten().unwrap_or(Draft::V2020);
        let mut root = match found {
            Value::Object(root) => root,
            other => Map::from_iter([("allOf".to_owned(), json!([other]))]),
        };
        // Otherwise it would take on the draft of the schema around it.
        root.entry("$schema").or_insert_with(|| DRAFT_2020.into());
        // Up to draft 7, `$ref` hides the keywords beside it, and would hide the id.
        if let Some(reference) = root.get("$ref").filter(|_| draft <= Draft::V7).cloned() {
            root.retain(|key, _| matches!(key.as_str(), "$schema" | "$defs" | "definitions" | "$id" | "id"));
            root.insert("allOf".to_owned(), json!([{ "$ref": reference }]));
        }
        let own_id = root.shift_remove(draft.id_keyword());
        let own_id = own_id.as_ref().and_then(Value::as_str).and_then(|id| absolute(&wanted.uri, split(id).0));
        let import = Import { own_id: own_id.as_deref().unwrap_or(&wanted.uri), wanted };

        let mut root = Value::Object(root);
        survey.ids.insert(wanted.uri.clone());
        self.walk(
            &mut root,
            Scope { base: import.own_id, draft, import: Some(&import) },
            &Path::At(&wanted.path),
            survey,
        )?;
        if let Value::Object(root) = &mut root {
            root.shift_insert(0, draft.id_keyword().to_owned(), wanted.uri.as_str().into());
        }
        Ok(root)
    }

    /// Notes every id and outside reference. In an import it also makes them absolute, since its base changes.
    fn walk(
        &mut self,
        schema: &mut Value,
        outer: Scope<'_>,
        path: &Path<'_>,
        survey: &mut Survey,
    ) -> Result<(), Finding> {
        let draft = draft_of(schema, path).ok().flatten().unwrap_or(outer.draft);
        let object = match schema {
            Value::Object(object) => object,
            Value::Array(items) => {
                let mut items = items.iter_mut().enumerate();
                return items.try_for_each(|(index, item)| self.walk(item, outer, &path.index(index), survey));
            }
            _ => return Ok(()),
        };
        let is_hidden = draft <= Draft::V7 && object.contains_key("$ref");
        let id = match object.get_mut(draft.id_keyword()) {
            Some(Value::String(id)) if !is_hidden => self.qualify(id, outer, path)?,
            _ => None,
        };
        survey.ids.extend(id.clone());
        let scope = Scope { base: id.as_deref().unwrap_or(outer.base), draft, ..outer };
        for (key, value) in object {
            let path = &path.key(key);
            match (key.as_str(), value) {
                ("$ref" | "$dynamicRef", Value::String(text)) => {
                    let written = split(text).0.to_owned();
                    let Some(uri) = self.qualify(text, scope, path)? else { continue };
                    let name = if uri.starts_with("json-schema:") { written } else { uri.clone() };
                    let path = scope.import.map_or_else(|| path.to_string(), |import| import.wanted.path.clone());
                    self.spend(path.len() / 4, &Path::At(&path))?;
                    survey.wanted.push_back(Wanted { uri, name, path });
                }
                (key, Value::Object(named)) if NAMED_APPLICATORS.contains(&key) => {
                    named.iter_mut().try_for_each(|(name, value)| self.walk(value, scope, &path.key(name), survey))?;
                }
                (key, value) if APPLICATORS.contains(&key) => self.walk(value, scope, path, survey)?,
                _ => {}
            }
        }
        Ok(())
    }

    /// The address in an id or reference, if it has one. A malformed one is left for the compiler to report.
    fn qualify(&mut self, text: &mut String, scope: Scope<'_>, path: &Path<'_>) -> Result<Option<String>, Finding> {
        let (address, fragment) = split(text);
        if address.is_empty() || text.len().max(scope.base.len()) > MAX_URI_BYTES {
            return Ok(None);
        }
        let blamed = scope.import.map_or(*path, |import| Path::At(&import.wanted.path));
        self.spend(16 + (scope.base.len() + text.len()) / 2, &blamed)?;
        let Some(mut uri) = absolute(scope.base, address) else { return Ok(None) };
        if let Some(import) = scope.import {
            if uri == import.own_id {
                uri.clone_from(&import.wanted.uri);
            }
            *text = format!("{uri}{fragment}");
        }
        Ok(Some(uri))
    }

    fn spend(&mut self, steps: usize, path: &Path<'_>) -> Result<(), Finding> {
        self.steps.spend(steps).map_err(|_| super::compiler::over_budget(path))
    }
}

/// Adds what [`Bundler::gather`] gave to the schema's `$defs`, beside any definition of the same name.
pub(crate) fn embed(schema: &mut Value, definitions: Map<String, Value>) {
    let Some(schema) = schema.as_object_mut().filter(|_| !definitions.is_empty()) else { return };
    let Value::Object(known) = schema.entry("$defs").or_insert_with(|| json!({})) else { return };
    for (mut name, definition) in definitions {
        while known.contains_key(&name) {
            name.push('_');
        }
        known.insert(name, definition);
    }
}

/// The address, and the fragment with its `#`.
fn split(text: &str) -> (&str, &str) {
    text.split_at(text.find('#').unwrap_or(text.len()))
}

fn absolute(base: &str, address: &str) -> Option<String> {
    Some(uri::resolve_against(&uri::from_str(base).ok()?.borrow(), address).ok()?.into_string())
}
