//! Which actions are open: parallel branches, joins and the end.

use serde::Serialize;

use super::{State, Turn};
use crate::action_set::ActionSet;
use crate::logic::Outcome;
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
        let (open, mut live) = self.carried(before, taken, state.begin());
        match turn {
            Turn::Opens(next) => live = live | next,
            Turn::Ends(end) => state.end_branch(end),
        }
        let open = self.open_among(open, live);
        Progress { open: self.ids(open), waiting: self.ids(live - open), end: open.is_empty().then(|| state.end()) }
    }

    /// Whether some data could lead from `before` to `after` by taking `action`. It needs no state, so a validator
    /// that cannot read the data can tell that an outcome follows a route. `is_first` is for an instance's first step.
    pub fn allows(&self, before: &Progress, action: ActionId, is_first: bool, after: &Progress) -> bool {
        let Some(taken) = self.action(action) else { return false };
        let (kept, carried) = self.carried(before, taken, is_first);
        let live = self.positions(&after.open) | self.positions(&after.waiting);
        let leads_to = |next: ActionSet| carried | next == live;
        let may_end = leads_to(ActionSet::default());
        let is_routed = if !taken.routes.is_empty() {
            taken.routes.iter().any(|route| leads_to(route.next)) || (may_end && taken.default_route().is_none())
        } else if taken.candidates.is_empty() && taken.condition.is_none() {
            if let Some(Turn::Opens(next)) = self.follow(taken, Outcome::True) { leads_to(next) } else { may_end }
        } else {
            let successors = self.successors.get(taken.position).copied().unwrap_or_default();
            may_end || (successors & live).iter().any(|position| leads_to(ActionSet::of(position)))
        };
        is_routed && {
            let open = self.open_among(kept, live);
            let is_end_fit = after.end.is_some() == open.is_empty() && after.end != Some(End::Rejected);
            is_end_fit && after.open == self.ids(open) && after.waiting == self.ids(live - open)
        }
    }

    /// The actions that stay open when one is taken, and those together with the ones that wait.
    fn carried(&self, before: &Progress, taken: &Action, is_first: bool) -> (ActionSet, ActionSet) {
        // The first action taken closes the other starting actions.
        let open =
            if is_first { ActionSet::default() } else { self.positions(&before.open) - ActionSet::of(taken.position) };
        (open, open | self.positions(&before.waiting))
    }

    /// Those of `live` that are open already, or need not wait.
    fn open_among(&self, kept: ActionSet, live: ActionSet) -> ActionSet {
        let ready = self.actions_in(live - kept).filter(|action| !self.must_wait(action, live));
        let open = kept | ready.map(|action| action.position).collect();
        // Joins that wait only for each other would wait for ever, so the first one goes ahead.
        if open.is_empty() { live.iter().take(1).collect() } else { open }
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
