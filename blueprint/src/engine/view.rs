//! What one step disclosed to one party.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use crate::json;
use crate::limits::{MAX_NESTING, MAX_VIEWS_BYTES};
use crate::pointer;

/// How many undisclosed array items one merge may stand in for with `null`.
const MAX_GAPS: usize = 4_096;
/// A larger number in a pointer is taken for a key, such as a year, unless the data already has an array there.
const MAX_GUESSED_INDEX: usize = 999;

/// The fields that one step disclosed to one party, in the order of their pointers.
#[derive(Clone, Default)]
pub struct View(BTreeMap<String, Part>);

/// A value inside one that the state and other views share.
#[derive(Clone)]
struct Part {
    whole: Arc<Value>,
    /// How many leading keys of the pointer lead to `whole`.
    keys_to_whole: usize,
}

impl View {
    /// Each field, as an RFC 6901 pointer and its value.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().filter_map(|(at, part)| {
            Some((at.as_str(), pointer::follow(&part.whole, pointer::keys(at).skip(part.keys_to_whole))?))
        })
    }

    /// The field with exactly this pointer.
    pub fn get(&self, at: &str) -> Option<&Value> {
        self.0.get(at).and_then(|part| pointer::follow(&part.whole, pointer::keys(at).skip(part.keys_to_whole)))
    }

    /// Adds the fields of another view of the same step, as when one wallet is bound to two participants.
    pub fn extend(&mut self, other: View) {
        self.0.extend(other.0);
    }

    /// Sets each field at its pointer, over whatever earlier steps left there.
    ///
    /// A pointer does not say whether `0` is an index or a key. Where `data` does not show it either, a small number
    /// makes an array, in which undisclosed items are `null`.
    pub fn merge_into(&self, data: &mut Map<String, Value>) {
        merge(self.fields(), data);
    }

    /// The stored form. Equal views give equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        json::to_bytes(&Stored(self))
    }

    /// Reads what [`View::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, json::Error> {
        let malformed = || json::Error::not_a("a view: an object of JSON Pointers and values");
        if bytes.len() > MAX_VIEWS_BYTES {
            return Err(malformed());
        }
        let Value::Object(fields) = json::parse(bytes)? else { return Err(malformed()) };
        let part = |(at, value): (String, Value)| {
            let keys = pointer::keys(&at).count();
            let fits = pointer::is_valid(&at) && keys + json::nesting(&value) <= MAX_NESTING;
            fits.then(|| (at, Part { whole: Arc::new(value), keys_to_whole: keys })).ok_or_else(malformed)
        };
        fields.into_iter().map(part).collect::<Result<_, _>>().map(Self)
    }

    /// Adds what `pointer` names inside `top_level`, the value of its first key.
    pub(super) fn insert(&mut self, pointer: String, top_level: &Arc<Value>) {
        self.0.insert(pointer, Part { whole: Arc::clone(top_level), keys_to_whole: 1 });
    }
}

impl PartialEq for View {
    fn eq(&self, other: &Self) -> bool {
        self.fields().eq(other.fields())
    }
}

impl Eq for View {}

/// Shows the fields only, never the undisclosed values around them.
impl std::fmt::Debug for View {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.fields()).finish()
    }
}

struct Stored<'v>(&'v View);

impl Serialize for Stored<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.fields())
    }
}

pub(super) fn merge<'v>(fields: impl Iterator<Item = (&'v str, &'v Value)>, data: &mut Map<String, Value>) {
    let mut gaps_left = MAX_GAPS;
    for (at, value) in fields {
        let mut keys = pointer::keys(at);
        let Some(top_level) = keys.next().map(|key| data.entry(key).or_insert(Value::Null)) else { continue };
        if let Some(slot) = keys.try_fold(top_level, |parent, key| slot(parent, &key, &mut gaps_left)) {
            *slot = value.clone();
        }
    }
}

/// The place for `key` in `parent`, which becomes an array or an object as needed.
fn slot<'d>(parent: &'d mut Value, key: &str, gaps_left: &mut usize) -> Option<&'d mut Value> {
    let len = parent.as_array().map_or(0, Vec::len);
    let fits = |index: &usize| !parent.is_object() && index.saturating_sub(len) <= MAX_GUESSED_INDEX.min(*gaps_left);
    let index = pointer::index(key).filter(fits);
    *parent = match (parent.take(), index) {
        (kept @ Value::Array(_), Some(_)) | (kept @ Value::Object(_), _) => kept,
        (_, Some(_)) => Value::Array(Vec::new()),
        (Value::Array(items), None) => items
            .into_iter()
            .enumerate()
            .filter(|(_, item)| !item.is_null())
            .map(|(index, item)| (index.to_string(), item))
            .collect(),
        (_, None) => Value::Object(Map::new()),
    };
    match (parent, index) {
        (Value::Array(items), Some(index)) => {
            *gaps_left -= index.saturating_sub(len);
            items.resize(len.max(index + 1), Value::Null);
            items.get_mut(index)
        }
        (parent, _) => Some(parent.as_object_mut()?.entry(key).or_insert(Value::Null)),
    }
}
