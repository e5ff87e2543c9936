//! Web Push subscriptions and webhooks.

use axum::extract::State;
use axum::http::StatusCode;
use docketd_tenant::Permission::{Administer, Read};
use docketd_tenant::{Caller, NewPushSubscription, NewWebhook, PushStatus, RecordId, Webhook};
use utoipa_axum::routes;

use super::{Done, Emptied, Reply, StatusReply, created, done, emptied, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters};
use crate::model::{EventFilter, Page};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(subscribe_to_push, unsubscribe_from_push))
        .add(Needs(Read), routes!(get_push_status))
        .add(Needs(Administer), routes!(create_webhook, list_webhooks))
        .add(Needs(Administer), routes!(delete_webhook))
}

impl JsonRequest for NewPushSubscription {}
impl JsonRequest for NewWebhook {}

/// Notices begin after this, so that none is missed while the node sets out to follow the events.
async fn latest_event(api: &Api, caller: &Caller) -> Result<String, Problem> {
    Ok(api.node.subscribe(caller, EventFilter { register: None, wallet: None }, None).await?.start_id)
}

/// Have a browser told of actions that wait for the caller's wallets
///
/// A push holds an `ActionAvailable` event. The subscription ends when the user's tokens are revoked.
#[utoipa::path(post, path = "/api/push-subscriptions", tag = "Events", request_body = NewPushSubscription,
    responses((status = 201, description = "It is kept.", body = Done)))]
async fn subscribe_to_push(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewPushSubscription>,
) -> StatusReply<Done> {
    Ok((
        StatusCode::CREATED,
        done(api.tenant.subscribe_to_push(&caller, body, latest_event(&api, &caller).await?).await)?,
    ))
}

/// End one of the caller's push subscriptions
#[utoipa::path(delete, path = "/api/push-subscriptions", tag = "Events", params(("endpoint" = String, Query)),
    responses((status = 204, description = "It has ended.")))]
async fn unsubscribe_from_push(State(api): State<Api>, SignedIn(caller): SignedIn, query: Parameters) -> Emptied {
    emptied(api.tenant.unsubscribe_from_push(&caller, query.required("endpoint")?).await)
}

/// The caller's push subscriptions, and the key to make one with
#[utoipa::path(get, path = "/api/push-subscriptions/status", tag = "Events", responses((status = 200, description = "The status.", body = PushStatus)))]
async fn get_push_status(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<PushStatus> {
    ok(api.tenant.push_status(&caller))
}

/// Have a URL told of actions that wait for any wallet of the caller's organisation
///
/// Each is an `ActionAvailable` event, signed as Standard Webhooks describes, and tried for two days.
#[utoipa::path(post, path = "/api/webhooks", tag = "Events", request_body = NewWebhook,
    responses((status = 201, description = "With its secret, shown once.", body = Webhook)))]
async fn create_webhook(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewWebhook>,
) -> StatusReply<Webhook> {
    created(api.tenant.add_webhook(&caller, body, latest_event(&api, &caller).await?).await)
}

/// The webhooks of the caller's organisation
#[utoipa::path(get, path = "/api/webhooks", tag = "Events", params(Paging), responses((status = 200, description = "Oldest first.", body = Page<Webhook>)))]
async fn list_webhooks(State(api): State<Api>, SignedIn(caller): SignedIn, paging: Paging) -> Reply<Page<Webhook>> {
    ok(paging.request().cut(api.tenant.webhooks(&caller)?))
}

/// Delete a webhook
#[utoipa::path(delete, path = "/api/webhooks/{id}", tag = "Events", responses((status = 204, description = "It is gone, with what waited for it.")))]
async fn delete_webhook(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<RecordId>) -> Emptied {
    emptied(api.tenant.delete_webhook(&caller, id).await)
}
