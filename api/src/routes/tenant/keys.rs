//! A user's API keys.

use axum::extract::State;
use docketd_tenant::{ApiKey, NewApiKey, RecordId};
use utoipa_axum::routes;

use super::{Emptied, Reply, StatusReply, created, emptied, ok};
use crate::access::Access::Session;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes.add(Session, routes!(create_api_key, list_api_keys)).add(Session, routes!(delete_api_key))
}

impl JsonRequest for NewApiKey {}

/// Make an API key that acts as the caller
#[utoipa::path(post, path = "/api/api-keys", tag = "Keys and services", request_body = NewApiKey,
    responses((status = 201, description = "The key, shown once.", body = ApiKey)))]
async fn create_api_key(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewApiKey>,
) -> StatusReply<ApiKey> {
    created(api.tenant.create_api_key(&caller, body).await)
}

/// The caller's API keys in this organisation
#[utoipa::path(get, path = "/api/api-keys", tag = "Keys and services", params(Paging),
    responses((status = 200, description = "Oldest first.", body = Page<ApiKey>)))]
async fn list_api_keys(State(api): State<Api>, SignedIn(caller): SignedIn, paging: Paging) -> Reply<Page<ApiKey>> {
    ok(paging.request().cut(api.tenant.api_keys(&caller)?))
}

/// End one of the caller's API keys
#[utoipa::path(delete, path = "/api/api-keys/{id}", tag = "Keys and services", responses((status = 204, description = "It has ended.")))]
async fn delete_api_key(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<RecordId>) -> Emptied {
    emptied(api.tenant.delete_api_key(&caller, id).await)
}
