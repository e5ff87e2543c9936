//! One stage of an action, tried on data that the caller sends.

use std::collections::BTreeMap;

use docketd_blueprint::{Calculated, Disclosed, End, Routed};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::{Edition, EndReason, Finding};

/// An action to try.
#[derive(Debug)]
pub struct DryRun {
    /// Its blueprint.
    pub blueprint: BlueprintChoice,
    /// Its id.
    pub action: i64,
    /// The JSON to try it on, as it was typed.
    pub data: String,
}

/// The blueprint that a request is about.
#[derive(Debug)]
pub enum BlueprintChoice {
    /// A draft or a published version.
    Stored(Edition),
    /// A file in the request.
    Inline(String),
}

/// What an action would calculate.
#[derive(Debug, Serialize, ToSchema)]
pub struct Calculation {
    /// Every result that has a value, in file order.
    #[schema(value_type = Object)]
    pub calculations: Map<String, Value>,
    /// One for each that has none.
    pub warnings: Vec<Finding>,
}

/// Where an action's branch would go.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Routing {
    /// The actions that it goes on to. In an instance, a join among them may wait.
    pub next_actions: Vec<RoutedAction>,
    /// Why it ends, if there are none.
    pub end_reason: Option<EndReason>,
    /// Failed calculations, and an unplanned end.
    pub warnings: Vec<Finding>,
}

/// An action that a branch would go on to.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RoutedAction {
    /// Its id in the blueprint.
    pub action_id: i64,
    /// Its title.
    pub title: String,
    /// Its sender.
    pub participant_id: String,
}

/// Who would see what.
#[derive(Debug, Serialize, ToSchema)]
pub struct Disclosure {
    /// The view of the sender, and of each participant that the disclosures name, by its id.
    #[schema(value_type = BTreeMap<String, Object>)]
    pub views: BTreeMap<String, Map<String, Value>>,
    /// Failed calculations.
    pub warnings: Vec<Finding>,
}

impl From<Calculated> for Calculation {
    fn from(Calculated { calculations, warnings }: Calculated) -> Self {
        Self { calculations, warnings: Finding::list(warnings) }
    }
}

impl From<Routed> for Routing {
    fn from(Routed { next_actions, end_reason, warnings }: Routed) -> Self {
        let next_actions = next_actions.into_iter().map(|next| RoutedAction {
            action_id: next.action_id,
            title: next.title,
            participant_id: next.participant_id,
        });
        let end_reason = end_reason.map(|end| match end {
            End::Completed => EndReason::Completed,
            End::NoRouteMatched => EndReason::NoRouteMatched,
            End::NoActionForParticipant => EndReason::NoActionForParticipant,
            End::Rejected => EndReason::Rejected,
        });
        Self { next_actions: next_actions.collect(), end_reason, warnings: Finding::list(warnings) }
    }
}

impl From<Disclosed> for Disclosure {
    fn from(Disclosed { views, warnings }: Disclosed) -> Self {
        Self { views, warnings: Finding::list(warnings) }
    }
}
