//! Typed fields out of JSON. A wrong one becomes an error and reading goes on, so one pass reports them all.

use serde_json::Value;

use crate::finding::Findings;
use crate::limits::{MAX_ERRORS, MAX_WARNINGS};
use crate::model::{ActionId, Directory};
use crate::number;
use crate::pointer::Path;
use crate::schema::Workshop;

pub(super) struct Reader {
    pub(super) errors: Findings,
    pub(super) dropped: Findings,
    pub(super) directory: Directory,
    pub(super) schemas: Workshop,
}

/// A member of an object. An explicit `null` is the same as none.
pub(super) fn member<'v>(object: &'v Value, key: &str) -> Option<&'v Value> {
    object.get(key).filter(|value| !value.is_null())
}

impl Reader {
    pub(super) fn new() -> Self {
        Self {
            errors: Findings::up_to(MAX_ERRORS),
            dropped: Findings::up_to(MAX_WARNINGS),
            directory: Directory::default(),
            schemas: Workshop::new(),
        }
    }

    pub(super) fn required<'v>(&mut self, object: &'v Value, key: &str, path: &Path<'_>) -> Option<&'v Value> {
        let value = member(object, key);
        if value.is_none() {
            self.errors.add("missing-field", &path.key(key), format_args!("`{key}` is missing: add it"));
        }
        value
    }

    pub(super) fn text<'v>(&mut self, object: &'v Value, key: &str, path: &Path<'_>) -> Option<&'v str> {
        self.as_text(member(object, key)?, &path.key(key))
    }

    pub(super) fn flag(&mut self, object: &Value, key: &str, path: &Path<'_>) -> Option<bool> {
        self.expect(member(object, key)?.as_bool(), "true or false", &path.key(key))
    }

    pub(super) fn list<'v>(&mut self, object: &'v Value, key: &str, path: &Path<'_>) -> &'v [Value] {
        member(object, key)
            .and_then(|list| self.expect(list.as_array(), "a list", &path.key(key)))
            .map_or(&[], Vec::as_slice)
    }

    /// Reads every item of a list, and keeps those that are right.
    pub(super) fn each<'v, T, C: FromIterator<T>>(
        &mut self,
        object: &'v Value,
        key: &str,
        path: &Path<'_>,
        mut read: impl FnMut(&mut Self, &'v Value, &Path<'_>) -> Option<T>,
    ) -> C {
        let (items, path) = (self.list(object, key, path), &path.key(key));
        items.iter().enumerate().filter_map(|(index, item)| read(self, item, &path.index(index))).collect()
    }

    pub(super) fn object<'v>(&mut self, value: &'v Value, path: &Path<'_>) -> Option<&'v Value> {
        self.expect(value.is_object().then_some(value), "an object", path)
    }

    pub(super) fn as_text<'v>(&mut self, value: &'v Value, path: &Path<'_>) -> Option<&'v str> {
        self.expect(value.as_str(), "a string", path)
    }

    pub(super) fn as_action_id(&mut self, value: &Value, path: &Path<'_>) -> Option<ActionId> {
        self.expect(
            value.as_i64().or_else(|| number::whole(value.as_f64()?)),
            "an action id, which is an integer",
            path,
        )
    }

    pub(super) fn expect<T>(&mut self, value: Option<T>, what: &str, path: &Path<'_>) -> Option<T> {
        if value.is_none() {
            self.errors.add("invalid-field", path, format_args!("must be {what}"));
        }
        value
    }
}
