//! The data of an instance, and how it is rewound.

use std::collections::BTreeMap;

use super::{End, Field, Fields, Refusal};
use crate::json;
use crate::limits::MAX_STATE_BYTES;
use crate::model::ActionId;

const FORMAT_VERSION: u8 = 1;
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

/// The way back to just before a rejection's target last ran.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Checkpoint {
    action: ActionId,
    end: usize,
    /// What each key held then, for the keys written between then and the next checkpoint.
    undo: BTreeMap<String, Option<Field>>,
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
        let (version, started, end, fields, checkpoints): (u8, _, _, _, Vec<_>) =
            serde_json::from_slice(bytes).map_err(|_| malformed())?;
        let checkpoints: Vec<_> =
            checkpoints.into_iter().map(|(action, end, undo)| Checkpoint { action, end, undo }).collect();
        let has_known_ends = checkpoints.iter().map(|point| point.end).chain([end]).all(|end| end < ENDS.len());
        (version == FORMAT_VERSION && has_known_ends)
            .then_some(Self { started, end, fields, checkpoints })
            .ok_or_else(malformed)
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
        let entry =
            |key: &str, field: Option<&Field>| json::size(key) + PUNCTUATION_BYTES + field.map_or(0, Field::size_bytes);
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
