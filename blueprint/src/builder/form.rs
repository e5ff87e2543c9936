//! Forms. A client draws them; the engine only keeps them.

use serde::Serialize;
use serde_json::{Value, json};

use super::Members;

/// A form, or a part of one.
///
/// ```
/// use docketd_blueprint::builder::*;
/// use serde_json::json;
///
/// let form = ControlBuilder::layout(Layout::VerticalLayout)
///     .element(ControlBuilder::field(Control::Checkbox, "/isGift").title("It is a gift"))
///     .element(ControlBuilder::field(Control::TextArea, "/card").rule(Effect::Show, "/isGift", json!({ "const": true })));
/// let draft = BlueprintBuilder::new("Shop").action(ActionBuilder::new(1, "buyer").form(form)).draft().unwrap();
/// assert_eq!(draft.json()["actions"][0]["form"]["elements"][1]["rule"]["effect"], "SHOW");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ControlBuilder(pub(super) Members);

/// How a layout arranges its elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Layout {
    /// One under another.
    VerticalLayout,
    /// Side by side.
    HorizontalLayout,
    /// In a titled box.
    Group,
    /// As tabs.
    Categorization,
}

/// How a field is entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Control {
    /// One line of text.
    TextLine,
    /// Several lines.
    TextArea,
    /// A number.
    Numeric,
    /// A date, or a date and time.
    DateTime,
    /// A file.
    File,
    /// Among choices that are all shown.
    Choice,
    /// Yes or no.
    Checkbox,
    /// From a list that opens.
    Selection,
}

/// What a rule does to its control while its condition holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Effect {
    /// Shows it.
    Show,
    /// Hides it.
    Hide,
    /// Lets it be changed.
    Enable,
    /// Keeps it from being changed.
    Disable,
}

impl ControlBuilder {
    /// A container for other controls.
    pub fn layout(layout: Layout) -> Self {
        Self(Members::default().set("type", "Layout").set("layout", json!(layout)))
    }

    /// Text to read.
    pub fn label(text: &str) -> Self {
        Self(Members::default().set("type", "Label").set("title", text))
    }

    /// A control for the field of the payload that the JSON Pointer `scope` names.
    pub fn field(control: Control, scope: &str) -> Self {
        Self(Members::default().set("type", json!(control)).set("scope", scope))
    }

    /// Its caption.
    pub fn title(self, title: &str) -> Self {
        Self(self.0.set("title", title))
    }

    /// Adds a control to a layout.
    pub fn element(self, element: Self) -> Self {
        Self(self.0.push("elements", element.0))
    }

    /// Adds a hint for the client that draws it.
    pub fn option(self, key: &str, value: impl Into<Value>) -> Self {
        Self(self.0.put("options", key, value))
    }

    /// Applies `effect` while the field at `scope` passes `schema`.
    pub fn rule(self, effect: Effect, scope: &str, schema: impl Into<Value>) -> Self {
        Self(self.0.set("rule", json!({ "effect": effect, "condition": { "scope": scope, "schema": schema.into() } })))
    }
}
