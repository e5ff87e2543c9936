//! The schema library.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_tenant::Permission::{Administer, Design, Read};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, InlineFile, JsonBody, JsonRequest, Limit, Paging, Parameters, Searching};
use crate::model::{LibrarySchema, Page, SchemaLabel, SchemaSearch, SchemaSource, SchemaSummary};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Administer), "SchemaImported", routes!(import_schema))
        .add_audited(Needs(Design), "SchemaCreated", routes!(create_schema))
        .add_audited(Needs(Design), "SchemaUpdated", routes!(update_schema))
        .add_audited(Needs(Design), "SchemaDeleted", routes!(delete_schema))
        .add(Needs(Read), routes!(list_schemas))
        .add(Needs(Read), routes!(get_schema))
        .add(Needs(Read), routes!(add_favourite))
        .add(Needs(Read), routes!(remove_favourite))
}

/// A schema to store. Its own `title`, `description`, `category` and `tags` stand in for those that are left out.
#[derive(Deserialize, ToSchema)]
struct NewSchema {
    /// Up to 100 letters, digits, `-`, `_` and `.`. A new schema needs it, and an old one keeps its own.
    name: Option<String>,
    /// A JSON Schema of up to 1 MiB, or its text in a string.
    #[schema(value_type = Object)]
    schema: InlineFile,
    title: Option<String>,
    description: Option<String>,
    category: Option<String>,
    tags: Option<Vec<String>>,
}

/// A schema to fetch. Its own `title`, `description`, `category` and `tags` stand in for those that are left out.
#[derive(Deserialize, ToSchema)]
struct SchemaImport {
    /// An http or https URL.
    url: String,
    /// Up to 100 letters, digits, `-`, `_` and `.`. The default is the name of the URL's file, up to its first dot.
    name: Option<String>,
    title: Option<String>,
    description: Option<String>,
    category: Option<String>,
    tags: Option<Vec<String>>,
}

impl JsonRequest for NewSchema {
    const LIMIT: Limit = Limit { bytes: 4 << 20, refusal: "a schema is limited to 1 MiB, and its request to 4 MiB" };
    const HOLDS_A_FILE: bool = true;
}

impl JsonRequest for SchemaImport {}

/// Add a schema to the organisation's library
#[utoipa::path(post, path = "/api/v1/schemas", tag = "Schemas", request_body = NewSchema, responses(
    (status = 201, description = "The schema.", body = LibrarySchema),
))]
async fn create_schema(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(NewSchema { name, schema, title, description, category, tags }): JsonBody<NewSchema>,
) -> StatusReply<LibrarySchema> {
    let name = name.ok_or_else(|| Problem::invalid_field("/name", "`name` is required"))?;
    let label = SchemaLabel { title, description, category, tags };
    Ok((StatusCode::CREATED, Json(api.node.create_schema(&caller, name, label, schema.0).await?)))
}

/// Fetch a schema from a URL, and add it to the organisation's library
///
/// The node connects only to public addresses, unless its operator allows others.
#[utoipa::path(post, path = "/api/v1/schemas/import", tag = "Schemas", request_body = SchemaImport, responses(
    (status = 201, description = "The schema.", body = LibrarySchema),
))]
async fn import_schema(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(SchemaImport { url, name, title, description, category, tags }): JsonBody<SchemaImport>,
) -> StatusReply<LibrarySchema> {
    let label = SchemaLabel { title, description, category, tags };
    Ok((StatusCode::CREATED, Json(api.node.import_schema(&caller, name, label, url).await?)))
}

/// Replace one of the organisation's schemas
///
/// Blueprints that are already published keep their own copies.
#[utoipa::path(
    put, path = "/api/v1/schemas/{name}", tag = "Schemas", request_body = NewSchema,
    params(("name" = String, Path, description = "The schema.")),
    responses((status = 200, description = "The schema.", body = LibrarySchema)),
)]
async fn update_schema(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(name): Ids<String>,
    JsonBody(NewSchema { name: new_name, schema, title, description, category, tags }): JsonBody<NewSchema>,
) -> Reply<LibrarySchema> {
    if new_name.is_some_and(|new_name| new_name.trim() != name) {
        return Err(Problem::invalid_field("/name", "a schema keeps its name: store it again under the new one"));
    }
    let label = SchemaLabel { title, description, category, tags };
    Ok(Json(api.node.update_schema(&caller, name, label, schema.0).await?))
}

/// Delete one of the organisation's schemas
#[utoipa::path(
    delete, path = "/api/v1/schemas/{name}", tag = "Schemas",
    params(("name" = String, Path, description = "The schema.")),
    responses((status = 204, description = "It is gone.")),
)]
async fn delete_schema(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(name): Ids<String>,
) -> Result<StatusCode, Problem> {
    api.node.delete_schema(&caller, name).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// The built-in schemas, and the organisation's
#[utoipa::path(
    get, path = "/api/v1/schemas", tag = "Schemas",
    params(
        Searching,
        ("source" = Option<SchemaSource>, Query, description = "Only those from this source."),
        ("favourites" = Option<bool>, Query, description = "If true, only the caller's favourites."),
        Paging,
    ),
    responses((status = 200, description = "A page: the built-in ones, then by name.", body = Page<SchemaSummary>)),
)]
async fn list_schemas(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    searching: Searching,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<SchemaSummary>> {
    let source = query.optional::<String>("source")?.map(|text| source(&text)).transpose()?;
    let only_favourites = query.flag("favourites")? == Some(true);
    let search = SchemaSearch { search: searching.request(), source, only_favourites };
    Ok(Json(api.node.schemas(&caller, search, paging.request()).await?))
}

/// One schema
#[utoipa::path(
    get, path = "/api/v1/schemas/{name}", tag = "Schemas",
    params(("name" = String, Path, description = "The schema.")),
    responses((status = 200, description = "The schema.", body = LibrarySchema)),
)]
async fn get_schema(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(name): Ids<String>,
) -> Reply<LibrarySchema> {
    Ok(Json(api.node.schema(&caller, name).await?))
}

/// Mark a schema as one of the caller's favourites
#[utoipa::path(
    put, path = "/api/v1/schemas/{name}/favourite", tag = "Schemas",
    params(("name" = String, Path, description = "The schema.")),
    responses((status = 204, description = "It is marked.")),
)]
async fn add_favourite(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(name): Ids<String>,
) -> Result<StatusCode, Problem> {
    api.node.set_favourite(&caller, name, true).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Take a schema out of the caller's favourites
#[utoipa::path(
    delete, path = "/api/v1/schemas/{name}/favourite", tag = "Schemas",
    params(("name" = String, Path, description = "The schema.")),
    responses((status = 204, description = "It is not marked.")),
)]
async fn remove_favourite(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(name): Ids<String>,
) -> Result<StatusCode, Problem> {
    api.node.set_favourite(&caller, name, false).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn source(text: &str) -> Result<SchemaSource, Problem> {
    match text.to_ascii_lowercase().as_str() {
        "builtin" | "built-in" => Ok(SchemaSource::BuiltIn),
        "custom" => Ok(SchemaSource::Custom),
        "imported" => Ok(SchemaSource::Imported),
        _ => Err(Problem::invalid_field("/source", "the query parameter `source` must be BuiltIn, Custom or Imported")),
    }
}
