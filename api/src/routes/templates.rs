//! Storing templates, and rendering them.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_tenant::Permission::{Design, Read};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{FileBody, INLINE_FILE_LIMIT, Ids, InlineFile, JsonBody, JsonRequest, Limit, Paging, Searching};
use crate::model::{Check, Page, Rendering, StoredTemplate, TemplateChoice, TemplateSummary};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Design), "TemplateCreated", routes!(create_template))
        .add_audited(Needs(Design), "TemplateUpdated", routes!(update_template))
        .add_audited(Needs(Design), "TemplateDeleted", routes!(delete_template))
        .add(Needs(Read), routes!(list_templates))
        .add(Needs(Read), routes!(get_template))
        .add(Needs(Read), routes!(validate_parameters))
        .add(Needs(Read), routes!(evaluate_template))
}

/// A template, and what to render it with.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Evaluation {
    /// One of the organisation's templates. Give this or `template`.
    template_id: Option<String>,
    /// A whole template file, or its text in a string.
    #[schema(value_type = Option<Object>)]
    template: Option<InlineFile>,
    /// Values over the defaults, up to 1 MiB. Without this field, `parameterSchema` is not checked.
    #[schema(value_type = Option<Object>)]
    parameters: Option<Box<RawValue>>,
}

/// Parameters to check.
#[derive(Deserialize, ToSchema)]
struct TemplateParameters {
    /// Values over the defaults, up to 1 MiB. The default is `{}`.
    #[schema(value_type = Option<Object>)]
    parameters: Option<Box<RawValue>>,
}

impl JsonRequest for Evaluation {
    const LIMIT: Limit = INLINE_FILE_LIMIT;
    const HOLDS_A_FILE: bool = true;
}

impl JsonRequest for TemplateParameters {
    const LIMIT: Limit = Limit { bytes: 4 << 20, refusal: "parameters are limited to 1 MiB, and the request to 4 MiB" };
    const HOLDS_A_FILE: bool = true;
}

/// Store a template
///
/// It keeps the `id` in its file, if that is well formed and free. Otherwise it gets a new one.
#[utoipa::path(
    post, path = "/api/templates", tag = "Templates",
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 201, description = "The template, with what its checks found.", body = StoredTemplate)),
)]
async fn create_template(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    FileBody(file): FileBody,
) -> StatusReply<StoredTemplate> {
    Ok((StatusCode::CREATED, Json(api.node.create_template(&caller, file).await?)))
}

/// Replace a template
#[utoipa::path(
    put, path = "/api/templates/{id}", tag = "Templates",
    params(("id" = String, Path, description = "The template.")),
    request_body(content = Object, description = "The file, as it was saved.", content_type = "application/json"),
    responses((status = 200, description = "The template, with what its checks found.", body = StoredTemplate)),
)]
async fn update_template(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<String>,
    FileBody(file): FileBody,
) -> Reply<StoredTemplate> {
    Ok(Json(api.node.update_template(&caller, id, file).await?))
}

/// Delete a template
#[utoipa::path(
    delete, path = "/api/templates/{id}", tag = "Templates",
    params(("id" = String, Path, description = "The template.")),
    responses((status = 204, description = "It is gone.")),
)]
async fn delete_template(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<String>,
) -> Result<StatusCode, Problem> {
    api.node.delete_template(&caller, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// The organisation's templates
#[utoipa::path(get, path = "/api/templates", tag = "Templates", params(Searching, Paging), responses(
    (status = 200, description = "A page of templates, by id.", body = Page<TemplateSummary>),
))]
async fn list_templates(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    searching: Searching,
    paging: Paging,
) -> Reply<Page<TemplateSummary>> {
    Ok(Json(api.node.templates(&caller, searching.request(), paging.request()).await?))
}

/// One template
#[utoipa::path(
    get, path = "/api/templates/{id}", tag = "Templates",
    params(("id" = String, Path, description = "The template.")),
    responses((status = 200, description = "Its file.", body = Object, content_type = "application/json")),
)]
async fn get_template(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<String>) -> Reply<Value> {
    Ok(Json(api.node.template(&caller, id).await?))
}

/// Check parameters against a template's `parameterSchema`
#[utoipa::path(
    post, path = "/api/templates/{id}/validate", tag = "Templates", request_body = TemplateParameters,
    params(("id" = String, Path, description = "The template.")),
    responses((status = 200, description = "The errors have paths under `/parameters`.", body = Check)),
)]
async fn validate_parameters(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<String>,
    JsonBody(body): JsonBody<TemplateParameters>,
) -> Reply<Check> {
    let parameters = body.parameters.as_deref().map_or("{}", RawValue::get).to_owned();
    Ok(Json(api.node.check_parameters(&caller, id, parameters).await?))
}

/// Render a template, and store nothing
#[utoipa::path(post, path = "/api/templates/evaluate", tag = "Templates", request_body = Evaluation, responses(
    (status = 200, description = "The blueprint, with what its checks found.", body = Rendering),
))]
async fn evaluate_template(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Evaluation>,
) -> Reply<Rendering> {
    let template = match (body.template_id, body.template) {
        (Some(id), None) => TemplateChoice::Stored(id),
        (None, Some(InlineFile(file))) => TemplateChoice::Inline(file),
        _ => return Err(Problem::invalid_field("/templateId", "give either `templateId` or `template`")),
    };
    let parameters = body.parameters.map(|json| json.get().to_owned());
    Ok(Json(api.node.render(&caller, template, parameters).await?))
}
