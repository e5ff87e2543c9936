//! The way to a provider, and back.

use axum::response::{IntoResponse, Redirect, Response};
use docketd_tenant::{Admission, Callback, Return, Route, TenantError};
use serde_json::json;

use super::sign_in::NEXT;
use super::visit::{Visit, with_query};
use crate::extract::Fields;

pub(super) async fn depart(visit: Visit) -> Response {
    let departure = async {
        let route = match visit.fields.get("provider") {
            Some(name) => Route::Social(Some(name.parse()?)),
            None => Route::Organization(visit.subdomain().unwrap_or_default().to_owned()),
        };
        // The callback comes to the public host, where a cookie of any other is not sent.
        let is_at_home = visit.host.split(':').next() == visit.tenant.settings().public_url.host_str();
        visit.tenant.depart(route, visit.return_url.as_deref(), is_at_home.then_some(&visit.browser)).await
    };
    visit.or_failure(departure.await.map(|departure| Redirect::to(&departure.authorization_url).into_response()))
}

/// A browser sends its cookies with this GET, as it does not with a provider's POST.
fn forward(path: &str, subdomain: Option<&str>, fields: &Fields) -> Redirect {
    Redirect::to(&with_query(
        path,
        ["state", "code", "user"].map(|name| (name, fields.get(name))).into_iter().chain([("org", subdomain)]),
    ))
}

pub(crate) fn to_oidc_callback(subdomain: &str, fields: &Fields) -> Redirect {
    forward("/auth/oidc/callback", Some(subdomain), fields)
}

pub(super) async fn forward_social(fields: Fields) -> Redirect {
    forward("/auth/social/callback", None, &fields)
}

pub(super) async fn oidc_callback(visit: Visit) -> Response {
    arrive(Route::Organization(visit.subdomain().unwrap_or_default().to_owned()), visit).await
}

pub(super) async fn social_callback(visit: Visit) -> Response {
    arrive(Route::Social(None), visit).await
}

async fn arrive(route: Route, mut visit: Visit) -> Response {
    let page = async {
        visit.tenant.admit_stranger(visit.client)?;
        let callback =
            Callback { browser: Some(visit.browser.clone()), caller: visit.caller.clone(), ..visit.fields.callback() };
        let Return { admission, return_url, is_same_browser } =
            visit.tenant.arrive(route, callback, visit.client).await?;
        visit.return_url = return_url;
        match admission {
            Some(Admission::Granted(tokens)) if !is_same_browser => ask_to_confirm(&visit, &tokens.access_token),
            Some(admission) => Ok(visit.admit(admission, NEXT)),
            None => Ok(Redirect::to(visit.return_url.as_deref().unwrap_or("/auth/account")).into_response()),
        }
    };
    let page = page.await;
    visit.or_failure(page)
}

/// Someone else may have begun it, to sign this browser in to their own account.
fn ask_to_confirm(visit: &Visit, access_token: &str) -> Result<Response, TenantError> {
    let caller = visit.tenant.authenticate(access_token)?;
    let text =
        format!("You are signing in as {}.", visit.tenant.user(&caller, caller.organization, caller.user)?.email);
    let form = json!({ "action": NEXT, "button": "That is me", "token": visit.tenant.hand_off(&caller)? });
    Ok(visit.page("message.html", json!({ "title": "Is this you?", "text": text, "form": form })))
}

pub(super) async fn confirm(visit: Visit) -> Response {
    let tokens = visit.tenant.redeem(visit.fields.text("token")).await;
    visit.or_failure(tokens.map(|tokens| visit.admit(Admission::Granted(tokens), NEXT)))
}
