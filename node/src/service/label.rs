//! Describing a file for a list, naming it, and finding it again.

use docketd_api::model::{Label, Search};
use serde_json::Value;

const MAX_TITLE_CHARS: usize = 200;
const MAX_DESCRIPTION_CHARS: usize = 500;
const MAX_CATEGORY_CHARS: usize = 100;
const MAX_TAGS: usize = 20;
const MAX_TAG_CHARS: usize = 50;
pub(super) const MAX_NAME_BYTES: usize = 100;

/// What a file says of itself, at its top or in its `metadata`.
pub(super) fn of(file: &Value) -> Label {
    let field = |name| member(file, name).or_else(|| member(member(file, "metadata")?, name));
    let text = |name| field(name).and_then(Value::as_str).unwrap_or_default();
    let tags: Vec<_> = match field("tags") {
        Some(Value::Array(tags)) => tags.iter().filter_map(Value::as_str).collect(),
        _ => text("tags").split(',').collect(),
    };
    clipped(text("title"), text("description"), text("category"), &tags)
}

/// A label that is short whatever it is made from, as a list holds many.
pub(super) fn clipped(title: &str, description: &str, category: &str, tags: &[impl AsRef<str>]) -> Label {
    let clip = |text: &str, chars| text.trim().chars().take(chars).collect::<String>();
    let tags = tags.iter().map(|tag| clip(tag.as_ref(), MAX_TAG_CHARS)).filter(|tag| !tag.is_empty());
    Label {
        title: clip(title, MAX_TITLE_CHARS),
        description: clip(description, MAX_DESCRIPTION_CHARS),
        category: clip(category, MAX_CATEGORY_CHARS),
        tags: tags.take(MAX_TAGS).collect(),
    }
}

/// Whether a search finds the item with this id and label.
pub(super) fn matches(search: &Search, id: &str, label: &Label) -> bool {
    let text = [id, &label.title, &label.description, &label.category, &label.tags.join(" ")].join(" ").to_lowercase();
    search.category.as_ref().is_none_or(|category| category.to_lowercase() == label.category.to_lowercase())
        && search.words.iter().all(|word| text.contains(&word.to_lowercase()))
}

/// Whether a text can name a template or a schema. It then needs no escaping in a URL.
pub(super) fn is_name(text: &str) -> bool {
    text.len() <= MAX_NAME_BYTES
        && text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

/// A member that is not null, with its key in any letter case.
pub(super) fn member<'a>(object: &'a Value, name: &str) -> Option<&'a Value> {
    let mut members = object.as_object()?.iter();
    members.find(|(key, value)| key.eq_ignore_ascii_case(name) && !value.is_null()).map(|(_, value)| value)
}
