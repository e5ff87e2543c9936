//! What this node has seen of the other members' behaviour. Only double signing is remembered after a restart.

use std::collections::{BTreeMap, BTreeSet};

use docketd_ledger::{MAX_MEMBERS, NodeId};
use rand::seq::SliceRandom;

use super::{Joined, lock};

/// Something that no honest member does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(crate) enum Misconduct {
    #[error("signed twice in one round")]
    Equivocation,
    #[error("endorsed another outcome than the one that was sealed")]
    FalseEndorsement,
    #[error("served a view that is not the sealed one")]
    FalseView,
    #[error("left out a view that the register has sealed")]
    WithheldView,
}

#[derive(Default)]
pub(super) struct Conduct {
    caught: BTreeMap<NodeId, BTreeSet<Misconduct>>,
    last_served_by: Option<NodeId>,
}

impl Joined {
    /// Logs a member's misconduct, the first time, and keeps it for the register's warnings.
    pub(crate) fn catch(&self, node: NodeId, misconduct: Misconduct) {
        let (roster, mut conduct) = (self.roster(), lock(&self.conduct));
        if conduct.caught.len() >= MAX_MEMBERS {
            conduct.caught.retain(|caught, _| roster.is_member(caught));
        }
        if conduct.caught.entry(node).or_default().insert(misconduct) {
            tracing::warn!(register = %self.id, %node, "a member {misconduct}");
        }
    }

    pub(crate) fn caught(&self) -> BTreeMap<NodeId, BTreeSet<Misconduct>> {
        lock(&self.conduct).caught.clone()
    }

    pub(crate) fn note_served_by(&self, reader: NodeId) {
        lock(&self.conduct).last_served_by = Some(reader);
    }

    /// The readers among `connected`, in the order to ask them: the last to serve a view first, and those caught last.
    pub(crate) fn readers_to_ask(&self, connected: &[NodeId]) -> Vec<NodeId> {
        let mut readers: Vec<_> = self.roster().readers().filter(|reader| connected.contains(reader)).collect();
        readers.shuffle(&mut rand::rng());
        let conduct = lock(&self.conduct);
        readers.sort_by_key(|reader| (conduct.caught.contains_key(reader), conduct.last_served_by != Some(*reader)));
        readers
    }
}
