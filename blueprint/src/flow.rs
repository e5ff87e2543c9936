//! The ways in which one action can lead to another, for drawing a blueprint.

use crate::action_set::ActionSet;
use crate::engine::Turn;
use crate::logic::Outcome;
use crate::model::{Action, ActionId, Blueprint};

/// One way in which an instance can go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrow<'b> {
    /// The action that it leaves. None for the start.
    pub from: Option<ActionId>,
    /// Where it leads.
    pub to: Destination,
    /// The route's description, if it has one.
    pub label: &'b str,
    /// Whether it is taken by rejecting the action.
    pub is_rejection: bool,
}

/// Where an [`Arrow`] leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    /// To this action.
    Action(ActionId),
    /// The branch ends, or by a rejection the instance does.
    End,
    /// To the action that the data names.
    Computed,
}

impl Blueprint {
    /// Every way in which an instance can go on, in the order of the file.
    pub fn arrows(&self) -> Vec<Arrow<'_>> {
        let start = |to| Arrow { from: None, to, label: "", is_rejection: false };
        let mut arrows: Vec<_> = self.destinations(self.starting).map(start).collect();
        for action in &self.actions {
            let from = Some(action.id);
            let ways = if action.routes.is_empty() { self.unrouted(action) } else { self.routed(action) };
            arrows.extend(ways.into_iter().map(|(label, to)| Arrow { from, to, label, is_rejection: false }));
            if let Some(rejection) = &action.rejection {
                let target = rejection.target.filter(|_| !rejection.is_terminal).and_then(|at| self.actions.get(at));
                let to = target.map_or(Destination::End, |target| Destination::Action(target.id));
                arrows.push(Arrow { from, to, label: "reject", is_rejection: true });
            }
        }
        arrows
    }

    fn destinations(&self, set: ActionSet) -> impl Iterator<Item = Destination> {
        let ids: Vec<_> = set.iter().filter_map(|position| Some(self.actions.get(position)?.id)).collect();
        ids.into_iter().map(Destination::Action)
    }

    fn unrouted(&self, action: &Action) -> Vec<(&str, Destination)> {
        let (next, outcomes) = (self.named_successors(action), action.condition_outcomes());
        let principals = action.candidates.iter().map(|candidate| Outcome::Text(&candidate.principal));
        let mut turns = outcomes.iter().copied().chain(principals).map(|outcome| self.follow(action, outcome));
        let may_match_none =
            action.condition.is_none() && action.candidates.iter().all(|entry| !entry.criteria.is_empty());
        let may_end = turns.any(|turn| matches!(turn, Some(Turn::Ends(_))))
            || (may_match_none && (next.is_empty() || !action.candidates.is_empty()));
        let computed = outcomes.contains(&Outcome::Unknown).then_some(Destination::Computed);
        self.destinations(next).chain(may_end.then_some(Destination::End)).chain(computed).map(|to| ("", to)).collect()
    }

    fn routed<'b>(&self, action: &'b Action) -> Vec<(&'b str, Destination)> {
        let (default, mut ways) = (action.default_route(), Vec::new());
        for route in &action.routes {
            let is_default = default.is_some_and(|default| std::ptr::eq(default, route));
            let is_fallback = is_default && route.label.is_empty() && action.routes.len() > 1;
            if is_default || route.condition.is_some() {
                let label = if is_fallback { "otherwise" } else { &route.label };
                let end = route.next.is_empty().then_some(Destination::End);
                ways.extend(self.destinations(route.next).chain(end).map(|to| (label, to)));
            }
        }
        ways.extend(default.is_none().then_some(("no route matches", Destination::End)));
        ways
    }
}
