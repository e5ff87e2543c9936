//! The data of an instance, and how it is rewound.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::{End, Refusal};
use crate::json;
use crate::limits::MAX_STATE_BYTES;
use crate::model::ActionId;

const FORMAT_VERSION: u8 = 1;
/// How much deeper a value stands in the stored form than in a payload.
const WRAPPING_LEVELS: usize = 4;
/// The stored form of how branches have ended.
const ENDS: [End; 3] = [End::Completed, End::NoRouteMatched, End::NoActionForParticipant];

/// The secret data of an instance, with what rewinding needs. A clone shares the values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    started: bool,
    /// The position in [`ENDS`] of the first unplanned end of a branch.
    end: usize,
    fields: Fields,
    /// Oldest first, and at most one for an action, so a cycle does not make the list grow.
    checkpoints: Vec<Checkpoint>,
}

pub(crate) type Fields = BTreeMap<String, Field>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Value {
        value: Arc<Value>,
        size_bytes: usize,
    },
    /// A calculation that failed. Whatever reads it fails too.
    Failed,
}

/// The way back to just before a rejection's target last ran.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Checkpoint {
    action: ActionId,
    end: usize,
    /// What each key held then, for the keys written between then and the next checkpoint.
    undo: BTreeMap<String, Option<Field>>,
}

impl Field {
    pub(super) fn new(value: Value) -> Self {
        Self::Value { size_bytes: json::size_of(&value), value: Arc::new(value) }
    }

    pub(crate) fn value(&self) -> Option<&Value> {
        match self {
            Self::Value { value, .. } => Some(value),
            Self::Failed => None,
        }
    }

    fn from_json(stored: Value) -> Option<Self> {
        let Value::Array(mut stored) = stored else { return None };
        (stored.len() < 2).then(|| stored.pop().map_or(Self::Failed, Self::new))
    }
}

/// `[value]`, or `[]` for a failed calculation.
impl Serialize for Field {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.value())
    }
}

impl State {
    /// The stored form. Equal states give equal bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let checkpoints: Vec<_> = self.checkpoints.iter().map(|point| (point.action, point.end, &point.undo)).collect();
        json::to_bytes(&(FORMAT_VERSION, self.started, self.end, &self.fields, checkpoints))
    }

    /// Reads what [`State::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, json::Error> {
        let malformed = || json::Error::not_a("the state of an instance, in format 1");
        if bytes.len() > MAX_STATE_BYTES {
            return Err(malformed());
        }
        Self::from_json(json::parse_nested(bytes, WRAPPING_LEVELS)?).ok_or_else(malformed)
    }

    fn from_json(stored: Value) -> Option<Self> {
        let [version, started, end, Value::Object(fields), Value::Array(checkpoints)] = json::tuple(stored)? else {
            return None;
        };
        let fields =
            fields.into_iter().map(|(key, field)| Some((key, Field::from_json(field)?))).collect::<Option<_>>()?;
        let checkpoints = checkpoints.into_iter().map(Checkpoint::from_json).collect::<Option<_>>()?;
        (version == FORMAT_VERSION).then_some(Self {
            started: started.as_bool()?,
            end: end_from_json(&end)?,
            fields,
            checkpoints,
        })
    }

    pub(super) fn fields(&self) -> &Fields {
        &self.fields
    }

    pub(super) fn set(&mut self, key: &str, field: Field) {
        let earlier = self.fields.insert(key.to_owned(), field);
        if let Some(checkpoint) = self.checkpoints.last_mut() {
            checkpoint.undo.entry(key.to_owned()).or_insert(earlier);
        }
    }

    /// Notes that an action was taken, and tells whether it is the first.
    pub(super) fn begin(&mut self) -> bool {
        !std::mem::replace(&mut self.started, true)
    }

    pub(super) fn end_branch(&mut self, end: End) {
        if self.end() == End::Completed {
            self.end = ENDS.iter().position(|known| *known == end).unwrap_or_default();
        }
    }

    pub(super) fn end(&self) -> End {
        ENDS.get(self.end).copied().unwrap_or(End::Completed)
    }

    /// Marks the present as the point that a rejection to `action` goes back to.
    pub(super) fn checkpoint(&mut self, action: ActionId) {
        if let Some(position) = self.checkpoints.iter().position(|point| point.action == action) {
            let outdated = self.checkpoints.remove(position);
            if let Some(earlier) = position.checked_sub(1).and_then(|earlier| self.checkpoints.get_mut(earlier)) {
                for (key, field) in outdated.undo {
                    earlier.undo.entry(key).or_insert(field);
                }
            }
        }
        self.checkpoints.push(Checkpoint { action, end: self.end, undo: BTreeMap::new() });
    }

    /// Goes back to just before `action` last ran. If it has not run, there is nothing to undo.
    pub(super) fn rewind(&mut self, action: ActionId) {
        self.started = true;
        let Some(position) = self.checkpoints.iter().position(|point| point.action == action) else { return };
        for checkpoint in self.checkpoints.drain(position..).rev() {
            self.end = checkpoint.end;
            for (key, field) in checkpoint.undo {
                match field {
                    Some(field) => self.fields.insert(key, field),
                    None => self.fields.remove(&key),
                };
            }
        }
    }

    /// Refuses a state whose stored form could pass the limit, without writing it.
    pub(super) fn check_size(&self) -> Result<(), Refusal> {
        const FRAME_BYTES: usize = 32;
        const PUNCTUATION_BYTES: usize = 6;
        let entry = |key: &str, field: Option<&Field>| match field {
            Some(Field::Value { size_bytes, .. }) => json::size(key) + PUNCTUATION_BYTES + size_bytes,
            _ => json::size(key) + PUNCTUATION_BYTES,
        };
        let undone =
            self.checkpoints.iter().flat_map(|point| &point.undo).map(|(key, field)| entry(key, field.as_ref()));
        let entries: usize = self.fields.iter().map(|(key, field)| entry(key, Some(field))).chain(undone).sum();
        if entries + FRAME_BYTES * (1 + self.checkpoints.len()) > MAX_STATE_BYTES {
            return Err(Refusal::too_large(format_args!(
                "the state of an instance is limited to {MAX_STATE_BYTES} bytes"
            )));
        }
        Ok(())
    }
}

impl Checkpoint {
    fn from_json(stored: Value) -> Option<Self> {
        let [action, end, Value::Object(undo)] = json::tuple(stored)? else { return None };
        let earlier = |field: Value| if field.is_null() { Some(None) } else { Field::from_json(field).map(Some) };
        let undo = undo.into_iter().map(|(key, field)| Some((key, earlier(field)?))).collect::<Option<_>>()?;
        Some(Self { action: action.as_i64()?, end: end_from_json(&end)?, undo })
    }
}

fn end_from_json(stored: &Value) -> Option<usize> {
    usize::try_from(stored.as_u64()?).ok().filter(|position| *position < ENDS.len())
}
