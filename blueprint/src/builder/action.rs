//! Actions, their routes and their rejection.

use serde_json::Value;

use super::{ControlBuilder, Expression, Members};
use crate::ActionId;

/// One step of the process.
///
/// ```
/// use docketd_blueprint::builder::*;
///
/// // Two checks side by side, and a decision that waits for both.
/// let document = BlueprintBuilder::new("Hire")
///     .participant(ParticipantBuilder::new("manager"))
///     .participant(ParticipantBuilder::new("agency"))
///     .action(ActionBuilder::new(1, "manager").route(RouteBuilder::to([2, 3])))
///     .action(ActionBuilder::new(2, "agency").route(RouteBuilder::to([4])))
///     .action(ActionBuilder::new(3, "agency").route(RouteBuilder::to([4])))
///     .action(ActionBuilder::new(4, "manager").after([2, 3]).rejection(RejectionBuilder::terminal()))
///     .build();
/// assert!(document.is_ok());
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ActionBuilder(pub(super) Members);

impl ActionBuilder {
    /// An action that the participant `sender` takes.
    pub fn new(id: ActionId, sender: &str) -> Self {
        Self(Members::default().set("id", id).set("sender", sender))
    }

    /// Its name for people.
    pub fn title(self, title: &str) -> Self {
        Self(self.0.set("title", title))
    }

    /// Says what the sender is to do.
    pub fn description(self, description: &str) -> Self {
        Self(self.0.set("description", description))
    }

    /// Opens it when an instance starts. With no such action, the first one opens.
    pub fn starting(self) -> Self {
        Self(self.0.set("isStartingAction", true))
    }

    /// Adds a schema that the payload must pass: a [`SchemaBuilder`](super::SchemaBuilder), or any JSON Schema.
    pub fn schema(self, schema: impl Into<Value>) -> Self {
        Self(self.0.push("dataSchemas", schema))
    }

    /// Requires a key in the payload, with any value.
    pub fn requires(self, key: &str) -> Self {
        Self(self.0.push("requiredActionData", key))
    }

    /// Adds a calculation, which can read those before it.
    pub fn calculate(self, name: &str, expression: impl Into<Expression>) -> Self {
        Self(self.0.put("calculations", name, expression.into().0))
    }

    /// Adds a route. The first whose condition holds is taken.
    pub fn route(self, route: RouteBuilder) -> Self {
        Self(self.0.push("routes", route.0))
    }

    /// With no routes, goes on to this participant's next action if all the criteria hold.
    pub fn hand_to(self, participant: &str, criteria: impl IntoIterator<Item = Expression>) -> Self {
        let criteria: Value = criteria.into_iter().map(|criterion| criterion.0.to_string()).collect();
        Self(self.0.push("participants", Members::default().set("principal", participant).set("criteria", criteria)))
    }

    /// With no routes, goes on to the action or participant whose id this gives.
    pub fn condition(self, condition: impl Into<Expression>) -> Self {
        Self(self.0.set("condition", condition.into().0))
    }

    /// Makes it a join, which waits for those of these actions that can still be taken.
    pub fn after(self, actions: impl IntoIterator<Item = ActionId>) -> Self {
        Self(actions.into_iter().fold(self.0, |members, id| members.push("requiredPriorActions", id)))
    }

    /// Shows a participant what these JSON Pointers name. `/*` is this action's payload and results.
    pub fn disclose<'p>(self, participant: &str, pointers: impl IntoIterator<Item = &'p str>) -> Self {
        let entry = Members::default().set("participantAddress", participant);
        Self(self.0.push("disclosures", entry.set("dataPointers", Value::from_iter(pointers))))
    }

    /// Tells a participant that the action was taken, and shows it nothing.
    pub fn notify(self, participant: &str) -> Self {
        Self(self.0.push("additionalRecipients", participant))
    }

    /// Lets the sender reject it.
    pub fn rejection(self, rejection: RejectionBuilder) -> Self {
        Self(self.0.set("rejectionConfig", rejection.0))
    }

    /// How a client should lay out the payload's fields.
    pub fn form(self, form: ControlBuilder) -> Self {
        Self(self.0.set("form", form.0))
    }

    /// Sets any other key of the format.
    pub fn with(self, key: &str, value: impl Into<Value>) -> Self {
        Self(self.0.set(key, value))
    }
}

/// One way on from an action.
#[derive(Clone, Debug)]
#[must_use]
pub struct RouteBuilder(Members);

impl RouteBuilder {
    /// Opens these actions. Several run side by side.
    pub fn to(actions: impl IntoIterator<Item = ActionId>) -> Self {
        Self(Members::default().set("nextActionIds", Value::from_iter(actions)))
    }

    /// Ends the branch as planned.
    pub fn end() -> Self {
        Self::to([])
    }

    /// Takes the route only if this is truthy.
    pub fn when(self, condition: impl Into<Expression>) -> Self {
        Self(self.0.set("condition", condition.into().0))
    }

    /// Takes the route if no other's condition holds.
    pub fn otherwise(self) -> Self {
        Self(self.0.set("isDefault", true))
    }

    /// Its name.
    pub fn id(self, id: &str) -> Self {
        Self(self.0.set("id", id))
    }

    /// Says when it is taken.
    pub fn description(self, description: &str) -> Self {
        Self(self.0.set("description", description))
    }
}

/// What rejecting an action does.
#[derive(Clone, Debug)]
#[must_use]
pub struct RejectionBuilder(Members);

impl RejectionBuilder {
    /// Opens `action` again, and undoes all that was written since it ran.
    pub fn back_to(action: ActionId) -> Self {
        Self(Members::default().set("targetActionId", action))
    }

    /// Ends the instance as rejected.
    pub fn terminal() -> Self {
        Self(Members::default().set("isTerminal", true))
    }

    /// Lets the sender give no reason.
    pub fn reason_optional(self) -> Self {
        Self(self.0.set("requireReason", false))
    }
}
