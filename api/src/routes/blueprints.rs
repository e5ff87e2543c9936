//! Drafts, publishing them, and their published versions.

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Permission::{Design, Read};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply, linked_data, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{FileBody, Ids, JsonBody, JsonRequest, Paging, Parameters, Searching, Wait};
use crate::model::{
    BlueprintSearch, BlueprintSummary, BlueprintVersion, Check, Draft, Edition, Page, Preview, Publication,
};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Design), "BlueprintCreated", routes!(create_blueprint))
        .add_audited(Needs(Design), "BlueprintUpdated", routes!(update_blueprint))
        .add_audited(Needs(Design), "BlueprintDeleted", routes!(delete_blueprint))
        .add_audited(Needs(Design), "BlueprintPublished", routes!(publish_blueprint))
        .add(Needs(Read), routes!(validate_blueprint))
        .add(Needs(Read), routes!(preview_blueprint))
        .add(Needs(Read), routes!(list_blueprints))
        .add(Needs(Read), routes!(get_blueprint))
        .add(Needs(Read), routes!(list_versions))
        .add(Needs(Read), routes!(get_version))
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
async fn create_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    FileBody(file): FileBody,
) -> StatusReply<Draft> {
    Ok((StatusCode::CREATED, Json(api.node.create_draft(&caller, file).await?)))
}

/// Replace a draft
///
/// Its published versions stay as they are. A blueprint that the organisation published gets its deleted draft back.
#[utoipa::path(
    put, path = "/api/blueprints/{id}", tag = "Blueprints",
    params(("id" = String, Path, description = "The draft.")),
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 200, description = "The draft, with what its checks found.", body = Draft)),
)]
async fn update_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<BlueprintId>,
    FileBody(file): FileBody,
) -> Reply<Draft> {
    Ok(Json(api.node.update_draft(&caller, id, file).await?))
}

/// Delete a draft
///
/// Its published versions, and their instances, stay as they are.
#[utoipa::path(
    delete, path = "/api/blueprints/{id}", tag = "Blueprints",
    params(("id" = String, Path, description = "The draft.")),
    responses((status = 204, description = "It is gone.")),
)]
async fn delete_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<BlueprintId>,
) -> Result<StatusCode, Problem> {
    api.node.delete_draft(&caller, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Check a blueprint or template file, and store nothing
#[utoipa::path(
    post, path = "/api/blueprints/validate", tag = "Blueprints",
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 200, description = "What publishing it would find.", body = Check)),
)]
async fn validate_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    FileBody(file): FileBody,
) -> Reply<Check> {
    Ok(Json(api.node.check_blueprint(&caller, file).await?))
}

/// A blueprint or template file as it would be published, with its graph
#[utoipa::path(
    post, path = "/api/blueprints/preview", tag = "Blueprints",
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 200, description = "The blueprint, and what publishing it would find.", body = Preview)),
)]
async fn preview_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    FileBody(file): FileBody,
) -> Reply<Preview> {
    Ok(Json(api.node.preview_blueprint(&caller, file).await?))
}

/// The organisation's drafts, and the blueprints that are published in its registers
#[utoipa::path(
    get, path = "/api/blueprints", tag = "Blueprints",
    params(
        Searching,
        ("published" = Option<bool>, Query, description = "Only those that are published, or only the others."),
        ("registerId" = Option<String>, Query, description = "Only those that are published in this register."),
        Paging,
    ),
    responses((status = 200, description = "A page of blueprints, oldest first.", body = Page<BlueprintSummary>)),
)]
async fn list_blueprints(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    searching: Searching,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<BlueprintSummary>> {
    let (is_published, register) = (query.flag("published")?, query.optional("registerId")?);
    let search = BlueprintSearch { search: searching.request(), is_published, register };
    Ok(Json(api.node.blueprints(&caller, search, paging.request()).await?))
}

/// A draft, or else the latest published version
#[utoipa::path(
    get, path = "/api/blueprints/{id}", tag = "Blueprints",
    params(
        ("id" = String, Path, description = "The blueprint."),
        ("registerId" = Option<String>, Query, description = "The latest version in this register, and not the draft."),
    ),
    responses((status = 200, description = "The blueprint.", content(
        (Object = "application/json"),
        (Object = "application/ld+json"),
    ))),
)]
async fn get_blueprint(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<BlueprintId>,
    query: Parameters,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let edition = Edition { id, version: None, register: query.optional("registerId")? };
    Ok(linked_data::reply(&headers, id, api.node.blueprint(&caller, edition).await?))
}

/// A blueprint's published versions
#[utoipa::path(
    get, path = "/api/blueprints/{id}/versions", tag = "Blueprints",
    params(
        ("id" = String, Path, description = "The blueprint."),
        ("registerId" = Option<String>, Query, description = "Only those in this register."),
        Paging,
    ),
    responses((status = 200, description = "A page, by register and then by number.", body = Page<BlueprintVersion>)),
)]
async fn list_versions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<BlueprintId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<BlueprintVersion>> {
    Ok(Json(api.node.versions(&caller, id, query.optional("registerId")?, paging.request()).await?))
}

/// One published version
#[utoipa::path(
    get, path = "/api/blueprints/{id}/versions/{version}", tag = "Blueprints",
    params(
        ("id" = String, Path, description = "The blueprint."),
        ("version" = u32, Path, description = "The version's number."),
        ("registerId" = Option<String>, Query, description = "Needed if registers differ on that version."),
    ),
    responses((status = 200, description = "The blueprint as it was published.", content(
        (Object = "application/json"),
        (Object = "application/ld+json"),
    ))),
)]
async fn get_version(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((id, version)): Ids<(BlueprintId, u32)>,
    query: Parameters,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let edition = Edition { id, version: Some(version), register: query.optional("registerId")? };
    Ok(linked_data::reply(&headers, id, api.node.blueprint(&caller, edition).await?))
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
