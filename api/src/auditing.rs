//! Logging an administrative change to something that the tenant service does not keep, such as a register.

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use docketd_tenant::Tenant;
use serde::Deserialize;
use tracing::Instrument;

use crate::access::SignedIn;
use crate::problem::Problem;

/// What a reply says about the thing that was made or changed.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Named {
    id: Option<String>,
    blueprint_id: Option<String>,
    register_id: Option<String>,
    name: Option<String>,
    operation: Option<String>,
    node_id: Option<String>,
    code: Option<String>,
}

/// Records the request before it is answered. It runs to its end also if its client hangs up.
pub(crate) async fn record(
    State((tenant, event)): State<(Tenant, &'static str)>,
    SignedIn(caller): SignedIn,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let work = async move {
        let path = request.uri().path().to_owned();
        let (head, body) = next.run(request).await.into_parts();
        // These replies are in memory already.
        let body = axum::body::to_bytes(body, usize::MAX).await.map_err(|error| Problem::internal(&error))?;
        let Named { id, blueprint_id, register_id, name, operation, node_id, code } =
            serde_json::from_slice(&body).unwrap_or_default();
        let named = [
            ("id", id),
            ("blueprintId", blueprint_id),
            ("registerId", register_id),
            ("name", name),
            ("operation", operation),
            ("nodeId", node_id),
            ("reason", code),
        ];
        let details = named.into_iter().filter_map(|(name, value)| Some((name, value?))).chain([("path", path)]);
        tenant.record(&caller, event, head.status.is_success(), details.collect()).await?;
        Ok(Response::from_parts(head, Body::from(body)))
    };
    tokio::spawn(work.in_current_span()).await.map_err(|error| Problem::internal(&error))?
}
