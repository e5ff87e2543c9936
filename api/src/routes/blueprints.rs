//! Drafts, and publishing them.

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Permission::{Design, Read};
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Limit, Paging, Wait, read_body};
use crate::model::{Draft, DraftSummary, Page, Publication};
use crate::router::{Api, Routes};

/// Room for the largest blueprint in UTF-16. The node applies the limit on the blueprint itself.
const FILE_LIMIT: Limit = Limit { bytes: 4 << 20, refusal: "a blueprint is limited to 2 MiB, and its file to 4 MiB" };

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Design), routes!(create_blueprint))
        .add(Needs(Design), routes!(publish_blueprint))
        .add(Needs(Read), routes!(list_blueprints))
        .add(Needs(Read), routes!(get_blueprint))
}

/// Where to publish a draft.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Publish {
    /// One of the organisation's registers.
    #[schema(value_type = String)]
    register_id: RegisterId,
}

impl JsonRequest for Publish {}

/// Store a blueprint or template file as a draft
#[utoipa::path(
    post, path = "/api/blueprints", tag = "Blueprints",
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 201, description = "The draft, with what its checks found.", body = Draft)),
)]
async fn create_blueprint(State(api): State<Api>, SignedIn(caller): SignedIn, request: Request) -> StatusReply<Draft> {
    let file = read_body(request, FILE_LIMIT).await?;
    Ok((StatusCode::CREATED, Json(api.node.create_draft(&caller, file).await?)))
}

/// The organisation's drafts
#[utoipa::path(get, path = "/api/blueprints", tag = "Blueprints", params(Paging), responses(
    (status = 200, description = "A page of drafts.", body = Page<DraftSummary>),
))]
async fn list_blueprints(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    paging: Paging,
) -> Reply<Page<DraftSummary>> {
    Ok(Json(api.node.drafts(&caller, paging.request()).await?))
}

/// A draft, or else the latest published version
#[utoipa::path(
    get, path = "/api/blueprints/{id}", tag = "Blueprints",
    params(("id" = String, Path, description = "The blueprint.")),
    responses((status = 200, description = "The blueprint.", body = Object, content_type = "application/json")),
)]
async fn get_blueprint(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<BlueprintId>) -> Reply<Value> {
    Ok(Json(api.node.blueprint(&caller, id).await?))
}

/// Publish a draft as its next version in a register
#[utoipa::path(
    post, path = "/api/blueprints/{id}/publish", tag = "Blueprints", request_body = Publish,
    params(("id" = String, Path, description = "The draft."), Wait),
    responses(
        (status = 200, description = "It is sealed.", body = Publication),
        (status = 202, description = "It is pending.", body = Publication),
    ),
)]
async fn publish_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<BlueprintId>,
    wait: Wait,
    JsonBody(body): JsonBody<Publish>,
) -> StatusReply<Publication> {
    let publication = api.node.publish(&caller, id, body.register_id, wait.duration()).await?;
    Ok((write_status(publication.status, StatusCode::OK), Json(publication)))
}
