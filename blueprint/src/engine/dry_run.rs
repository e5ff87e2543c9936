//! One stage of an action at a time, on data that the caller gives and with no instance.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use super::{End, Field, Fields, Refusal, RefusalKind, State, Turn, calculate, payload};
use crate::action_set::ActionSet;
use crate::finding::{Finding, Findings};
use crate::limits::MAX_STEP_FINDINGS;
use crate::logic::Budget;
use crate::model::{Action, ActionId, Blueprint};
use crate::schema::Validation;

/// What [`Blueprint::dry_calculate`] gives.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Calculated {
    /// Every result that has a value, in file order.
    pub calculations: Map<String, Value>,
    /// One for each that has none.
    pub warnings: Vec<Finding>,
}

/// What [`Blueprint::dry_route`] gives.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Routed {
    /// The actions that the branch goes on to, in file order. In an instance, a join among them may wait.
    pub next_actions: Vec<NextAction>,
    /// Why the branch ends, if there are none.
    pub end_reason: Option<End>,
    /// Failed calculations, and an unplanned end.
    pub warnings: Vec<Finding>,
}

/// An action that a branch goes on to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct NextAction {
    /// Its id.
    pub action_id: ActionId,
    /// Its title, which may be empty.
    pub title: String,
    /// Its sender.
    pub participant_id: String,
}

/// What [`Blueprint::dry_disclose`] gives.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Disclosed {
    /// What each participant sees, by its id: the sender, and those that the disclosures name.
    pub views: BTreeMap<String, Map<String, Value>>,
    /// Failed calculations.
    pub warnings: Vec<Finding>,
}

/// The data with an action's calculations run on it.
struct Trial<'b> {
    action: &'b Action,
    data: Fields,
    state: State,
    budget: Budget,
    warnings: Vec<Finding>,
}

/// In each of these, `data` is one strict JSON object of at most a payload's size. An unknown action is refused as
/// [`RefusalKind::NotOpen`].
impl Blueprint {
    /// What is wrong with `data` as the action's payload. An empty list means that the action would take it.
    pub fn dry_validate(&self, action: ActionId, data: &[u8]) -> Result<Vec<Finding>, Refusal> {
        match self.accept_payload(self.known_action(action)?, data, &mut Validation::new()) {
            Ok(_) => Ok(Vec::new()),
            Err(refusal) if refusal.kind == RefusalKind::InvalidData => Ok(refusal.findings),
            Err(refusal) => Err(refusal),
        }
    }

    /// Runs the action's calculations, with `data` as the merged state.
    pub fn dry_calculate(&self, action: ActionId, data: &[u8]) -> Result<Calculated, Refusal> {
        let trial = self.trial(action, data)?;
        Ok(Calculated { calculations: self.results(action, &trial.state), warnings: trial.warnings })
    }

    /// Runs the calculations and chooses what follows, with `data` as the merged state.
    pub fn dry_route(&self, action: ActionId, data: &[u8]) -> Result<Routed, Refusal> {
        let Trial { action, state, mut budget, mut warnings, .. } = self.trial(action, data)?;
        let turn = self.route(action, state.fields(), &mut budget)?;
        warnings.extend(turn.warning(action));
        let (next, end) = match turn {
            Turn::Opens(next) => (next, End::Completed),
            Turn::Ends(end) => (ActionSet::default(), end),
        };
        let describe = |next: &Action| NextAction {
            action_id: next.id,
            title: next.title.clone(),
            participant_id: self.participant_id(next.sender).to_owned(),
        };
        let next_actions = self.actions_in(next).map(describe).collect();
        Ok(Routed { next_actions, end_reason: next.is_empty().then_some(end), warnings })
    }

    /// Runs the calculations and the disclosures, with `data` as the merged state.
    ///
    /// A key that the action could not have submitted, because it belongs to another, counts as earlier state: neither
    /// `/*` nor the sender's own view shows it.
    pub fn dry_disclose(&self, action: ActionId, data: &[u8]) -> Result<Disclosed, Refusal> {
        let Trial { action, data: mut payload, state, warnings, .. } = self.trial(action, data)?;
        payload.retain(|key, _| !self.is_protected(action, key));
        let (views, _) = self.disclose(action, &payload, state.fields())?;
        let views = views.into_iter().map(|(party, view)| {
            let mut merged = Map::new();
            view.merge_into(&mut merged);
            (party, merged)
        });
        Ok(Disclosed { views: views.collect(), warnings })
    }

    /// What `state` holds for each of the action's calculations, whoever may see it.
    pub fn results(&self, action: ActionId, state: &State) -> Map<String, Value> {
        let calculations = self.action(action).into_iter().flat_map(|action| &action.calculations);
        calculations.filter_map(|(name, _)| Some((name.clone(), state.fields().get(name)?.value()?.clone()))).collect()
    }

    fn trial(&self, action: ActionId, data: &[u8]) -> Result<Trial<'_>, Refusal> {
        let action = self.known_action(action)?;
        let Value::Object(data) = payload::parse(data)? else { return Err(payload::not_an_object()) };
        let data: Fields = data.into_iter().map(|(key, value)| (key, Field::new(value))).collect();
        let (mut state, mut budget) = (State::default(), Budget::new());
        for (key, field) in &data {
            state.set(key, field.clone());
        }
        let mut warnings = Findings::up_to(MAX_STEP_FINDINGS - 1);
        calculate(action, &mut state, &mut budget, &mut warnings)?;
        state.check_size()?;
        Ok(Trial { action, data, state, budget, warnings: warnings.into_vec() })
    }

    fn known_action(&self, id: ActionId) -> Result<&Action, Refusal> {
        let unknown =
            || Refusal::new(RefusalKind::NotOpen, "not-open", "", format!("the blueprint has no action {id}"));
        self.action(id).ok_or_else(unknown)
    }
}
