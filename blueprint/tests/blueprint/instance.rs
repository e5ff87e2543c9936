//! Plays a blueprint as a node would: the state and the views pass through their stored forms at every step.

use std::collections::BTreeMap;

use docketd_blueprint::{ActionId, Blueprint, Document, Finding, Progress, Refusal, State, Step, View};
use serde_json::{Map, Value, json};

/// A blueprint of these actions, with the participants `ann`, `bob` and `cyd`.
pub(crate) fn file(actions: Value) -> Value {
    json!({ "title": "Test", "participants": [{ "id": "ann" }, { "id": "bob" }, { "id": "cyd" }], "actions": actions })
}

pub(crate) fn compile(file: &[u8]) -> Result<Blueprint, Vec<Finding>> {
    Blueprint::compile(&Document::read(file)?.to_bytes())
}

pub(crate) fn compile_actions(actions: Value) -> Result<Blueprint, Vec<Finding>> {
    compile(file(actions).to_string().as_bytes())
}

/// Each finding as its code and its path.
pub(crate) fn places(findings: &[Finding]) -> Vec<String> {
    findings.iter().map(|finding| format!("{} {}", finding.code, finding.path).trim_end().to_owned()).collect()
}

pub(crate) struct Instance {
    pub(crate) blueprint: Blueprint,
    pub(crate) progress: Progress,
    pub(crate) state: Vec<u8>,
    seen: BTreeMap<String, Map<String, Value>>,
}

impl Instance {
    pub(crate) fn start(blueprint: Blueprint) -> Self {
        Self { progress: blueprint.start(), blueprint, state: State::default().to_bytes(), seen: BTreeMap::new() }
    }

    pub(crate) fn of(actions: Value) -> Self {
        Self::start(compile_actions(actions).unwrap())
    }

    #[track_caller]
    pub(crate) fn act(&mut self, action: ActionId, payload: Value) -> Step {
        self.try_act(action, payload).unwrap()
    }

    pub(crate) fn try_act(&mut self, action: ActionId, payload: Value) -> Result<Step, Refusal> {
        self.submit(action, payload.to_string().as_bytes())
    }

    pub(crate) fn submit(&mut self, action: ActionId, payload: &[u8]) -> Result<Step, Refusal> {
        let step = self.blueprint.act(&self.progress, State::from_bytes(&self.state).unwrap(), action, payload)?;
        let is_first = self.state == State::default().to_bytes();
        assert!(
            self.blueprint.allows(&self.progress, action, is_first, &step.progress),
            "a blind validator would refuse it"
        );
        Ok(self.keep(step))
    }

    pub(crate) fn reject(&mut self, action: ActionId, reason: &str) -> Result<Step, Refusal> {
        let step = self.blueprint.reject(&self.progress, State::from_bytes(&self.state).unwrap(), action, reason)?;
        Ok(self.keep(step))
    }

    /// All that has been disclosed to a participant, merged.
    pub(crate) fn seen_by(&self, participant: &str) -> Value {
        Value::Object(self.seen.get(participant).cloned().unwrap_or_default())
    }

    fn keep(&mut self, step: Step) -> Step {
        self.progress = step.progress.clone();
        self.state = step.state.to_bytes();
        assert!(State::from_bytes(&self.state).unwrap() == step.state);
        for (participant, view) in &step.views {
            let stored = View::from_bytes(&view.to_bytes()).unwrap();
            assert!(stored == *view);
            stored.merge_into(self.seen.entry(participant.clone()).or_default());
        }
        step
    }
}

/// What one step disclosed to a participant, by pointer.
#[track_caller]
pub(crate) fn view(step: &Step, participant: &str) -> Value {
    let (_, view) = step.views.iter().find(|(id, _)| id == participant).unwrap();
    view.fields().map(|(pointer, value)| (pointer, value.clone())).collect()
}
