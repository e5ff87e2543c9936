//! The pages for signing in and looking after an account. They work without scripts, but for passkeys.
//!
//! Their session is a cookie that only they read. An application sends its user to `/auth/login?returnUrl=…`, and gets
//! them back with a code in the URL's fragment, which it exchanges for that session.

mod account;
mod links;
mod providers;
mod sign_in;
mod visit;

use axum::Router;
use axum::http::header;
use axum::routing::{get, post};

pub(crate) use self::providers::to_oidc_callback;
use crate::router::Api;

pub(crate) fn router() -> Router<Api> {
    let asset = |kind: &'static str, text: &'static str| {
        get(async move || ([(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, "max-age=600")], text))
    };
    Router::new()
        .route("/", get(sign_in::front))
        .route("/org/{subdomain}", get(sign_in::of_organization))
        .route("/auth/login", get(sign_in::form).post(sign_in::submit))
        .route("/auth/second-factor", post(sign_in::second_factor))
        .route("/auth/passkey-options", post(sign_in::passkey_options))
        .route("/auth/signup", get(sign_in::sign_up_form).post(sign_in::sign_up))
        .route("/auth/error", get(sign_in::error))
        .route("/auth/provider", post(providers::depart))
        .route("/auth/oidc/callback", get(providers::oidc_callback))
        .route("/auth/social/callback", get(providers::social_callback).post(providers::forward_social))
        .route("/auth/verify-email", get(links::verification_form).post(links::verify))
        .route("/auth/reset-password", get(links::reset_form).post(links::reset))
        .route("/auth/invitation", get(links::invitation_form).post(links::accept))
        .route("/auth/continue", get(account::go_on).post(providers::confirm))
        .route("/auth/account", get(account::show).post(account::change))
        .route("/auth/logout", get(account::sign_out_form).post(account::sign_out))
        .route("/auth/style.css", asset("text/css; charset=utf-8", include_str!("pages/style.css")))
        .route("/auth/passkeys.js", asset("text/javascript; charset=utf-8", include_str!("pages/passkeys.js")))
}
