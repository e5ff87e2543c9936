//! An organisation's audit log.

use axum::body::Body;
use axum::extract::{FromRequestParts, State};
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use docketd_tenant::Permission::{Administer, Audit};
use docketd_tenant::{AuditCheck, AuditEvent, AuditFilter, OrganizationId, Policy, PolicyChange, UserId};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::{Reply, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters};
use crate::model::Page;
use crate::problem::Problem;
use crate::router::{Api, Routes};
use crate::routes::scanned;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Audit), routes!(list_audit_events))
        .add(Needs(Audit), routes!(export_audit_events))
        .add(Needs(Audit), routes!(verify_audit_log))
        .add(Needs(Audit), routes!(get_audit_retention))
        .add(Needs(Administer), routes!(set_audit_retention))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
struct Wanted {
    /// An RFC 3339 time, or a date in UTC.
    #[param(value_type = Option<String>)]
    start_date: Option<Timestamp>,
    /// The same. A date includes its whole day.
    #[param(value_type = Option<String>)]
    end_date: Option<Timestamp>,
    /// In any letter case.
    event_type: Option<String>,
    /// What this user did, and what was done to them.
    #[param(value_type = Option<String>)]
    user_id: Option<UserId>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AuditRetention {
    /// From 1 to 120.
    #[serde(alias = "auditRetentionMonths")]
    retention_months: u8,
}

impl JsonRequest for AuditRetention {}

impl From<Policy> for AuditRetention {
    fn from(policy: Policy) -> Self {
        Self { retention_months: policy.audit_retention_months }
    }
}

impl<S: Sync> FromRequestParts<S> for Wanted {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let query = Parameters::in_uri(&parts.uri)?;
        let time = |name: &str, time_of_day: &str| {
            let Some(text) = query.optional::<String>(name)? else { return Ok(None) };
            // The plus of an offset arrives as a space, unless it was escaped.
            let spellings = [format!("{text}T{time_of_day}Z"), format!("{text}Z"), text.replace(' ', "+"), text];
            let wrong = || {
                Problem::invalid_field(format!("/{name}"), format_args!("`{name}` must be a date or an RFC 3339 time"))
            };
            spellings.iter().find_map(|text| text.parse().ok()).map(Some).ok_or_else(wrong)
        };
        Ok(Self {
            start_date: time("startDate", "00:00:00")?,
            end_date: time("endDate", "23:59:59.999999999")?,
            event_type: query.optional("eventType")?,
            user_id: query.optional("userId")?,
        })
    }
}

impl From<Wanted> for AuditFilter {
    fn from(Wanted { start_date, end_date, event_type, user_id }: Wanted) -> Self {
        Self { from: start_date, until: end_date, event_type, user: user_id }
    }
}

/// An organisation's audit events
#[utoipa::path(get, path = "/api/organizations/{orgId}/audit", tag = "Audit", params(Wanted, Paging),
    responses((status = 200, description = "Newest first.", body = Page<AuditEvent>)))]
async fn list_audit_events(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    wanted: Wanted,
    paging: Paging,
) -> Reply<Page<AuditEvent>> {
    let page = paging.request();
    let read = move || api.tenant.audit_events(&caller, id, &wanted.into(), page.offset(), page.page_size as usize);
    scanned(move || read().map(|(items, count)| page.holding(items, count))).await
}

/// An organisation's audit events, as CSV
#[utoipa::path(get, path = "/api/organizations/{orgId}/audit/export", tag = "Audit", params(Wanted),
    responses((status = 200, description = "Oldest first, in UTF-8.", body = String, content_type = "text/csv")))]
async fn export_audit_events(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    wanted: Wanted,
) -> Result<Response, Problem> {
    let parts = futures::stream::try_unfold(api.tenant.audit_csv(&caller, id, wanted.into())?, |mut parts| async {
        let (part, parts) = tokio::task::spawn_blocking(move || (parts.next(), parts)).await?;
        Ok::<_, axum::BoxError>(part.transpose()?.map(|part| (part, parts)))
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"audit.csv\""),
    ];
    Ok((headers, Body::from_stream(parts)).into_response())
}

/// Check the audit log's chain of hashes
#[utoipa::path(get, path = "/api/organizations/{orgId}/audit/verify", tag = "Audit", responses((status = 200, description = "The result.", body = AuditCheck)))]
async fn verify_audit_log(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<AuditCheck> {
    scanned(move || api.tenant.check_audit(&caller, id)).await
}

/// How long audit events are kept
#[utoipa::path(get, path = "/api/organizations/{orgId}/audit/retention", tag = "Audit", responses((status = 200, description = "The time.", body = AuditRetention)))]
async fn get_audit_retention(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<AuditRetention> {
    ok(api.tenant.policy(&caller, id))
}

/// Set how long audit events are kept
#[utoipa::path(put, path = "/api/organizations/{orgId}/audit/retention", tag = "Audit", request_body = AuditRetention,
    responses((status = 200, description = "The time. Older events are purged within six hours.", body = AuditRetention)))]
async fn set_audit_retention(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<AuditRetention>,
) -> Reply<AuditRetention> {
    ok(api
        .tenant
        .update_policy(
            &caller,
            id,
            PolicyChange { audit_retention_months: Some(body.retention_months), ..PolicyChange::default() },
        )
        .await)
}
