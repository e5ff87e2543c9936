//! Walks over the subschemas that apply to one and the same value.

use std::collections::BTreeSet;

use super::Schema;
use super::node::{Keyword, NodeId};
use crate::limits::{MAX_SCHEMA_DEPTH, SCHEMA_STEPS};

/// How references make a schema too costly for any value.
#[derive(Debug, thiserror::Error)]
pub(super) enum Runaway {
    #[error("its references form a loop that never moves on to a property or an item: break the loop")]
    Loop,
    #[error("its references expand past the limit of {SCHEMA_STEPS} subschemas, or {MAX_SCHEMA_DEPTH} in depth")]
    Expansion,
}

impl Schema {
    /// The top-level keys that the schema names in `properties` or `required`. Tests (`if`, `not`) declare nothing.
    pub(crate) fn declared_keys(&self) -> BTreeSet<&str> {
        let mut keys = BTreeSet::new();
        let mut seen = BTreeSet::from([0]);
        let mut pending: Vec<NodeId> = vec![0];
        while let Some(node) = pending.pop().and_then(|id| self.nodes.get(id)) {
            for keyword in &node.keywords {
                match keyword {
                    Keyword::Properties(properties) => keys.extend(properties.named.keys().map(String::as_str)),
                    Keyword::Required { keys: required, .. } => keys.extend(required.iter().map(String::as_str)),
                    Keyword::Not(_) => {}
                    Keyword::If { then, otherwise, .. } => {
                        pending.extend(then.iter().chain(otherwise).filter(|id| seen.insert(**id)));
                    }
                    _ => pending.extend(keyword.in_place().into_iter().filter(|id| seen.insert(*id))),
                }
            }
        }
        keys
    }

    /// Sizes every subschema as if its references were written out, from the leaves up.
    pub(super) fn check_expansion(&self) -> Result<(), Runaway> {
        #[derive(Clone, Default)]
        struct Tally {
            users: Vec<NodeId>,
            unsized_parts: usize,
            size: usize,
            depth: usize,
        }
        let mut tallies = vec![Tally::default(); self.nodes.len()];
        let mut ready = Vec::new();
        for (id, node) in self.nodes.iter().enumerate() {
            let parts: Vec<_> = node.keywords.iter().flat_map(Keyword::in_place).collect();
            for part in &parts {
                tallies.get_mut(*part).into_iter().for_each(|part| part.users.push(id));
            }
            tallies.get_mut(id).into_iter().for_each(|tally| tally.unsized_parts = parts.len());
            ready.extend(parts.is_empty().then_some(id));
        }
        while let Some(done) = ready.pop().and_then(|id| tallies.get_mut(id)).map(std::mem::take) {
            if done.size >= SCHEMA_STEPS || done.depth >= MAX_SCHEMA_DEPTH {
                return Err(Runaway::Expansion);
            }
            for id in done.users {
                let Some(user) = tallies.get_mut(id) else { continue };
                user.size = user.size.saturating_add(done.size + 1);
                user.depth = user.depth.max(done.depth + 1);
                user.unsized_parts -= 1;
                ready.extend((user.unsized_parts == 0).then_some(id));
            }
        }
        if tallies.iter().all(|tally| tally.unsized_parts == 0) { Ok(()) } else { Err(Runaway::Loop) }
    }
}
