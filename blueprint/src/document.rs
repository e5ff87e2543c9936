//! A blueprint as a file: read leniently, and not yet checked.

use serde_json::{Map, Value};

use crate::finding::Finding;
use crate::limits::{MAX_BLUEPRINT_BYTES, MAX_NESTING};
use crate::pointer::Path;
use crate::schema::{self, Bundler};
use crate::template::{self, Renderable};
use crate::{json, spelling};

/// A blueprint or template file, rendered and with its keys in camelCase. It may be an incomplete draft.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document(Value);

impl Document {
    /// Reads a file as people save them, and renders it with its default parameters.
    ///
    /// It takes the encodings of [`json::decode_text`], comments, trailing commas, keys in any letter case and ids
    /// in strings. Unknown keys and the order of keys are kept.
    pub fn read(file: &[u8]) -> Result<Self, Vec<Finding>> {
        Self::of(&parse(file)?, None)
    }

    /// As [`Document::read`], with `parameters` over the defaults. Findings from `parameterSchema` point into them.
    pub fn render(file: &[u8], parameters: &Map<String, Value>) -> Result<Self, Vec<Finding>> {
        Self::of(&parse(file)?, Some(parameters))
    }

    pub(crate) fn of(file: &Value, parameters: Option<&Map<String, Value>>) -> Result<Self, Vec<Finding>> {
        let mut blueprint = Renderable::of(file).render(parameters)?;
        spelling::normalise(&mut blueprint)?;
        check_size(json::size(&blueprint))?;
        Ok(Self(blueprint))
    }

    /// Copies every outside schema that `dataSchemas` refer to into the blueprint, and gives their distinct URIs.
    ///
    /// `resolve` is asked once for each URI, less its fragment, and also for those that its answers refer to. After an
    /// error the blueprint is as it was.
    ///
    /// ```
    /// use docketd_blueprint::{Document, builtin_schema};
    ///
    /// let file = br#"{ "actions": [{ "dataSchemas": [{ "$ref": "docketd:schemas/person" }] }] }"#;
    /// let used = Document::read(file).unwrap().inline_references(&mut builtin_schema).unwrap();
    /// assert_eq!(used, ["docketd:schemas/address", "docketd:schemas/person"]);
    /// ```
    pub fn inline_references(
        &mut self,
        resolve: &mut dyn FnMut(&str) -> Option<Value>,
    ) -> Result<Vec<String>, Vec<Finding>> {
        // The blueprint, `actions`, the action and `dataSchemas` stand around a schema.
        const ROOM: usize = MAX_NESTING - 4;
        let (mut bundler, mut additions) = (Bundler::new(resolve), Vec::new());
        for (path, schema) in data_schemas(&mut self.0) {
            let definitions = bundler.gather(schema, ROOM, &Path::At(&path)).map_err(|finding| vec![finding])?;
            additions.extend((!definitions.is_empty()).then_some((path, definitions)));
        }
        let used = bundler.finish()?;
        let added_bytes = additions.iter().map(|(_, definitions)| r#","$defs":"#.len() + json::size(definitions));
        check_size(json::size(&self.0) + added_bytes.sum::<usize>())?;
        for (path, definitions) in additions {
            if let Some(schema) = self.0.pointer_mut(&path) {
                schema::embed(schema, definitions);
            }
        }
        Ok(used)
    }

    /// The `title`, or the empty string.
    pub fn title(&self) -> &str {
        self.0.get("title").and_then(Value::as_str).unwrap_or_default()
    }

    /// The blueprint, which is always an object.
    pub fn json(&self) -> &Value {
        &self.0
    }

    /// Strict, compact JSON: what is published, and what [`Blueprint::compile`](crate::Blueprint::compile) takes.
    pub fn to_bytes(&self) -> Vec<u8> {
        json::to_bytes(&self.0)
    }
}

/// Each entry of each action's `dataSchemas`, with its pointer.
fn data_schemas(blueprint: &mut Value) -> impl Iterator<Item = (String, &mut Value)> {
    let actions = blueprint.get_mut("actions").and_then(Value::as_array_mut).into_iter().flatten().enumerate();
    actions.filter_map(|(position, action)| Some((position, action.get_mut("dataSchemas")?))).flat_map(
        |(position, schemas)| {
            let is_list = schemas.is_array();
            let schemas = match schemas {
                Value::Array(schemas) => schemas.as_mut_slice(),
                only => std::slice::from_mut(only),
            };
            schemas.iter_mut().enumerate().filter(|(_, schema)| schema.is_object()).map(move |(index, schema)| {
                let list = format!("/actions/{position}/dataSchemas");
                (if is_list { format!("{list}/{index}") } else { list }, schema)
            })
        },
    )
}

/// Reads a blueprint or template file as people save them.
pub(crate) fn parse(file: &[u8]) -> Result<Value, Vec<Finding>> {
    // UTF-16 takes up to twice the room, after its two-byte mark.
    check_size(file.len().saturating_sub(2) / 2)?;
    let text = json::decode_text(file).map_err(|error| vec![error.into()])?;
    check_size(text.len())?;
    template::check_values(&text).map_err(|finding| vec![finding])?;
    json::parse_lenient(&text).map_err(|error| vec![error.into()])
}

pub(crate) fn check_size(bytes: usize) -> Result<(), Vec<Finding>> {
    if bytes > MAX_BLUEPRINT_BYTES {
        return Err(vec![Finding::new(
            "limit",
            "",
            format_args!("a blueprint is limited to {MAX_BLUEPRINT_BYTES} bytes"),
        )]);
    }
    Ok(())
}
