//! What a request for a list searches for.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use utoipa::IntoParams;

use super::Parameters;
use crate::model::Search;
use crate::problem::Problem;

const MAX_SEARCH_CHARS: usize = 200;

/// Which items are wanted.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Searching {
    /// Words that are all in the item's id, title, description, category or tags, in any letter case.
    #[param(max_length = 200)]
    search: Option<String>,
    /// The same as `search`.
    #[param(max_length = 200)]
    keyword: Option<String>,
    /// The item's category, in any letter case.
    #[param(max_length = 200)]
    category: Option<String>,
}

impl Searching {
    pub(crate) fn request(self) -> Search {
        let words = self.search.iter().chain(&self.keyword).flat_map(|text| text.split_whitespace());
        Search { words: words.map(str::to_owned).collect(), category: self.category }
    }
}

impl<S: Sync> FromRequestParts<S> for Searching {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let query = Parameters::from_request_parts(parts, state).await?;
        let text = |name: &str| match query.optional::<String>(name)? {
            Some(text) if text.chars().count() > MAX_SEARCH_CHARS => Err(Problem::invalid_field(
                format!("/{name}"),
                format_args!("the query parameter `{name}` is limited to {MAX_SEARCH_CHARS} characters"),
            )),
            text => Ok(text),
        };
        Ok(Self { search: text("search")?, keyword: text("keyword")?, category: text("category")? })
    }
}
