//! Blueprints: the model, its checks and the engine that runs an action.
//!
//! A file is read into a [`Document`], whose bytes are what gets published. Every validator compiles those bytes
//! into a [`Blueprint`], and runs each action on the public [`Progress`] and the secret [`State`] of an instance.
//! There is no I/O, clock or randomness, and all work is counted, so they all reach the same [`Step`] or the same
//! [`Refusal`]. `docs/blueprints.md` describes the format, and [`builder`] writes it from Rust.
//!
//! ```
//! use docketd_blueprint::{Blueprint, Document, State};
//!
//! let file = br#"{
//!     "participants": [{ "id": "buyer" }, { "id": "seller" }],
//!     "actions": [
//!         {
//!             "id": 1,
//!             "sender": "buyer",
//!             "calculations": { "total": { "*": [{ "var": "count" }, 2.5] } },
//!             "disclosures": [{ "participantAddress": "seller", "dataPointers": ["/total"] }]
//!         },
//!         { "id": 2, "sender": "seller" }
//!     ]
//! }"#;
//! let blueprint = Blueprint::compile(&Document::read(file).unwrap().to_bytes()).unwrap();
//! let step = blueprint.act(&blueprint.start(), State::default(), 1, br#"{ "count": 4 }"#).unwrap();
//!
//! assert_eq!(step.progress.open, [2]);
//! let (party, view) = &step.views[1];
//! assert_eq!((party.as_str(), view.to_bytes()), ("seller", br#"{"/total":10}"#.to_vec()));
//! ```

mod action_set;
pub mod builder;
mod check;
mod credential;
mod diagram;
mod document;
mod engine;
mod finding;
mod flow;
pub mod json;
mod library;
mod limits;
mod logic;
mod meter;
mod model;
mod number;
mod pointer;
mod schema;
mod source;
mod spelling;
mod template;

pub use crate::credential::{Issuance, Requirement, expiry_ms};
pub use crate::document::Document;
pub use crate::engine::{
    Calculated, Disclosed, End, MergedView, NextAction, Progress, Refusal, RefusalKind, Routed, State, Step, View,
};
pub use crate::finding::Finding;
pub use crate::flow::{Arrow, Destination};
pub use crate::library::{BuiltinSchema, builtin_schema, builtin_schemas};
pub use crate::limits::{MAX_BLUEPRINT_BYTES, MAX_PAYLOAD_BYTES, MAX_STATE_BYTES, MAX_VIEWS_BYTES};
pub use crate::logic::{Logic, LogicError};
pub use crate::model::{ActionId, Blueprint, Participant};
pub use crate::schema::Schema;
pub use crate::source::{Place, Source};
pub use crate::template::{Example, Template};
