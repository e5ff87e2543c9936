//! Templates, and what they render to.

use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Check, Label};

/// A template in a list.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TemplateSummary {
    /// Its id in the organisation's library.
    pub id: String,
    /// What it says of itself.
    #[serde(flatten)]
    pub label: Label,
    /// When it was first stored.
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// When it was last stored.
    #[schema(value_type = String, format = DateTime)]
    pub updated_at: Timestamp,
}

/// A template that was just stored.
#[derive(Debug, Serialize, ToSchema)]
pub struct StoredTemplate {
    /// How a list shows it.
    #[serde(flatten)]
    pub summary: TemplateSummary,
    /// The checks of what it renders to with its default parameters.
    #[serde(flatten)]
    pub check: Check,
}

/// The template that a request is about.
#[derive(Debug)]
pub enum TemplateChoice {
    /// One of the organisation's, by id.
    Stored(String),
    /// A file in the request.
    Inline(String),
}

/// A template, rendered.
#[derive(Debug, Serialize, ToSchema)]
pub struct Rendering {
    /// The blueprint, ready to be stored as a draft.
    #[schema(value_type = Object)]
    pub blueprint: Value,
    /// What its checks found.
    #[serde(flatten)]
    pub check: Check,
}
