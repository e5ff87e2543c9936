//! Who sees what of a step.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::{Map, Value};

use super::{Field, Fields, Refusal, View, view};
use crate::credential::Issuance;
use crate::limits::{MAX_PAYLOAD_BYTES, MAX_VIEWS_BYTES};
use crate::meter::{Exhausted, Meter};
use crate::model::{Action, Blueprint, Disclosure};
use crate::{json, pointer};

/// What a field counts as beside its pointer and value, for the salt and hash that commit to it.
const FIELD_BYTES: usize = 64;

type Views = Vec<(String, View)>;

impl Blueprint {
    /// Each party's view, and the results that the sender may see.
    pub(super) fn disclose(
        &self,
        action: &Action,
        payload: &Fields,
        state: &Fields,
    ) -> Result<(Views, Map<String, Value>), Refusal> {
        let mut views = views_of(action, payload, state).map_err(|Exhausted| {
            Refusal::too_large(format_args!("what one action discloses is limited to {MAX_VIEWS_BYTES} bytes in all"))
        })?;
        let results = visible_results(action, &views.disclosed_to_sender);
        // A result that is disclosed takes the place of a submitted field of the same name.
        views.own_payload.extend(views.disclosed_to_sender);
        views.others.insert(action.sender, views.own_payload);
        Ok((
            views.others.into_iter().map(|(party, view)| (self.participant_id(party).to_owned(), view)).collect(),
            results,
        ))
    }

    /// The results of an action that a view of it holds.
    pub fn results_in(&self, action: crate::ActionId, view: &View) -> Map<String, Value> {
        self.action(action).map(|action| visible_results(action, view)).unwrap_or_default()
    }

    /// The reason for a rejection, for the senders of these actions.
    pub(super) fn disclose_reason<'a>(&self, reason: &str, actions: impl Iterator<Item = &'a Action>) -> Views {
        let mut view = View::default();
        view.insert(pointer::to_key("rejectionReason"), &Arc::new(reason.into()));
        let parties: BTreeSet<_> = actions.map(|action| action.sender).collect();
        parties.into_iter().map(|party| (self.participant_id(party).to_owned(), view.clone())).collect()
    }
}

/// The claims of the credential that an action issues, by name. One whose source is missing is left out.
pub(super) fn claims_of(issuance: &Issuance, state: &Fields) -> Result<View, Refusal> {
    let (meter, mut claims) = (&mut Meter::new(MAX_PAYLOAD_BYTES), View::default());
    for (name, source) in &issuance.claims {
        let mut keys = pointer::keys(source);
        let Some(value) = keys.next().and_then(|key| pointer::follow(state.get(&*key)?.value()?, keys)) else {
            continue;
        };
        let too_large =
            |Exhausted| Refusal::too_large(format_args!("a credential is limited to {MAX_PAYLOAD_BYTES} bytes"));
        meter.spend(FIELD_BYTES + json::size(name) + json::size(value)).map_err(too_large)?;
        claims.insert(pointer::to_key(name), &Arc::new(value.clone()));
    }
    Ok(claims)
}

struct StepViews {
    own_payload: View,
    disclosed_to_sender: View,
    others: BTreeMap<usize, View>,
}

fn views_of(action: &Action, payload: &Fields, state: &Fields) -> Result<StepViews, Exhausted> {
    let meter = &mut Meter::new(MAX_VIEWS_BYTES);
    let mut own_payload = View::default();
    for (key, field) in payload {
        add_top_level(&mut own_payload, key, field, meter)?;
    }
    let step_keys: BTreeSet<_> = payload.keys().chain(action.calculations.iter().map(|(name, _)| name)).collect();
    let step: Vec<_> = step_keys
        .into_iter()
        .filter_map(|key| state.get_key_value(key))
        .filter(|(_, field)| field.value().is_some())
        .collect();
    let mut others = BTreeMap::new();
    for (party, disclosure) in &action.disclosures {
        others.insert(*party, view_of(disclosure, &step, state, meter)?);
    }
    Ok(StepViews { own_payload, disclosed_to_sender: others.remove(&action.sender).unwrap_or_default(), others })
}

fn view_of(
    disclosure: &Disclosure,
    step: &[(&String, &Field)],
    state: &Fields,
    meter: &mut Meter,
) -> Result<View, Exhausted> {
    let mut view = View::default();
    if disclosure.whole_step {
        step.iter().try_for_each(|(key, field)| add_top_level(&mut view, key, field, meter))?;
    }
    for at in disclosure.pointers.keys() {
        let mut keys = pointer::keys(at);
        let Some(top_level) = keys.next().and_then(|key| state.get(&*key)?.shared()) else {
            continue;
        };
        if let Some(value) = pointer::follow(top_level, keys) {
            meter.spend(FIELD_BYTES + json::size(at) + json::size(value))?;
            view.insert(at.clone(), top_level);
        }
    }
    Ok(view)
}

fn add_top_level(view: &mut View, key: &str, field: &Field, meter: &mut Meter) -> Result<(), Exhausted> {
    if let Some(value) = field.shared() {
        let at = pointer::to_key(key);
        meter.spend(FIELD_BYTES + json::size(&at) + field.size_bytes())?;
        view.insert(at, value);
    }
    Ok(())
}

/// As much of each result as the view holds, in file order.
fn visible_results(action: &Action, disclosed: &View) -> Map<String, Value> {
    let names: BTreeSet<_> = action.calculations.iter().map(|(name, _)| name.as_str()).collect();
    let is_result = |at: &str| pointer::keys(at).next().is_some_and(|key| names.contains(&*key));
    let mut results = Map::new();
    view::merge(disclosed.fields().filter(|(at, _)| is_result(at)), &mut results);
    action.calculations.iter().filter_map(|(name, _)| results.swap_remove_entry(name)).collect()
}
