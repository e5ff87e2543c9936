//! Organisations, and finding one.

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use docketd_tenant::Permission::{Administer, Audit, ManageOrganizations, Read};
use docketd_tenant::{
    Dashboard, Organization, OrganizationChange, OrganizationId, OrganizationStatus, Statistics, TenantError,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Emptied, Reply, StatusReply, created, emptied, ok};
use crate::access::Access::{Needs, Service, Stranger};
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters, host_of};
use crate::model::Page;
use crate::router::{Api, Routes};
use crate::routes::scanned;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(ManageOrganizations), routes!(create_organization))
        .add(Needs(Read), routes!(list_organizations))
        .add(Needs(Read), routes!(get_organization))
        .add(Needs(Administer), routes!(update_organization, deactivate_organization))
        .add(Needs(Audit), routes!(get_dashboard))
        .add(Stranger, routes!(get_organization_by_subdomain))
        .add(Stranger, routes!(get_organization_by_host))
        .add(Stranger, routes!(validate_subdomain))
        .add(Stranger, routes!(get_organization_statistics))
        .add_unlisted(Service, routes!(resolve_domain))
}

/// An organisation to make.
#[derive(Deserialize, ToSchema)]
struct NewOrganization {
    /// Up to 200 characters.
    name: String,
    /// Up to 63 letters, digits and hyphens, in any letter case. No other organisation of the node may have it.
    subdomain: String,
}

impl JsonRequest for NewOrganization {}
impl JsonRequest for OrganizationChange {}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SubdomainCheck {
    subdomain: String,
    /// Whether a new organisation could have it.
    is_valid: bool,
    error_message: Option<String>,
}

/// Make an organisation
#[utoipa::path(post, path = "/api/organizations", tag = "Organisations", request_body = NewOrganization,
    responses((status = 201, description = "The organisation, which has no users yet.", body = Organization)))]
async fn create_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewOrganization>,
) -> StatusReply<Organization> {
    created(api.tenant.create_organization(&caller, &body.name, &body.subdomain).await)
}

/// The caller's organisation or, for a SystemAdmin, all but the built-in ones
#[utoipa::path(get, path = "/api/organizations", tag = "Organisations", params(Paging),
    responses((status = 200, description = "A page of organisations, oldest first.", body = Page<Organization>)))]
async fn list_organizations(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    paging: Paging,
) -> Reply<Page<Organization>> {
    scanned(move || paging.request().cut(api.tenant.organizations(&caller)?)).await
}

/// One organisation
#[utoipa::path(get, path = "/api/organizations/{orgId}", tag = "Organisations", responses((status = 200, description = "The organisation.", body = Organization)))]
async fn get_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<Organization> {
    ok(api.tenant.organization(&caller, id))
}

/// Change an organisation's name or branding
#[utoipa::path(put, path = "/api/organizations/{orgId}", tag = "Organisations", request_body = OrganizationChange,
    responses((status = 200, description = "The organisation.", body = Organization)))]
async fn update_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<OrganizationChange>,
) -> Reply<Organization> {
    ok(api.tenant.update_organization(&caller, id, body).await)
}

/// Deactivate an organisation
///
/// Its data stays, and a SystemAdmin can bring it back. Only a SystemAdmin can deactivate the node's first.
#[utoipa::path(delete, path = "/api/organizations/{orgId}", tag = "Organisations", responses((status = 204, description = "Nobody can act in it.")))]
async fn deactivate_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Emptied {
    emptied(api.tenant.set_organization_status(&caller, id, OrganizationStatus::Deleted).await.map(drop))
}

/// An organisation at a glance
#[utoipa::path(get, path = "/api/organizations/{orgId}/dashboard", tag = "Organisations", responses((status = 200, description = "Its figures.", body = Dashboard)))]
async fn get_dashboard(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<Dashboard> {
    scanned(move || api.tenant.dashboard(&caller, id)).await
}

/// The active organisation with a subdomain
#[utoipa::path(get, path = "/api/organizations/by-subdomain/{subdomain}", tag = "Organisations",
    responses((status = 200, description = "The organisation.", body = Organization)))]
async fn get_organization_by_subdomain(State(api): State<Api>, Ids(subdomain): Ids<String>) -> Reply<Organization> {
    ok(api.tenant.organization_at(&subdomain))
}

/// The active organisation that a host name stands for
#[utoipa::path(get, path = "/api/organizations/by-host", tag = "Organisations",
    params(("host" = Option<String>, Query, description = "A subdomain of the node, or a verified custom domain. The default is the `Host` header.")),
    responses((status = 200, description = "The organisation.", body = Organization)))]
async fn get_organization_by_host(
    State(api): State<Api>,
    headers: HeaderMap,
    query: Parameters,
) -> Reply<Organization> {
    ok(api.tenant.organization_on(query.optional::<String>("host")?.as_deref().unwrap_or(host_of(&headers))))
}

#[utoipa::path(get, path = "/api/internal/resolve-domain/{domain}")]
async fn resolve_domain(State(api): State<Api>, Ids(domain): Ids<String>) -> Reply<Organization> {
    ok(api.tenant.organization_on(&domain))
}

/// Whether a subdomain is free
#[utoipa::path(get, path = "/api/organizations/validate-subdomain/{subdomain}", tag = "Organisations",
    responses((status = 200, description = "The verdict.", body = SubdomainCheck)))]
async fn validate_subdomain(State(api): State<Api>, Ids(subdomain): Ids<String>) -> Reply<SubdomainCheck> {
    let error_message = match api.tenant.check_subdomain(&subdomain) {
        Err(error @ (TenantError::Invalid { .. } | TenantError::SubdomainTaken)) => Some(error.to_string()),
        outcome => outcome.map(|()| None)?,
    };
    Ok(Json(SubdomainCheck {
        subdomain: subdomain.trim().to_lowercase(),
        is_valid: error_message.is_none(),
        error_message,
    }))
}

/// How many organisations and users the node has
#[utoipa::path(get, path = "/api/organizations/stats", tag = "Organisations", responses((status = 200, description = "The counts.", body = Statistics)))]
async fn get_organization_statistics(State(api): State<Api>) -> Reply<Statistics> {
    scanned(move || api.tenant.statistics()).await
}
