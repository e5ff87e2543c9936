//! The node itself: its health, metrics, log, identity and OpenAPI document.

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use docketd_tenant::Permission::{ManageOrganizations, Read};
use utoipa_axum::routes;

use super::Reply;
use crate::access::Access::{Needs, Public};
use crate::extract::Parameters;
use crate::model::{Health, HealthStatus, Log, NodeInfo};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Public, routes!(get_health))
        .add(Public, routes!(get_alive))
        .add(Public, routes!(get_metrics))
        .add(Public, routes!(get_openapi))
        .add(Needs(Read), routes!(get_node))
        .add(Needs(ManageOrganizations), routes!(get_log))
}

/// Whether the node can do its work
#[utoipa::path(get, path = "/health", tag = "Node", responses(
    (status = 200, description = "Healthy or Degraded.", body = Health),
    (status = 503, description = "Unhealthy.", body = Health),
))]
async fn get_health(State(api): State<Api>) -> (StatusCode, Json<Health>) {
    let health = api.node.health();
    let is_unhealthy = health.status == HealthStatus::Unhealthy;
    (if is_unhealthy { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::OK }, Json(health))
}

/// Whether the process answers
#[utoipa::path(get, path = "/alive", tag = "Node", responses(
    (status = 200, description = "It does. The status is always Healthy.", body = Health),
))]
async fn get_alive() -> Json<Health> {
    Json(Health { status: HealthStatus::Healthy, reasons: Vec::new() })
}

/// Metrics, for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "Node", responses(
    (status = 200, description = "OpenMetrics text.", body = String, content_type = "application/openmetrics-text"),
))]
async fn get_metrics(State(api): State<Api>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], api.node.metrics())
}

/// This document
#[utoipa::path(get, path = "/openapi/v1.json", tag = "Node", responses(
    (status = 200, description = "OpenAPI 3.1.", body = Object, content_type = "application/json"),
))]
async fn get_openapi(State(api): State<Api>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], api.openapi)
}

/// The node's id, release and addresses
#[utoipa::path(get, path = "/api/node", tag = "Node", responses(
    (status = 200, description = "The node.", body = NodeInfo),
))]
async fn get_node(State(api): State<Api>) -> Json<NodeInfo> {
    Json(api.node.info())
}

/// The last 1,000 lines of the node's log
#[utoipa::path(
    get, path = "/api/node/log", tag = "Node",
    params(("after" = Option<u64>, Query, description = "Only the lines after the one with this number.")),
    responses((status = 200, description = "The lines.", body = Log)),
)]
async fn get_log(State(api): State<Api>, query: Parameters) -> Reply<Log> {
    Ok(Json(Log { lines: api.node.log(query.optional("after")?.unwrap_or(0)) }))
}
