//! A blueprint or template file: as the whole body, or in one field of it.

use axum::extract::{FromRequest, Request};
use bytes::Bytes;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::{Limit, read_body};
use crate::problem::Problem;

/// Room for the largest blueprint in UTF-16. The node applies the limit on the blueprint itself.
const FILE_LIMIT: Limit = Limit { bytes: 4 << 20, refusal: "a blueprint is limited to 2 MiB, and its file to 4 MiB" };

/// Room for the largest blueprint and the largest payload, both in UTF-16.
pub(crate) const INLINE_FILE_LIMIT: Limit =
    Limit { bytes: 6 << 20, refusal: "a blueprint is limited to 2 MiB, its data to 1 MiB, and the request to 6 MiB" };

/// The request's body, byte for byte.
pub(crate) struct FileBody(pub(crate) Bytes);

/// The text of a file that a field holds: pasted in, or as a string.
pub(crate) struct InlineFile(pub(crate) String);

impl<S: Sync> FromRequest<S> for FileBody {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        read_body(request, FILE_LIMIT).await.map(Self)
    }
}

impl<'de> Deserialize<'de> for InlineFile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = <&RawValue>::deserialize(deserializer)?.get();
        if json.starts_with('{') {
            return Ok(Self(json.to_owned()));
        }
        let text = serde_json::from_str(json);
        text.map(Self).map_err(|_| D::Error::custom("expected a JSON object, or the text of one in a string"))
    }
}
