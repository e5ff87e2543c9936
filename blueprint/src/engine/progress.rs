//! Which actions are open: parallel branches, joins and the end.

use serde::Serialize;

use super::{State, Turn};
use crate::action_set::ActionSet;
use crate::model::{Action, ActionId, Blueprint};

/// The public position of an instance. It goes on the ledger in the clear.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Progress {
    /// The actions that can be taken now, in file order.
    pub open: Vec<ActionId>,
    /// Joins that a branch has reached, and that wait for another.
    pub waiting: Vec<ActionId>,
    /// Set once nothing is open.
    pub end: Option<End>,
}

/// How an instance ended. If its branches ended differently, the first unplanned end counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum End {
    /// Every branch ended as planned.
    Completed,
    /// No route's condition held, and there was no default.
    NoRouteMatched,
    /// A condition chose a participant that sends no later action.
    NoActionForParticipant,
    /// A terminal rejection.
    Rejected,
}

impl Blueprint {
    pub(super) fn advance(&self, before: &Progress, state: &mut State, taken: &Action, turn: Turn) -> Progress {
        // The first action taken closes the other starting actions.
        let mut open = if state.begin() {
            ActionSet::default()
        } else {
            self.positions(&before.open) - ActionSet::of(taken.position)
        };
        let mut live = open | self.positions(&before.waiting);
        match turn {
            Turn::Opens(next) => live = live | next,
            Turn::Ends(end) => state.end_branch(end),
        }
        let ready: ActionSet = self
            .actions_in(live - open)
            .filter(|action| !self.must_wait(action, live))
            .map(|action| action.position)
            .collect();
        open = open | ready;
        if open.is_empty() {
            // Joins that wait only for each other would wait for ever, so the first one goes ahead.
            open = live.iter().take(1).collect();
        }
        Progress { open: self.ids(open), waiting: self.ids(live - open), end: open.is_empty().then(|| state.end()) }
    }

    /// Whether another live action is, or can lead to, one that `join` requires. A way through `join` does not count.
    fn must_wait(&self, join: &Action, live: ActionSet) -> bool {
        let itself = ActionSet::of(join.position);
        let needs_any = |actions: ActionSet| !(actions & join.prior).is_empty();
        !join.prior.is_empty() && (needs_any(live - itself) || needs_any(live.reach(&self.successors, itself)))
    }

    pub(super) fn ids(&self, set: ActionSet) -> Vec<ActionId> {
        self.actions_in(set).map(|action| action.id).collect()
    }

    fn positions(&self, ids: &[ActionId]) -> ActionSet {
        ids.iter().filter_map(|id| self.directory.actions.get(id).copied()).collect()
    }
}
