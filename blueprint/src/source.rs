//! From a JSON Pointer to a line and a column.

use serde::Serialize;
use serde_json::{Map, Value};

use crate::json::{self, Outline};
use crate::template::{self, Renderable};
use crate::{document, pointer};

/// The key under which each object carries its place in the file through rendering.
const ORIGIN: &str = "\0origin";

/// A place in a text. Both count from 1, and the column counts characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Place {
    /// The line.
    pub line: usize,
    /// The column.
    pub column: usize,
}

/// A JSON file as it was written, in which the path of a finding can be looked up.
///
/// ```
/// use docketd_blueprint::{Place, Source};
///
/// let source = Source::read(b"// A note.\n{ \"Actions\": [{ \"Id\": 1 }] }").unwrap();
/// assert_eq!(source.place("/actions/0/id"), Place { line: 2, column: 17 });
/// ```
#[derive(Debug)]
pub struct Source {
    text: String,
    line_starts: Vec<usize>,
    json: Value,
    outline: Outline,
    /// The rendered blueprint, in which each object that the file spells out has an [`ORIGIN`].
    traced: Option<Value>,
}

impl Source {
    /// Reads a file in the encodings of [`json::decode_text`], with comments and trailing commas.
    pub fn read(file: &[u8]) -> Result<Self, json::Error> {
        let text = json::decode_text(file)?.into_owned();
        let (json, outline) = (json::parse_lenient(&text)?, json::outline(&text)?);
        Ok(Self { line_starts: json::line_starts(text.as_bytes()).collect(), text, json, outline, traced: None })
    }

    /// What the file holds.
    pub fn json(&self) -> &Value {
        &self.json
    }

    /// Makes [`Source::place`] take pointers into the blueprint that these parameters render.
    ///
    /// If the file does not render, nothing changes, since its findings then point into the file itself.
    pub fn follow_rendering(&mut self, parameters: Option<&Map<String, Value>>) {
        if document::check_size(json::size(&self.json)).is_err() {
            return;
        }
        let file = Renderable::of(&self.json);
        let Ok(values) = file.parameters(parameters) else { return };
        let (body, outline) = match file.wrapped() {
            Some((key, body)) => (body, self.outline.child(key).unwrap_or(&self.outline)),
            None => (&self.json, &self.outline),
        };
        if file.render_body(body, &values).is_ok() {
            let mut marked = body.clone();
            mark(&mut marked, outline, true);
            // An expression that counts or lists keys can trip over the marks.
            self.traced = Some(file.render_body(&marked, &values).unwrap_or(marked));
        }
    }

    /// Where the file has what `pointer` names, with keys in any letter case, or else the nearest thing around it.
    pub fn place(&self, pointer: &str) -> Place {
        let keys: Vec<_> = pointer::keys(pointer).collect();
        let (mut outline, mut followed, mut rendered) = (&self.outline, 0, self.traced.as_ref());
        for depth in 0..=keys.len() {
            let Some(value) = rendered else { break };
            let origin = value.get(ORIGIN).and_then(Value::as_u64).and_then(|offset| usize::try_from(offset).ok());
            if let Some(offset) = origin {
                (outline, followed) = (self.outline.at_offset(offset), depth);
            }
            rendered = keys.get(depth).and_then(|key| member(value, key));
        }
        for key in keys.iter().skip(followed) {
            let Some(child) = outline.child(key) else { break };
            // From an operator on, the items of a rendered list may have moved.
            if self.traced.is_some() && outline.items_up_to(child).any(is_operator) {
                break;
            }
            outline = child;
        }
        let line = self.line_starts.partition_point(|start| *start <= outline.offset);
        let start = self.line_starts.get(line.saturating_sub(1)).copied().unwrap_or(0);
        Place { line, column: 1 + self.text.get(start..outline.offset).map_or(0, |before| before.chars().count()) }
    }
}

fn is_operator(outline: &Outline) -> bool {
    outline.children.iter().filter_map(|child| child.key.as_deref()).any(template::is_operator)
}

fn mark(value: &mut Value, outline: &Outline, takes_mark: bool) {
    match value {
        Value::Array(items) => items.iter_mut().zip(&outline.children).for_each(|(item, at)| mark(item, at, true)),
        Value::Object(object) => {
            for ((key, value), at) in object.iter_mut().zip(&outline.children) {
                // The keys of an operator's argument are names or expressions.
                mark(value, at, !template::is_operator(key));
            }
            if takes_mark && !is_operator(outline) {
                object.insert(ORIGIN.to_owned(), outline.offset.into());
            }
        }
        _ => {}
    }
}

fn member<'v>(value: &'v Value, key: &str) -> Option<&'v Value> {
    match value {
        Value::Array(items) => items.get(pointer::index(key)?),
        Value::Object(object) => object
            .get(key)
            .or_else(|| object.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|found| found.1)),
        _ => None,
    }
}
