//! Blueprints written in Rust. The result is a [`Document`], the same as if it had been read from a file.
//!
//! ```
//! use docketd_blueprint::builder::*;
//! use docketd_blueprint::{Blueprint, State};
//!
//! let order = ActionBuilder::new(1, "buyer")
//!     .title("Order")
//!     .schema(SchemaBuilder::object().required("count", SchemaBuilder::integer().minimum(1)))
//!     .calculate("total", Expression::var("count") * 2.5)
//!     .route(RouteBuilder::to([2]).when(Expression::var("total").greater_than(100)))
//!     .route(RouteBuilder::end().otherwise())
//!     .disclose("seller", ["/total"]);
//! let document = BlueprintBuilder::new("Order")
//!     .participant(ParticipantBuilder::new("buyer").organisation("Acme"))
//!     .participant(ParticipantBuilder::new("seller"))
//!     .action(order)
//!     .action(ActionBuilder::new(2, "seller").title("Confirm").rejection(RejectionBuilder::back_to(1)))
//!     .build()
//!     .unwrap();
//!
//! let blueprint = Blueprint::compile(&document.to_bytes()).unwrap();
//! let step = blueprint.act(&blueprint.start(), State::default(), 1, br#"{ "count": 50 }"#).unwrap();
//! assert_eq!(step.progress.open, [2]);
//! ```

mod action;
mod expression;
mod form;
mod schema;

use serde_json::{Map, Value};

pub use self::action::{ActionBuilder, RejectionBuilder, RouteBuilder};
pub use self::expression::Expression;
pub use self::form::{Control, ControlBuilder, Effect, Layout};
pub use self::schema::SchemaBuilder;
use crate::{Blueprint, Document, Finding, builtin_schema, json};

/// A whole blueprint.
#[derive(Clone, Debug)]
#[must_use]
pub struct BlueprintBuilder(Members);

impl BlueprintBuilder {
    /// A blueprint with no participants or actions yet.
    pub fn new(title: &str) -> Self {
        Self(Members::default().set("title", title))
    }

    /// Says what the process is for.
    pub fn description(self, description: &str) -> Self {
        Self(self.0.set("description", description))
    }

    /// Adds an entry to `metadata`, which is kept and means nothing to the engine.
    pub fn metadata(self, key: &str, value: impl Into<Value>) -> Self {
        Self(self.0.put("metadata", key, value))
    }

    /// Adds a participant.
    pub fn participant(self, participant: ParticipantBuilder) -> Self {
        Self(self.0.push("participants", participant.0))
    }

    /// Adds an action after the others.
    pub fn action(self, action: ActionBuilder) -> Self {
        Self(self.0.push("actions", action.0))
    }

    /// The blueprint with the built-in schemas inlined, if it passes the checks on publishing.
    pub fn build(&self) -> Result<Document, Vec<Finding>> {
        self.build_with(&mut builtin_schema)
    }

    /// As [`BlueprintBuilder::build`], with another library. See [`Document::inline_references`].
    pub fn build_with(&self, resolve: &mut dyn FnMut(&str) -> Option<Value>) -> Result<Document, Vec<Finding>> {
        let mut document = self.draft()?;
        document.inline_references(resolve)?;
        Blueprint::compile(&document.to_bytes())?;
        Ok(document)
    }

    /// The blueprint as far as it goes, to store and finish later. It need only be within the limits of a file.
    ///
    /// ```
    /// use docketd_blueprint::builder::{ActionBuilder, BlueprintBuilder};
    ///
    /// let unfinished = BlueprintBuilder::new("Soon").action(ActionBuilder::new(1, "nobody yet"));
    /// assert_eq!(unfinished.draft().unwrap().title(), "Soon");
    /// assert!(unfinished.build().unwrap_err().iter().any(|error| error.path == "/actions/0/sender"));
    /// ```
    pub fn draft(&self) -> Result<Document, Vec<Finding>> {
        Document::read(&json::to_bytes(&self.0.0))
    }
}

/// A party to the process.
#[derive(Clone, Debug)]
#[must_use]
pub struct ParticipantBuilder(Members);

impl ParticipantBuilder {
    /// `id` is what actions and disclosures call it.
    pub fn new(id: &str) -> Self {
        Self(Members::default().set("id", id))
    }

    /// Its name for people.
    pub fn name(self, name: &str) -> Self {
        Self(self.0.set("name", name))
    }

    /// The organisation that it acts for.
    pub fn organisation(self, organisation: &str) -> Self {
        Self(self.0.set("organisation", organisation))
    }

    /// Pins it to one wallet, in every instance.
    pub fn wallet(self, address: &str) -> Self {
        Self(self.0.set("walletAddress", address))
    }

    /// Its decentralised identifier.
    pub fn did(self, uri: &str) -> Self {
        Self(self.0.set("didUri", uri))
    }
}

/// The JSON object that a builder fills.
#[derive(Clone, Debug, Default)]
struct Members(Map<String, Value>);

impl Members {
    fn set(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0.insert(key.to_owned(), value.into());
        self
    }

    fn push(mut self, list: &str, item: impl Into<Value>) -> Self {
        match self.0.entry(list).or_insert(Value::Null) {
            Value::Array(items) => items.push(item.into()),
            other => *other = Value::Array(vec![item.into()]),
        }
        self
    }

    fn put(mut self, object: &str, key: &str, value: impl Into<Value>) -> Self {
        match self.0.entry(object).or_insert(Value::Null) {
            Value::Object(members) => drop(members.insert(key.to_owned(), value.into())),
            other => *other = Self::default().set(key, value).into(),
        }
        self
    }
}

impl From<Members> for Value {
    fn from(members: Members) -> Self {
        Self::Object(members.0)
    }
}
