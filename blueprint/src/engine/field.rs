//! One top-level value of a payload or a state.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::json;

pub(crate) type Fields = BTreeMap<String, Field>;

/// Clones share the value.
#[derive(Clone, Debug)]
pub(crate) enum Field {
    New {
        value: Arc<Value>,
        size_bytes: usize,
    },
    Stored(Arc<Stored>),
    /// A calculation that failed. Whatever reads it fails too.
    Failed,
}

/// A step reads few of the fields that earlier ones left, so each stays text until it is read.
#[derive(Debug)]
pub(crate) struct Stored {
    json: Box<RawValue>,
    value: OnceLock<Option<Arc<Value>>>,
}

impl Field {
    pub(super) fn new(value: Value) -> Self {
        Self::New { size_bytes: json::size_of(&value), value: Arc::new(value) }
    }

    pub(crate) fn value(&self) -> Option<&Value> {
        self.shared().map(Arc::as_ref)
    }

    pub(super) fn shared(&self) -> Option<&Arc<Value>> {
        match self {
            Self::New { value, .. } => Some(value),
            Self::Stored(stored) => {
                let parse = || json::parse(stored.json.get().as_bytes()).ok().map(Arc::new);
                stored.value.get_or_init(parse).as_ref()
            }
            Self::Failed => None,
        }
    }

    /// The length of its JSON.
    pub(super) fn size_bytes(&self) -> usize {
        match self {
            Self::New { size_bytes, .. } => *size_bytes,
            Self::Stored(stored) => stored.json.get().len(),
            Self::Failed => 0,
        }
    }
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        self.value() == other.value()
    }
}

impl Eq for Field {}

/// `[value]`, or `[]` for a failed calculation.
impl Serialize for Field {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Stored(stored) => [&stored.json].serialize(serializer),
            _ => serializer.collect_seq(self.value()),
        }
    }
}

impl<'de> Deserialize<'de> for Field {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Field;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("an array of one value or none")
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Field, A::Error> {
                let stored = |json| Field::Stored(Arc::new(Stored { json, value: OnceLock::new() }));
                Ok(items.next_element()?.map_or(Field::Failed, stored))
            }
        }
        deserializer.deserialize_seq(Visitor)
    }
}
