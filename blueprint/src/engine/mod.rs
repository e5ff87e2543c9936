//! Runs one action of an instance.

mod disclosure;
mod dry_run;
mod field;
mod merged;
mod payload;
mod progress;
mod refusal;
mod routing;
mod state;
mod view;

use serde_json::{Map, Value};

pub use self::dry_run::{Calculated, Disclosed, NextAction, Routed};
use self::field::Field;
pub(crate) use self::field::Fields;
pub use self::merged::MergedView;
pub use self::progress::{End, Progress};
pub use self::refusal::{Refusal, RefusalKind};
pub(crate) use self::routing::Turn;
pub use self::state::State;
pub use self::view::View;
use crate::action_set::ActionSet;
use crate::finding::{Finding, Findings, Quoted};
use crate::limits::{MAX_PAYLOAD_BYTES, MAX_STEP_FINDINGS};
use crate::logic::{Budget, LogicError};
use crate::model::{Action, ActionId, Blueprint};
use crate::pointer::Path;
use crate::schema::Validation;

/// What an action or a rejection did.
#[derive(Clone, Debug)]
pub struct Step {
    /// Where the instance now stands.
    pub progress: Progress,
    /// Its data now.
    pub state: State,
    /// By participant id, in file order: one for the sender and for each party that the disclosures name, even if empty.
    pub views: Vec<(String, View)>,
    /// The claims of the credential that it issues, for the recipient alone.
    pub claims: Option<View>,
    /// The results that the sender may see.
    pub calculations: Map<String, Value>,
    /// Safe to show to the sender. Paths point into the blueprint.
    pub warnings: Vec<Finding>,
    /// The steps of schemas and logic that it took, the same on every node.
    pub work: usize,
}

impl Blueprint {
    /// Where a new instance stands. Its state is [`State::default`].
    pub fn start(&self) -> Progress {
        Progress { open: self.ids(self.starting), waiting: Vec::new(), end: None }
    }

    /// Takes an action, whose signer the caller has checked. `payload` is the JSON as it was submitted.
    pub fn act(&self, progress: &Progress, state: State, action: ActionId, payload: &[u8]) -> Result<Step, Refusal> {
        let action = self.open_action(progress, action)?;
        let (mut validation, mut budget) = (Validation::new(), Budget::new());
        let payload = self.accept_payload(action, payload, &mut validation);
        let step = payload.and_then(|payload| self.run(progress, state, action, &payload, &mut budget));
        let work = validation.spent() + budget.spent();
        step.map(|step| Step { work, ..step }).map_err(|refusal| Refusal { work, ..refusal })
    }

    fn run(
        &self,
        progress: &Progress,
        mut state: State,
        action: &Action,
        payload: &Fields,
        budget: &mut Budget,
    ) -> Result<Step, Refusal> {
        if action.is_rejection_target {
            state.checkpoint(action.id);
        }
        for (key, field) in payload {
            state.set(key, field.clone());
        }
        let mut warnings = Findings::up_to(MAX_STEP_FINDINGS - 1);
        calculate(action, &mut state, budget, &mut warnings)?;
        state.check_size()?;

        let turn = self.route(action, state.fields(), budget)?;
        let progress = self.advance(progress, &mut state, action, turn);
        let (views, calculations) = self.disclose(action, payload, state.fields())?;
        let claims =
            action.issuance.as_ref().map(|issuance| disclosure::claims_of(issuance, state.fields())).transpose()?;
        let warnings = warnings.into_vec().into_iter().chain(turn.warning(action)).collect();
        Ok(Step { progress, state, views, claims, calculations, warnings, work: 0 })
    }

    /// Rejects an action, whose signer the caller has checked.
    pub fn reject(
        &self,
        progress: &Progress,
        mut state: State,
        action: ActionId,
        reason: &str,
    ) -> Result<Step, Refusal> {
        let action = self.open_action(progress, action)?;
        let Some(rejection) = &action.rejection else {
            let message = format!("action {} cannot be rejected: it has no `rejectionConfig`", action.id);
            return Err(Refusal::new(RefusalKind::NotRejectable, "not-rejectable", "", message));
        };
        if reason.len() > MAX_PAYLOAD_BYTES {
            return Err(Refusal::too_large(format_args!("a reason is limited to {MAX_PAYLOAD_BYTES} bytes")));
        }
        if rejection.requires_reason && reason.trim().is_empty() {
            return Err(Refusal::new(RefusalKind::InvalidData, "required", "/reason", "a reason is required"));
        }
        let target = rejection.target.and_then(|position| self.actions.get(position));
        let progress = match target.filter(|_| !rejection.is_terminal) {
            Some(target) => {
                state.rewind(target.id);
                Progress { open: self.ids(ActionSet::of(target.position)), waiting: Vec::new(), end: None }
            }
            None => Progress { open: Vec::new(), waiting: Vec::new(), end: Some(End::Rejected) },
        };
        let views = self.disclose_reason(reason, [action].into_iter().chain(target));
        Ok(Step { progress, state, views, claims: None, calculations: Map::new(), warnings: Vec::new(), work: 0 })
    }

    fn open_action(&self, progress: &Progress, id: ActionId) -> Result<&Action, Refusal> {
        let cause = match self.action(id) {
            None => "the blueprint has no such action",
            Some(_) if progress.end.is_some() => "the instance has ended",
            Some(action) if progress.open.contains(&id) => return Ok(action),
            Some(_) if progress.waiting.contains(&id) => "it waits for its `requiredPriorActions`",
            Some(_) => "it is not its turn",
        };
        Err(Refusal::new(RefusalKind::NotOpen, "not-open", "", format_args!("action {id} is not open: {cause}")))
    }
}

fn calculate(action: &Action, state: &mut State, budget: &mut Budget, warnings: &mut Findings) -> Result<(), Refusal> {
    for (name, logic) in &action.calculations {
        let field = match logic.value(state.fields(), budget) {
            Ok(value) => Field::new(value),
            Err(error @ LogicError::OverBudget) => {
                return Err(Refusal::too_large(format_args!("calculating {} passes a limit: {error}", Quoted(name))));
            }
            Err(error) => {
                let message = format_args!("{} has no value: {error}", Quoted(name));
                warnings.add("calculation-failed", &Path::At(&action.path()).key("calculations").key(name), message);
                Field::Failed
            }
        };
        state.set(name, field);
    }
    Ok(())
}
