//! Reading a request. Whatever cannot be read becomes a problem that names its place.

mod body;
mod json;
mod parameters;

pub(crate) use body::{Limit, read_body};
pub(crate) use json::{JsonBody, JsonRequest};
pub(crate) use parameters::{Ids, Paging, Parameters, Wait};
