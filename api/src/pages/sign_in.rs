//! The pages for signing in and signing up.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use docketd_tenant::{Admission, Credentials, OrganizationId, Registration, TenantError};
use serde_json::{Value, json};

use super::visit::{Visit, with_query};
use crate::extract::Ids;
use crate::problem::Problem;

pub(super) const NEXT: &str = "/auth/continue";

pub(super) async fn front(visit: Visit) -> Response {
    at_public_host(&visit, "/auth/login").unwrap_or_else(|| Redirect::to("/console/").into_response())
}

pub(super) async fn of_organization(Ids(subdomain): Ids<String>, mut visit: Visit) -> Response {
    match visit.tenant.organization_at(&subdomain) {
        Ok(organization) => visit.organization = Some(organization),
        Err(error) => return visit.failure(error),
    }
    Redirect::to(&visit.link("/auth/login")).into_response()
}

/// An organisation's own host leads to the node's, since cookies, passkeys and callbacks belong to one origin.
fn at_public_host(visit: &Visit, path: &str) -> Option<Response> {
    let subdomain = visit.tenant.organization_on(&visit.host).ok()?.subdomain;
    let page = with_query(path, [("org", Some(subdomain.as_str())), ("returnUrl", visit.return_url.as_deref())]);
    Some(
        Redirect::to(&format!("{}{page}", visit.tenant.settings().public_url.origin().ascii_serialization()))
            .into_response(),
    )
}

/// What the two forms offer.
fn choices(visit: &Visit) -> Result<Value, TenantError> {
    let (tenant, organization) = (&visit.tenant, visit.organization.as_ref().map(|organization| organization.id));
    Ok(json!({
        "email": visit.fields.text("email"),
        "displayName": visit.fields.text("displayName"),
        "provider": organization.map(|id| tenant.provider_name(id)).transpose()?.flatten(),
        "social": Vec::from_iter(tenant.settings().social.iter().map(|social| social.provider)),
        "takesSignUps": tenant.takes_sign_ups(organization.unwrap_or(OrganizationId::PUBLIC))?,
        "isPublic": organization.is_none_or(|id| id == OrganizationId::PUBLIC),
    }))
}

pub(super) async fn form(visit: Visit) -> Response {
    at_public_host(&visit, "/auth/login")
        .unwrap_or_else(|| visit.or_failure(choices(&visit).map(|choices| visit.page("login.html", choices))))
}

pub(super) async fn submit(visit: Visit) -> Response {
    let (Visit { tenant, fields, client, .. }, subdomain) = (&visit, visit.subdomain());
    let admission = match fields.get("transaction") {
        Some(transaction) => tenant
            .sign_in_with_passkey(transaction, fields.text("answer"), subdomain, *client)
            .await
            .map(Admission::Granted),
        None => {
            let (email, password) = (fields.text("email").to_owned(), fields.text("password").to_owned().into());
            tenant.sign_in(Credentials { email, password, subdomain: subdomain.map(str::to_owned) }, *client).await
        }
    };
    match admission {
        Ok(admission) => visit.admit(admission, NEXT),
        Err(error) => visit.or_failure(choices(&visit).map(|choices| visit.again("login.html", choices, error))),
    }
}

pub(super) async fn second_factor(visit: Visit) -> Response {
    let (Visit { tenant, fields, client, .. }, login_token) = (&visit, visit.fields.text("login_token"));
    let is_backup = fields.text("code").chars().filter(char::is_ascii_alphanumeric).count() > 6;
    let tokens = match fields.get("transaction") {
        Some(transaction) => {
            tenant.sign_in_with_second_passkey(login_token, transaction, fields.text("answer"), *client).await
        }
        None => tenant.sign_in_with_code(login_token, fields.text("code"), is_backup, *client).await,
    };
    let challenge =
        json!({ "login_token": login_token, "available_methods": Vec::from_iter(fields.text("methods").split(' ')) });
    tokens.map_or_else(
        |error| visit.again("second-factor.html", challenge, error),
        |tokens| visit.admit(Admission::Granted(tokens), NEXT),
    )
}

/// For the script, which then posts the same form with the passkey's answer.
pub(super) async fn passkey_options(visit: Visit) -> Result<Response, Problem> {
    let Visit { tenant, fields, caller, .. } = &visit;
    let ceremony = match fields.text("passkey") {
        "add" => tenant.begin_passkey(caller.as_ref().ok_or(TenantError::InvalidToken)?),
        "sign-up" => tenant.begin_passkey_sign_up(fields.text("email"), fields.text("displayName")),
        "second-factor" => tenant.begin_second_factor_passkey(fields.text("login_token")),
        _ => tenant.begin_passkey_sign_in(None),
    };
    Ok(Json(ceremony?).into_response())
}

pub(super) async fn sign_up_form(visit: Visit) -> Response {
    at_public_host(&visit, "/auth/signup")
        .unwrap_or_else(|| visit.or_failure(choices(&visit).map(|choices| visit.page("signup.html", choices))))
}

pub(super) async fn sign_up(visit: Visit) -> Response {
    let Visit { tenant, fields, client, .. } = &visit;
    let [email, password, display_name] = ["email", "password", "displayName"].map(|name| fields.text(name).to_owned());
    let next_step = match tenant.settings().mail {
        Some(_) => "A link is on its way to your address. Use it, and then sign in.",
        None => "An administrator must confirm your address. You can sign in once they have.",
    };
    let page = match fields.get("transaction") {
        Some(transaction) => {
            let tokens = tenant.sign_up_with_passkey(transaction, fields.text("answer"), None, *client).await;
            tokens.map(|tokens| visit.admit(Admission::Granted(tokens), NEXT))
        }
        None => {
            let registration =
                Registration { org_subdomain: visit.subdomain().map(str::to_owned), email, password, display_name };
            tenant.register(registration, *client).await.map(|()| visit.message("One more step", next_step))
        }
    };
    page.unwrap_or_else(|error| {
        visit.or_failure(choices(&visit).map(|choices| visit.again("signup.html", choices, error)))
    })
}

/// It shows nothing from its URL, or anyone could put words on the node's page.
pub(super) async fn error(visit: Visit) -> Response {
    visit.failure(Problem::new(
        StatusCode::OK,
        "failed",
        "signing in did not succeed; try again, or ask your administrator",
    ))
}
