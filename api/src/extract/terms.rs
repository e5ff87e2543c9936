//! What a write says beside its body: how long to wait, and its idempotency key.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use utoipa::IntoParams;

use super::Wait;
use crate::model::Terms;
use crate::problem::Problem;

const MAX_KEY_BYTES: usize = 255;

/// The terms that a request states.
pub(crate) struct Stated(pub(crate) Terms);

/// The header that makes a write safe to send again.
#[derive(IntoParams)]
#[into_params(parameter_in = Header)]
pub(crate) struct IdempotencyKey {
    /// Up to 255 ASCII characters. For 24 hours, the same request with the same key gets the first result again.
    #[param(rename = "Idempotency-Key", nullable = false)]
    key: Option<String>,
}

impl IdempotencyKey {
    fn of(parts: &Parts) -> Result<Self, Problem> {
        let mut values = parts.headers.get_all("idempotency-key").iter();
        match (values.next().map(|value| value.to_str()), values.next()) {
            (None, _) => Ok(Self { key: None }),
            (Some(Ok(key)), None) if (1..=MAX_KEY_BYTES).contains(&key.len()) => Ok(Self { key: Some(key.to_owned()) }),
            _ => Err(Problem::invalid_field(
                "/Idempotency-Key",
                format_args!(
                    "the header `Idempotency-Key` must be given once, as 1 to {MAX_KEY_BYTES} ASCII characters"
                ),
            )),
        }
    }
}

impl<S: Sync> FromRequestParts<S> for Stated {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let wait = Wait::from_request_parts(parts, state).await?.duration();
        Ok(Self(Terms { wait, idempotency_key: IdempotencyKey::of(parts)?.key }))
    }
}
