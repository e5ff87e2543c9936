//! The four rules that choose what follows an action.

use serde_json::Value;

use super::{End, Fields, Refusal, RefusalKind};
use crate::action_set::ActionSet;
use crate::finding::Finding;
use crate::logic::{Budget, LogicError, Outcome};
use crate::model::{Action, Blueprint};
use crate::number;

/// What becomes of a branch after an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    Opens(ActionSet),
    Ends(End),
}

impl Turn {
    pub(super) fn warning(self, action: &Action) -> Option<Finding> {
        let (code, cause) = match self {
            Self::Ends(End::NoRouteMatched) => ("no-route-matched", "no route matched"),
            Self::Ends(End::NoActionForParticipant) => {
                ("no-action-for-participant", "the chosen participant has no later action")
            }
            _ => return None,
        };
        Some(Finding::new(
            code,
            action.path(),
            format_args!("the branch ended after action {}, because {cause}", action.id),
        ))
    }
}

impl Blueprint {
    pub(super) fn route(&self, action: &Action, fields: &Fields, budget: &mut Budget) -> Result<Turn, Refusal> {
        let turn = self.choose(action, fields, budget).map_err(|error| match error {
            LogicError::OverBudget => {
                Refusal::too_large(format_args!("a condition of action {} passes a limit: {error}", action.id))
            }
            _ => condition_failed(action, error),
        })?;
        turn.ok_or_else(|| {
            condition_failed(action, "its value is neither an action's id, a participant's id, true, false nor null")
        })
    }

    fn choose(&self, action: &Action, fields: &Fields, budget: &mut Budget) -> Result<Option<Turn>, LogicError> {
        if !action.routes.is_empty() {
            for route in &action.routes {
                if route.condition.as_ref().map_or(Ok(false), |condition| condition.holds(fields, budget))? {
                    return Ok(Some(Turn::Opens(route.next)));
                }
            }
            return Ok(Some(
                action.default_route().map_or(Turn::Ends(End::NoRouteMatched), |route| Turn::Opens(route.next)),
            ));
        }
        for candidate in &action.candidates {
            let mut verdicts = candidate.criteria.iter().map(|criterion| criterion.holds(fields, budget));
            if verdicts.find(|verdict| *verdict != Ok(true)).unwrap_or(Ok(true))? {
                return Ok(self.follow(action, Outcome::Text(&candidate.principal)));
            }
        }
        let value = match &action.condition {
            Some(condition) => condition.value(fields, budget)?,
            None if action.candidates.is_empty() => Value::Bool(true),
            None => return Ok(Some(Turn::Ends(End::NoRouteMatched))),
        };
        let outcome = match &value {
            Value::Null | Value::Bool(false) => Outcome::Nothing,
            Value::Bool(true) => Outcome::True,
            Value::String(text) => Outcome::Text(text),
            _ => value.as_f64().map_or(Outcome::Unknown, Outcome::Number),
        };
        Ok(self.follow(action, outcome))
    }

    /// Where a value of `condition` leads, if it means anything.
    pub(crate) fn follow(&self, from: &Action, outcome: Outcome<'_>) -> Option<Turn> {
        let opens = |position: &usize| Turn::Opens(ActionSet::of(*position));
        match outcome {
            Outcome::True if !self.has_routes && from.position + 1 < self.actions.len() => {
                Some(opens(&(from.position + 1)))
            }
            Outcome::True | Outcome::Nothing => Some(Turn::Ends(End::Completed)),
            Outcome::Number(id) => self.directory.actions.get(&number::whole(id)?).map(opens),
            Outcome::Text(id) => {
                let next = match self.directory.participants.get(id).and_then(|party| self.sent_by.get(*party)) {
                    Some(sent) => sent.get(sent.partition_point(|position| *position <= from.position)),
                    None => id.parse().ok().and_then(|id| self.directory.actions.get(&id)),
                };
                Some(next.map_or(Turn::Ends(End::NoActionForParticipant), opens))
            }
            Outcome::MaybeZero => Some(self.directory.actions.get(&0).map_or(Turn::Ends(End::Completed), opens)),
            Outcome::Unknown => None,
        }
    }
}

fn condition_failed(action: &Action, cause: impl std::fmt::Display) -> Refusal {
    let message = format_args!("a condition of action {} failed: {cause}", action.id);
    Refusal::new(RefusalKind::ConditionFailed, "condition-failed", "", message)
}
