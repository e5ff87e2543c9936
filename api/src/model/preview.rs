//! A blueprint as it would be published, and as a graph.

use docketd_blueprint::{ActionId, Destination};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::Check;

/// What publishing a file would make of it.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Preview {
    /// Rendered, and with the library's schemas copied in if it has no errors. Null if it cannot be read.
    #[schema(value_type = Option<Object>)]
    pub blueprint: Option<Value>,
    /// The ways from one action to another: the first 5,000, and none if it has errors.
    pub arrows: Vec<Arrow>,
    /// What its checks found.
    #[serde(flatten)]
    pub check: Check,
}

/// One way in which an instance can go on.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Arrow {
    /// The action that it leaves. Null for the start.
    #[schema(value_type = Option<i64>)]
    from: Option<ActionId>,
    /// The action that it opens. Null if it ends there, or the data names the action.
    #[schema(value_type = Option<i64>)]
    to: Option<ActionId>,
    /// The first 200 characters of the route's description.
    label: String,
    /// Whether it is taken by rejecting the action.
    is_rejection: bool,
    /// Whether the data names the action.
    is_computed: bool,
}

impl From<docketd_blueprint::Arrow<'_>> for Arrow {
    fn from(arrow: docketd_blueprint::Arrow<'_>) -> Self {
        Self {
            from: arrow.from,
            to: if let Destination::Action(id) = arrow.to { Some(id) } else { None },
            label: arrow.label.chars().take(200).collect(),
            is_rejection: arrow.is_rejection,
            is_computed: arrow.to == Destination::Computed,
        }
    }
}
