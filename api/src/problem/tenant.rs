//! The problem for each error of the tenant service.

use axum::http::StatusCode;
use docketd_tenant::{Refusal, TenantError};

use super::Problem;

impl From<TenantError> for Problem {
    fn from(error: TenantError) -> Self {
        match error {
            TenantError::Invalid { path, message } => Self::invalid_field(path, message),
            TenantError::Phrase(_) => Self::new(StatusCode::BAD_REQUEST, "invalid-phrase", error).at("/mnemonicWords"),
            TenantError::NotOwner => Self::new(StatusCode::FORBIDDEN, "not-owner", error),
            TenantError::SubdomainTaken => Self::new(StatusCode::CONFLICT, "subdomain-taken", error).at("/subdomain"),
            TenantError::EmailTaken => Self::new(StatusCode::CONFLICT, "email-taken", error).at("/email"),
            TenantError::NotFound(_) => Self::not_found(error),
            TenantError::Forbidden(_) => Self::new(StatusCode::FORBIDDEN, "forbidden", error),
            TenantError::Refused(Refusal { status, code, message }) => {
                Self::new(StatusCode::from_u16(status).unwrap_or(StatusCode::FORBIDDEN), code, message)
            }
            TenantError::WrongCredentials => Self::new(StatusCode::UNAUTHORIZED, "wrong-credentials", error),
            TenantError::InvalidToken => Self::new(StatusCode::UNAUTHORIZED, "invalid-token", error),
            TenantError::Throttled(wait) => Self::retry_after(wait, "sign-in-paused", error),
            TenantError::RateLimited(_, wait) => Self::retry_after(wait, "rate-limited", error),
            TenantError::Busy => Self::overloaded("busy", error),
            TenantError::Outside(_) => Self::new(StatusCode::FAILED_DEPENDENCY, "outside-failed", error),
            TenantError::AlreadyInitialized
            | TenantError::NotInitialized
            | TenantError::Store(_)
            | TenantError::Fault { .. } => Self::internal(&error),
        }
    }
}
