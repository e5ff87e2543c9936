//! Why the tenant service refused or failed.

use std::time::Duration;

use docketd_storage::StoreError;

use crate::{Permission, PhraseError};

/// Why the tenant service did not do what was asked. Nothing was changed, unless the variant says so.
#[derive(Debug, thiserror::Error)]
pub enum TenantError {
    /// A field is wrong.
    #[error("{message}")]
    Invalid {
        /// A JSON Pointer to the field.
        path: &'static str,
        /// What it should be.
        message: &'static str,
    },
    /// A recovery phrase is wrong.
    #[error(transparent)]
    Phrase(#[from] PhraseError),
    /// The caller holds the wallet only by a grant.
    #[error("only a wallet's owner can grant, list or revoke access to it")]
    NotOwner,
    /// Another organisation has the subdomain.
    #[error("another organisation has this subdomain, or it is reserved")]
    SubdomainTaken,
    /// An identity with this address exists, and no administrator may attach it to an organisation.
    #[error("this node already has a user with this e-mail address; send them an invitation")]
    EmailTaken,
    /// There is no such thing, or it is another organisation's.
    #[error("there is no such {0}")]
    NotFound(&'static str),
    /// The caller's roles do not allow it.
    #[error("this needs {0}")]
    Forbidden(Permission),
    /// A rule of the service stands against it. A refused sign-in is logged, and may count towards a lockout.
    #[error("{}", .0.message)]
    Refused(Refusal),
    /// A sign-in failed, and counts towards a lockout. Whether the account exists is not told.
    #[error("the e-mail address or the password is wrong")]
    WrongCredentials,
    /// A token is not accepted. If it is a refresh token that was used before, its session is now revoked.
    #[error("the token is invalid, expired or revoked; sign in again")]
    InvalidToken,
    /// Sign-in for this address is held off for the time given.
    #[error("too many sign-ins have failed for this e-mail address; wait, then try again")]
    Throttled(Duration),
    /// The limit that is named is used up for the time given.
    #[error("the limit of {0} is reached")]
    RateLimited(&'static str, Duration),
    /// The queue for password hashing is full.
    #[error("too many passwords are waiting to be checked")]
    Busy,
    /// An outside service could not be reached, or its answer is not accepted.
    #[error("{0}")]
    Outside(String),
    /// [`Tenant::initialize`](crate::Tenant::initialize) has run before.
    #[error("the database already has its first organisation")]
    AlreadyInitialized,
    /// [`Tenant::initialize`](crate::Tenant::initialize) has not run.
    #[error("the database has no organisation; `docketd init` makes the first")]
    NotInitialized,
    /// The database failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// Something else failed that is no fault of the caller's.
    #[error("cannot {job}: {cause}")]
    Fault {
        /// What was being done.
        job: &'static str,
        /// What went wrong.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
}

/// A rule that a request went against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// The HTTP status that fits.
    pub status: u16,
    /// The rule's stable name.
    pub code: &'static str,
    /// The cause, for a person to read.
    pub message: &'static str,
}

pub(crate) type Result<T, E = TenantError> = std::result::Result<T, E>;

impl TenantError {
    /// For `map_err` on a job that only a broken machine fails.
    pub(crate) fn fault<E: Into<Box<dyn std::error::Error + Send + Sync>>>(job: &'static str) -> impl Fn(E) -> Self {
        move |cause| Self::Fault { job, cause: cause.into() }
    }

    pub(crate) fn is_fault(&self) -> bool {
        matches!(self, Self::Store(_) | Self::Fault { .. })
    }

    /// A word for the audit log and the metrics.
    pub(crate) fn reason(&self) -> &'static str {
        match self {
            Self::Refused(refusal) => refusal.code,
            Self::WrongCredentials => "wrong-credentials",
            Self::Throttled(_) => "sign-in-paused",
            Self::Outside(_) => "provider-failed",
            _ => "other",
        }
    }
}

impl Refusal {
    pub(crate) const fn new(status: u16, code: &'static str, message: &'static str) -> Self {
        Self { status, code, message }
    }

    pub(crate) fn unless(self, holds: bool) -> Result<()> {
        if holds { Ok(()) } else { Err(self.into()) }
    }
}

impl From<Refusal> for TenantError {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}
