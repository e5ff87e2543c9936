//! How a list describes a blueprint, template or schema, and how one is found.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// What a file says of itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Label {
    /// The first 200 characters of its title.
    pub title: String,
    /// The first 500 characters of its description.
    pub description: String,
    /// The first 100 characters of its category.
    pub category: String,
    /// Its first 20 tags, of up to 50 characters.
    pub tags: Vec<String>,
}

/// Which items of a list are wanted. Letter case never matters.
#[derive(Clone, Debug)]
pub struct Search {
    /// Each of these is somewhere in the item's id or label.
    pub words: Vec<String>,
    /// The item has this category.
    pub category: Option<String>,
}
