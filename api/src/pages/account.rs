//! The pages of someone who has signed in.

use axum::response::{IntoResponse, Redirect, Response};
use docketd_tenant::{Caller, TenantError};
use serde_json::{Value, json};

use super::visit::Visit;

fn to_sign_in(visit: &Visit) -> Response {
    Redirect::to(&visit.link("/auth/login")).into_response()
}

/// Sends the user on to where they wanted to go, unless their account needs something first.
pub(super) async fn go_on(visit: Visit) -> Response {
    let Some(caller) = &visit.caller else { return to_sign_in(&visit) };
    let page = || {
        let is_ready = !caller.needs_second_factor()
            && visit.tenant.user(caller, caller.organization, caller.user)?.profile_completed;
        Ok(match visit.return_url.as_deref() {
            Some(page) if page.starts_with("/auth/") => Redirect::to(page).into_response(),
            Some(url) if is_ready => visit.with_session(
                Redirect::to(&format!("{url}#code={}", visit.tenant.hand_off(caller)?)).into_response(),
                None,
            ),
            _ => Redirect::to(&visit.link("/auth/account")).into_response(),
        })
    };
    visit.or_failure(page())
}

pub(super) async fn show(mut visit: Visit) -> Response {
    let Some(caller) = visit.caller.clone() else { return to_sign_in(&visit) };
    let values = account(&mut visit, &caller, Value::Null);
    visit.or_failure(values.map(|values| visit.page("account.html", values)))
}

pub(super) async fn change(mut visit: Visit) -> Response {
    let Some(caller) = visit.caller.clone() else { return to_sign_in(&visit) };
    let (tenant, fields) = (&visit.tenant, &visit.fields);
    let gone = |_| TenantError::NotFound("passkey");
    let changed = async {
        match fields.text("change") {
            "totp" => return Ok(Some(tenant.begin_totp(&caller).await?)),
            "confirm-totp" => tenant.confirm_totp(&caller, fields.text("code")).await?,
            "remove-totp" => tenant.remove_totp(&caller).await?,
            "passkey" => drop(
                tenant
                    .add_passkey(&caller, fields.text("transaction"), fields.text("answer"), fields.get("deviceName"))
                    .await?,
            ),
            "remove-passkey" => tenant.remove_passkey(&caller, fields.text("id").parse().map_err(gone)?).await?,
            "password" => {
                tenant
                    .change_password(&caller, fields.text("current").to_owned(), fields.text("password").to_owned())
                    .await?
            }
            _ => drop(tenant.complete_profile(&caller, fields.text("displayName")).await?),
        }
        Ok::<_, TenantError>(None)
    };
    let page = match changed.await {
        Ok(None) => Ok(Redirect::to(&visit.link("/auth/account")).into_response()),
        Ok(Some(setup)) => account(&mut visit, &caller, json!(setup)).map(|values| visit.page("account.html", values)),
        Err(error) => {
            // The secret is shown once, but a mistyped code can be tried again.
            let setup =
                if visit.fields.text("change") == "confirm-totp" { json!({ "isBegun": true }) } else { Value::Null };
            account(&mut visit, &caller, setup).map(|values| visit.again("account.html", values, error))
        }
    };
    visit.or_failure(page)
}

fn account(visit: &mut Visit, caller: &Caller, setup: Value) -> Result<Value, TenantError> {
    visit.organization = Some(visit.tenant.organization(caller, caller.organization)?);
    let user = visit.tenant.user(caller, caller.organization, caller.user)?;
    // A provider's session may not see how a person signs in elsewhere.
    Ok(
        json!({ "user": user, "methods": visit.tenant.methods(caller).ok(), "setup": setup, "needsFactor": caller.needs_second_factor() }),
    )
}

pub(super) async fn sign_out_form(visit: Visit) -> Response {
    visit.page(
        "message.html",
        json!({ "title": "Sign out", "form": { "action": "/auth/logout", "button": "Sign out" } }),
    )
}

pub(super) async fn sign_out(visit: Visit) -> Response {
    if let Some(caller) = &visit.caller
        && let Err(error) = visit.tenant.sign_out(caller).await
    {
        return visit.failure(error);
    }
    visit.with_session(visit.message("You are signed out", "It is safe to close this window."), None)
}
