//! All that the steps of an instance have disclosed to one party.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use super::View;
use crate::limits::MAX_VIEWS_BYTES;
use crate::{json, pointer};

/// Views, merged in the order of their steps. It keeps JSON text, which takes far less memory than parsed values.
///
/// A rejection rewinds the state but cannot take back what was disclosed, so the sum has no bound of its own. Past
/// 16 MiB, the fields that were disclosed longest ago are left out.
#[derive(Debug, Default)]
pub struct MergedView {
    /// Each top-level key with when it was last disclosed, and its value.
    fields: BTreeMap<String, (u64, Vec<u8>)>,
    by_age: BTreeMap<u64, String>,
    clock: u64,
    size_bytes: usize,
    is_truncated: bool,
}

impl MergedView {
    /// Adds the next step's view, whose values replace earlier ones.
    pub fn add(&mut self, view: &View) -> Result<(), json::Error> {
        let mut touched = Map::new();
        for (at, _) in view.fields() {
            let mut keys = pointer::keys(at);
            let Some(key) = keys.next() else { continue };
            if let Some(earlier) = self.remove(&key).filter(|_| keys.next().is_some()) {
                touched.insert(key.into_owned(), json::parse(&earlier)?);
            }
        }
        view.merge_into(&mut touched);
        for (key, value) in touched {
            self.insert(key, &value);
        }
        while self.size_bytes > MAX_VIEWS_BYTES
            && let Some((_, oldest)) = self.by_age.pop_first()
        {
            self.remove(&oldest);
            self.is_truncated = true;
        }
        Ok(())
    }

    /// Whether fields were left out.
    pub fn is_truncated(&self) -> bool {
        self.is_truncated
    }

    /// The fields as a JSON object, in the order in which they were last disclosed.
    pub fn to_bytes(&self) -> Vec<u8> {
        let fields = self.by_age.values().filter_map(|key| Some((key, &self.fields.get(key)?.1)));
        let fields: Vec<_> = fields.map(|(key, value)| [&json::to_bytes(key), &b":"[..], value].concat()).collect();
        [b"{", fields.join(&b',').as_slice(), b"}"].concat()
    }

    fn insert(&mut self, key: String, value: &Value) {
        let value = json::to_bytes(value);
        self.clock += 1;
        self.size_bytes += cost(&key, &value);
        self.by_age.insert(self.clock, key.clone());
        self.fields.insert(key, (self.clock, value));
    }

    fn remove(&mut self, key: &str) -> Option<Vec<u8>> {
        let (age, value) = self.fields.remove(key)?;
        self.by_age.remove(&age);
        self.size_bytes -= cost(key, &value);
        Some(value)
    }
}

/// With an allowance for keeping track of it, as the views of one step are counted.
fn cost(key: &str, value: &[u8]) -> usize {
    key.len() + value.len() + 64
}
