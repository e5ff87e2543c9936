//! A blueprint as a file: read leniently, and not yet checked.

use serde_json::{Map, Value};

use crate::finding::Finding;
use crate::limits::MAX_BLUEPRINT_BYTES;
use crate::template::Template;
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
        Self::load(file, None)
    }

    /// As [`Document::read`], with `parameters` over the defaults. Findings from `parameterSchema` point into them.
    pub fn render(file: &[u8], parameters: &Map<String, Value>) -> Result<Self, Vec<Finding>> {
        Self::load(file, Some(parameters))
    }

    fn load(file: &[u8], parameters: Option<&Map<String, Value>>) -> Result<Self, Vec<Finding>> {
        // UTF-16 takes up to twice the room, after its two-byte mark.
        check_size(file.len().saturating_sub(2) / 2)?;
        let text = json::decode_text(file).map_err(|error| vec![error.into()])?;
        check_size(text.len())?;
        let parsed = json::parse_lenient(&text).map_err(|error| vec![error.into()])?;
        let mut blueprint = Template::of(&parsed).render(parameters)?;
        spelling::normalise(&mut blueprint)?;
        check_size(json::size(&blueprint))?;
        Ok(Self(blueprint))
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
