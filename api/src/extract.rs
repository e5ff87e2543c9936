//! Reading a request. Whatever cannot be read becomes a problem that names its place.

mod body;
mod file;
mod form;
mod json;
mod parameters;
mod pass;
mod search;
mod terms;

pub(crate) use body::{Limit, broken, read_body};
pub(crate) use file::{FileBody, INLINE_FILE_LIMIT, InlineFile};
pub(crate) use form::{Fields, FormOrJson, MaybeJson, host_of};
pub(crate) use json::{JsonBody, JsonRequest, Whole, parse as parse_json};
pub(crate) use parameters::{Ids, Paging, Parameters, Wait};
pub(crate) use pass::Pass;
pub(crate) use search::Searching;
pub(crate) use terms::{IdempotencyKey, Stated};
