//! The schema library.

use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::{Label, Search};

/// A schema in a list.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchemaSummary {
    /// Its name in the library.
    pub name: String,
    /// What it says of itself.
    #[serde(flatten)]
    pub label: Label,
    /// Where it comes from.
    pub source: SchemaSource,
    /// The URL that it was imported from.
    pub url: Option<String>,
    /// Every `$ref` by which a blueprint can use it. The first is `docketd:schemas/` and its name.
    pub references: Vec<String>,
    /// Whether the caller has marked it.
    pub is_favourite: bool,
    /// How many times the organisation has published a blueprint that uses it.
    pub use_count: u64,
    /// When it was first stored, unless it is built in.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub created_at: Option<Timestamp>,
    /// When it was last stored, unless it is built in.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub updated_at: Option<Timestamp>,
}

/// A schema in the library.
#[derive(Debug, Serialize, ToSchema)]
pub struct LibrarySchema {
    /// How a list shows it.
    #[serde(flatten)]
    pub summary: SchemaSummary,
    /// The JSON Schema, as it was given.
    #[schema(value_type = Object)]
    pub schema: Value,
}

/// Where a schema comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum SchemaSource {
    /// It ships with docketd.
    BuiltIn,
    /// The organisation wrote it.
    Custom,
    /// The organisation fetched it from a URL.
    Imported,
}

/// Which schemas are wanted.
#[derive(Clone, Debug)]
pub struct SchemaSearch {
    /// By keyword and category.
    pub search: Search,
    /// Only those from this source.
    pub source: Option<SchemaSource>,
    /// Only the caller's favourites.
    pub only_favourites: bool,
}

/// What a request says of a schema. What it leaves out comes from the schema's own keys of those names.
#[derive(Debug)]
pub struct SchemaLabel {
    /// Its title.
    pub title: Option<String>,
    /// What it is for.
    pub description: Option<String>,
    /// Its category.
    pub category: Option<String>,
    /// More words to find it by.
    pub tags: Option<Vec<String>>,
}
