//! The pages that mailed links lead to. Opening one changes nothing, since mail scanners open links too.

use axum::response::Response;
use docketd_tenant::{InvitationAnswer, TenantError};
use serde_json::json;

use super::sign_in::NEXT;
use super::visit::{Visit, with_query};

pub(super) async fn verification_form(visit: Visit) -> Response {
    let form =
        json!({ "action": "/auth/verify-email", "button": "Confirm my address", "token": visit.fields.text("token") });
    visit.page(
        "message.html",
        json!({ "title": "Confirm your e-mail address", "text": "Do so only if you signed up.", "form": form }),
    )
}

pub(super) async fn verify(visit: Visit) -> Response {
    let verified = visit.tenant.verify_email(visit.caller.as_ref(), visit.fields.text("token"), visit.client).await;
    visit.or_failure(verified.map(|()| visit.message("Your address is confirmed", "You can sign in now.")))
}

pub(super) async fn reset_form(visit: Visit) -> Response {
    match (visit.fields.get("token"), &visit.tenant.settings().mail) {
        (None, None) => visit.message(
            "Ask your administrator",
            "This node sends no mail. An administrator can give you a link for choosing a new password.",
        ),
        (token, _) => visit.page("reset.html", json!({ "token": token })),
    }
}

pub(super) async fn reset(visit: Visit) -> Response {
    let (Visit { tenant, fields, client, .. }, token) = (&visit, visit.fields.get("token"));
    let told = match token {
        Some(token) => tenant
            .reset_password(token, fields.text("password").to_owned(), *client)
            .await
            .map(|()| ("Your password is set", "You can sign in with it now.")),
        None => tenant
            .request_reset(fields.text("email"))
            .await
            .map(|()| ("Check your mail", "If the address has an account, a link is on its way to it.")),
    };
    told.map_or_else(
        |error| visit.again("reset.html", json!({ "token": token }), error),
        |(title, text)| visit.message(title, text),
    )
}

pub(super) async fn invitation_form(visit: Visit) -> Response {
    invitation(visit, None)
}

pub(super) async fn accept(visit: Visit) -> Response {
    let Visit { tenant, fields, client, caller, .. } = &visit;
    let answer = InvitationAnswer {
        token: fields.text("token").to_owned(),
        display_name: fields.owned("displayName"),
        password: fields.owned("password"),
    };
    match tenant.accept_invitation(caller.as_ref(), answer, *client).await {
        Ok(admission) => visit.admit(admission, NEXT),
        Err(error) => invitation(visit, Some(error)),
    }
}

fn invitation(mut visit: Visit, error: Option<TenantError>) -> Response {
    let token = visit.fields.text("token");
    let invited = match visit.tenant.invited(visit.caller.as_ref(), token) {
        Ok(invited) => invited,
        Err(spent) => return visit.failure(error.unwrap_or(spent)),
    };
    let sign_in = with_query(
        "/auth/login",
        [("returnUrl", Some(with_query("/auth/invitation", [("token", Some(token))]).as_str()))],
    );
    let values = json!({ "invited": invited, "token": token, "signIn": sign_in, "displayName": visit.fields.text("displayName") });
    visit.organization = Some(invited.organization);
    match error {
        Some(error) => visit.again("invitation.html", values, error),
        None => visit.page("invitation.html", values),
    }
}
