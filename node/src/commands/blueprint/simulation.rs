//! Plays a scenario on the engine that validators run.

use std::collections::BTreeMap;

use anyhow::{anyhow, ensure};
use docketd_blueprint::{ActionId, Blueprint, End, Finding, MergedView, Progress, Refusal, State, Step, json};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::scenario::{Expectation, Scenario, Subject};
use crate::commands::input::Placed;

/// For the record of all the steps.
const MAX_RECORD_BYTES: usize = 16 << 20;
/// Results are doubles and scenarios state them in decimal: 8.4 × 1.2 is 10.08 only to some fifteen digits.
const RELATIVE_TOLERANCE: f64 = 1e-12;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Simulation {
    pub(super) name: String,
    /// No action was refused, and every expectation is met.
    pub(super) passed: bool,
    pub(super) path: Vec<ActionId>,
    pub(super) steps: Vec<Played>,
    pub(super) refusal: Option<Refused>,
    pub(super) open_action_ids: Vec<ActionId>,
    pub(super) end_reason: Option<End>,
    /// The results of each action's latest run, also of one that a rejection undid.
    pub(super) results: Map<String, Value>,
    /// All that each participant has been shown.
    pub(super) views: Map<String, Value>,
    pub(super) expectations: Vec<Verdict>,
    pub(super) ignored_keys: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Played {
    pub(super) action_id: ActionId,
    pub(super) title: String,
    pub(super) participant_id: String,
    pub(super) is_rejection: bool,
    pub(super) results: Map<String, Value>,
    /// The pointers that the step showed to each participant.
    pub(super) disclosed: BTreeMap<String, Vec<String>>,
    /// The types of credential that a node would ask for. A scenario presents none.
    pub(super) required_credentials: Vec<String>,
    pub(super) issued_credential: Option<IssuedCredential>,
    pub(super) open_action_ids: Vec<ActionId>,
    pub(super) waiting_action_ids: Vec<ActionId>,
    pub(super) warnings: Vec<Finding>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct IssuedCredential {
    #[serde(rename = "type")]
    pub(super) credential_type: String,
    /// The participant that gets it.
    pub(super) holder: String,
    pub(super) expiry_duration: Option<String>,
    pub(super) claims: Map<String, Value>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Refused {
    pub(super) action_id: ActionId,
    pub(super) errors: Vec<Placed>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Verdict {
    /// The pointer to the expectation in the scenario.
    pub(super) path: String,
    pub(super) is_met: bool,
    pub(super) expected: Value,
    pub(super) actual: Value,
}

struct Player<'s> {
    blueprint: &'s Blueprint,
    scenario: &'s Scenario<'s>,
    progress: Progress,
    state: State,
    steps: Vec<Played>,
    times_taken: BTreeMap<ActionId, usize>,
    to_reject: Option<ActionId>,
    views: BTreeMap<String, MergedView>,
    record_bytes: usize,
}

impl Simulation {
    /// Plays until the instance ends, an action is refused, or no open action has data left.
    pub(super) fn play(blueprint: &Blueprint, scenario: &Scenario<'_>) -> anyhow::Result<Self> {
        let with_data = scenario.actions.iter().map(|(id, data)| (*id, data.pointer.as_str()));
        let mut named = with_data.chain(scenario.rejected.map(|id| (id, "/rejectionAction")));
        if let Some((id, pointer)) = named.find(|(id, _)| blueprint.sender(*id).is_none()) {
            return Err(scenario.file.fault(pointer, format_args!("the blueprint has no action {id}")));
        }
        let mut player = Player {
            blueprint,
            scenario,
            progress: blueprint.start(),
            state: State::default(),
            steps: Vec::new(),
            times_taken: BTreeMap::new(),
            to_reject: scenario.rejected,
            views: BTreeMap::new(),
            record_bytes: 0,
        };
        while let Some((id, payload, pointer)) = player.next() {
            match player.take(id, payload) {
                Ok(step) => player.record(id, payload.is_none(), step)?,
                Err(refusal) => {
                    let errors = scenario.file.place_all(&pointer, refusal.findings);
                    return player.finish(Some(Refused { action_id: id, errors }));
                }
            }
        }
        player.finish(None)
    }

    fn judge(&self, expectation: &Expectation) -> Verdict {
        let actual = match &expectation.subject {
            Subject::Path => json!(self.path),
            Subject::Rejection => json!(self.steps.iter().any(|step| step.is_rejection)),
            Subject::EndReason => json!(self.end_reason),
            Subject::View(participant) => json!(self.views.get(participant)),
            Subject::Result(name) => {
                let in_any_case = || self.results.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
                json!(self.results.get(name).or_else(|| Some(in_any_case()?.1)))
            }
        };
        let expected = expectation.value.clone();
        Verdict { path: expectation.pointer.clone(), is_met: agree(&expected, &actual), expected, actual }
    }
}

impl<'s> Player<'s> {
    /// The action to play, its payload or none to reject it, and the place of that in the scenario.
    fn next(&self) -> Option<(ActionId, Option<&'s Value>, String)> {
        let expected = self.scenario.path.get(self.steps.len()).filter(|id| self.progress.open.contains(id));
        expected.into_iter().chain(&self.progress.open).find_map(|id| {
            if self.to_reject == Some(*id) {
                return Some((*id, None, "/rejectionAction".to_owned()));
            }
            let times_taken = self.times_taken.get(id).copied().unwrap_or(0);
            let (payload, pointer) = self.scenario.actions.get(id)?.payload(times_taken, expected == Some(id))?;
            Some((*id, Some(payload), pointer))
        })
    }

    fn take(&mut self, id: ActionId, payload: Option<&Value>) -> Result<Step, Refusal> {
        let state = std::mem::take(&mut self.state);
        match payload {
            Some(payload) => {
                *self.times_taken.entry(id).or_default() += 1;
                self.blueprint.act(&self.progress, state, id, payload.to_string().as_bytes())
            }
            None => {
                self.to_reject = None;
                self.blueprint.reject(&self.progress, state, id, self.scenario.reason)
            }
        }
    }

    fn record(&mut self, id: ActionId, is_rejection: bool, step: Step) -> anyhow::Result<()> {
        let mut disclosed = BTreeMap::new();
        for (participant, view) in step.views {
            self.views.entry(participant.clone()).or_default().add(&view)?;
            disclosed.insert(participant, view.fields().map(|(pointer, _)| pointer.to_owned()).collect());
        }
        let issued_credential = self.blueprint.issuance(id).zip(step.claims).map(|(issuance, view)| {
            let mut claims = Map::new();
            view.merge_into(&mut claims);
            IssuedCredential {
                credential_type: issuance.credential_type.clone(),
                holder: issuance.recipient.clone(),
                expiry_duration: issuance.validity.clone(),
                claims,
            }
        });
        let requirements = if is_rejection { &[] } else { self.blueprint.requirements(id) };
        let played = Played {
            action_id: id,
            title: self.blueprint.action_title(id).unwrap_or_default().to_owned(),
            participant_id: self.blueprint.sender(id).unwrap_or_default().to_owned(),
            is_rejection,
            results: if is_rejection { Map::new() } else { self.blueprint.results(id, &step.state) },
            disclosed,
            required_credentials: requirements.iter().map(|required| required.credential_type.clone()).collect(),
            issued_credential,
            open_action_ids: step.progress.open.clone(),
            waiting_action_ids: step.progress.waiting.clone(),
            warnings: step.warnings,
        };
        self.record_bytes += serde_json::to_vec(&played)?.len();
        ensure!(
            self.record_bytes <= MAX_RECORD_BYTES,
            "the steps pass the limit of {MAX_RECORD_BYTES} bytes: play fewer"
        );
        self.steps.push(played);
        (self.progress, self.state) = (step.progress, step.state);
        Ok(())
    }

    fn finish(self, refusal: Option<Refused>) -> anyhow::Result<Simulation> {
        let view_of = |id: &String| {
            let view = self.views.get(id).map_or_else(|| Ok(json!({})), |view| json::parse(&view.to_bytes()));
            Ok::<_, anyhow::Error>((id.clone(), view.map_err(|error| anyhow!("the view of {id}: {error}"))?))
        };
        let taken = || self.steps.iter().enumerate().filter(|(_, step)| !step.is_rejection);
        let latest: BTreeMap<_, _> = taken().map(|(number, step)| (step.action_id, number)).collect();
        let latest_runs = taken().filter(|(number, step)| latest.get(&step.action_id) == Some(number));
        let mut simulation = Simulation {
            name: self.scenario.name.to_owned(),
            passed: false,
            path: self.steps.iter().map(|step| step.action_id).collect(),
            refusal,
            open_action_ids: self.progress.open,
            end_reason: self.progress.end,
            results: latest_runs.flat_map(|(_, step)| step.results.clone()).collect(),
            views: self.blueprint.participants().map(|party| view_of(&party.id)).collect::<Result<_, _>>()?,
            steps: self.steps,
            expectations: Vec::new(),
            ignored_keys: self.scenario.ignored.iter().map(|key| (*key).to_owned()).collect(),
        };
        simulation.expectations = self.scenario.expectations.iter().map(|stated| simulation.judge(stated)).collect();
        simulation.passed =
            simulation.refusal.is_none() && simulation.expectations.iter().all(|verdict| verdict.is_met);
        Ok(simulation)
    }
}

/// Equality, but for the order of keys, the spelling of numbers and the rounding of doubles.
fn agree(expected: &Value, actual: &Value) -> bool {
    match (expected, actual) {
        (Value::Number(_), Value::Number(_)) => match (expected.as_i64(), actual.as_i64()) {
            (Some(expected), Some(actual)) => expected == actual,
            _ => expected
                .as_f64()
                .zip(actual.as_f64())
                .is_some_and(|(a, b)| (a - b).abs() <= RELATIVE_TOLERANCE * a.abs()),
        },
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b)),
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(key, a)| b.get(key).is_some_and(|b| agree(a, b)))
        }
        _ => expected == actual,
    }
}
