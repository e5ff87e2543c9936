//! The routes of the tenant service, which logs its own changes.

mod accounts;
mod addresses;
mod audit;
mod directory;
mod federation;
mod invitations;
mod keys;
mod notices;
mod organizations;
mod passkeys;
mod platform;
mod providers;
mod recovery;
mod services;
mod sessions;
mod settings;
mod totp;
mod users;

use axum::Json;
use axum::http::StatusCode;
use docketd_tenant::{Admission, Challenge, TenantError, Tokens};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Reply, StatusReply};
use crate::problem::Problem;
use crate::router::Routes;

pub(super) fn add(routes: Routes) -> Routes {
    let subjects = [
        sessions::add,
        accounts::add,
        totp::add,
        passkeys::add,
        federation::add,
        keys::add,
        services::add,
        organizations::add,
        settings::add,
        users::add,
        invitations::add,
        providers::add,
        audit::add,
        platform::add,
        directory::add,
        recovery::add,
        notices::add,
        addresses::add,
    ];
    subjects.into_iter().fold(routes, |routes, add| add(routes))
}

/// A session's tokens, named as in RFC 6749.
#[derive(Serialize, ToSchema)]
struct TokenPair {
    /// The bearer token for requests.
    access_token: String,
    /// Gets the next pair, once.
    refresh_token: String,
    /// Always `Bearer`.
    token_type: &'static str,
    /// How long the access token lasts, in seconds.
    expires_in: u64,
    /// The organisation requires a second factor. Until one is set up, the token is good for nothing else.
    requires_two_factor_setup: bool,
    /// The user's provider gave no name.
    requires_profile_completion: bool,
}

/// Tokens, or a request for the second factor.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum SignInReply {
    Granted(TokenPair),
    Challenged(Challenge),
}

/// It is done.
#[derive(Serialize, ToSchema)]
struct Done {
    /// Always true.
    success: bool,
}

impl From<Tokens> for TokenPair {
    fn from(Tokens { access_token, refresh_token, expires_in, needs_second_factor, needs_profile }: Tokens) -> Self {
        Self {
            access_token,
            refresh_token,
            token_type: "Bearer",
            expires_in: expires_in.as_secs(),
            requires_two_factor_setup: needs_second_factor,
            requires_profile_completion: needs_profile,
        }
    }
}

impl From<Admission> for SignInReply {
    fn from(admission: Admission) -> Self {
        match admission {
            Admission::Granted(tokens) => Self::Granted(tokens.into()),
            Admission::Challenged(challenge) => Self::Challenged(challenge),
        }
    }
}

type Outcome<T> = Result<T, TenantError>;
/// A 204, or a problem.
type Emptied = Result<StatusCode, Problem>;

fn ok<T: Into<U>, U>(outcome: Outcome<T>) -> Reply<U> {
    Ok(Json(outcome?.into()))
}

fn created<T>(outcome: Outcome<T>) -> StatusReply<T> {
    Ok((StatusCode::CREATED, Json(outcome?)))
}

fn done(outcome: Outcome<()>) -> Reply<Done> {
    ok(outcome.map(|()| Done { success: true }))
}

fn emptied(outcome: Outcome<()>) -> Emptied {
    Ok(outcome.map(|()| StatusCode::NO_CONTENT)?)
}
