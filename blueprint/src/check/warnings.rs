//! What a blueprint may do that its author may not mean.

use std::collections::BTreeSet;

use crate::action_set::ActionSet;
use crate::engine::{End, Turn};
use crate::finding::{Finding, Findings, Quoted};
use crate::logic::{Logic, Outcome};
use crate::model::{Action, Blueprint};
use crate::pointer::{self, Path};

impl Blueprint {
    /// Warnings to show on publishing. They are worked out on each call, and running needs none of them.
    pub fn warnings(&self) -> Vec<Finding> {
        let mut warnings = self.dropped.clone();
        let named: Vec<_> = self.actions.iter().map(|action| self.named_successors(action)).collect();
        self.warn_of_unreachable_actions(&mut warnings);
        self.warn_of_cycles(&named, &mut warnings);
        for (action, next) in self.actions.iter().zip(named) {
            let path = action.path();
            let path = &Path::At(&path);
            self.warn_of_early_ends(action, path, &mut warnings);
            self.warn_of_unknown_fields(action, path, &mut warnings);
            self.warn_of_blind_successors(action, next, path, &mut warnings);
        }
        warnings.into_vec()
    }

    fn warn_of_unreachable_actions(&self, warnings: &mut Findings) {
        let with_rejection = |(action, next): (&Action, &ActionSet)| {
            let rewinding = action.rejection.iter().filter(|rejection| !rejection.is_terminal);
            *next | rewinding.filter_map(|rejection| rejection.target).collect()
        };
        let successors: Vec<_> = self.actions.iter().zip(&self.successors).map(with_rejection).collect();
        let reached = self.starting.reach(&successors, ActionSet::default());
        for action in self.actions.iter().filter(|action| !reached.contains(action.position)) {
            let message = format_args!("nothing opens action {}: route to it, or remove it", action.id);
            warnings.add("unreachable-action", &Path::At(&action.path()), message);
        }
    }

    /// A depth-first search, which warns at each action that leads back into the trail.
    fn warn_of_cycles(&self, successors: &[ActionSet], warnings: &mut Findings) {
        let (mut seen, mut on_trail, mut trail) = (ActionSet::default(), ActionSet::default(), Vec::new());
        let successors_of = |position: usize| successors.get(position).copied().unwrap_or_default();
        loop {
            let choices = match trail.last() {
                Some(last) => successors_of(*last),
                None if (self.starting - seen).is_empty() => ActionSet::first(self.actions.len()),
                None => self.starting,
            };
            let Some(action) = self.actions_in(choices - seen).next() else {
                let Some(done) = trail.pop() else { return };
                on_trail = on_trail - ActionSet::of(done);
                continue;
            };
            seen.insert(action.position);
            on_trail.insert(action.position);
            trail.push(action.position);
            if let Some(earlier) = self.actions_in(successors_of(action.position) & on_trail).next() {
                let (from, to) = (action.id, earlier.id);
                let message = format_args!(
                    "action {from} leads back to action {to}: give the cycle a way out, unless it is meant to go on"
                );
                warnings.add("cycle", &Path::At(&action.path()), message);
            }
        }
    }

    fn warn_of_early_ends(&self, action: &Action, path: &Path<'_>, warnings: &mut Findings) {
        if !action.routes.is_empty() {
            if action.default_route().is_none() {
                let message = "the branch ends when no condition holds: add a route with `isDefault`";
                warnings.add("no-default-route", &path.key("routes"), message);
            }
            return;
        }
        let list = &path.key("participants");
        let always_one = action.candidates.iter().any(|candidate| candidate.criteria.is_empty());
        if !action.candidates.is_empty() && !always_one && action.condition.is_none() {
            warnings.add("no-default-route", list, "the branch ends when no entry's criteria hold: add one with none");
        }
        let mut check = |id: &str, path: &Path<'_>| {
            if self.follow(action, Outcome::Text(id)) == Some(Turn::Ends(End::NoActionForParticipant)) {
                let cause = if self.directory.participants.contains_key(id) {
                    "sends no later action"
                } else {
                    "is not a participant"
                };
                let advice = "add an action for it, or give null if that is the plan";
                warnings.add(
                    "no-later-action",
                    path,
                    format_args!("{} {cause}, so choosing it ends the branch early: {advice}", Quoted(id)),
                );
            }
        };
        for (index, candidate) in action.candidates.iter().enumerate() {
            check(&candidate.principal, &list.index(index).key("principal"));
        }
        let mut seen = BTreeSet::new();
        for outcome in action.condition_outcomes() {
            match outcome {
                Outcome::Text(id) if seen.insert(id) => check(id, &path.key("condition")),
                _ => {}
            }
        }
    }

    fn warn_of_unknown_fields(&self, action: &Action, path: &Path<'_>, warnings: &mut Findings) {
        let mut check = |code: &str, name: &str, path: &Path<'_>| {
            if !self.supplied.contains(name) {
                warnings.add(
                    code,
                    path,
                    format_args!(
                        "no action declares or calculates {}: correct it, or add it to a schema",
                        Quoted(name)
                    ),
                );
            }
        };
        let mut check_logic = |logic: &Logic, path: &Path<'_>| {
            logic.variables().into_iter().for_each(|name| check("unknown-variable", name, path));
        };
        for (name, logic) in &action.calculations {
            check_logic(logic, &path.key("calculations").key(name));
        }
        for (index, route) in action.routes.iter().enumerate() {
            route
                .condition
                .iter()
                .for_each(|logic| check_logic(logic, &path.key("routes").index(index).key("condition")));
        }
        for (entry, candidate) in action.candidates.iter().enumerate() {
            for (index, logic) in candidate.criteria.iter().enumerate() {
                check_logic(logic, &path.key("participants").index(entry).key("criteria").index(index));
            }
        }
        action.condition.iter().for_each(|logic| check_logic(logic, &path.key("condition")));
        for (pointer, (entry, index)) in action.disclosures.values().flat_map(|disclosure| &disclosure.pointers) {
            let name = pointer::keys(pointer).next().unwrap_or_default();
            check("unknown-pointer", &name, &path.key("disclosures").index(*entry).key("dataPointers").index(*index));
        }
    }

    fn warn_of_blind_successors(&self, action: &Action, next: ActionSet, path: &Path<'_>, warnings: &mut Findings) {
        let senders: BTreeSet<_> =
            self.actions_in(next).map(|next| next.sender).filter(|sender| *sender != action.sender).collect();
        for sender in senders {
            if action
                .disclosures
                .get(&sender)
                .is_none_or(|disclosure| !disclosure.whole_step && disclosure.pointers.is_empty())
            {
                let sender = Quoted(self.participant_id(sender));
                let message = format_args!(
                    "{sender} can act next but sees nothing of action {}: add a disclosure for it",
                    action.id
                );
                warnings.add("nothing-disclosed", path, message);
            }
        }
    }
}
