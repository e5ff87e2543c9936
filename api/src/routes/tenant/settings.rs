//! An organisation's settings, allowed domains and custom domain.

use std::collections::BTreeSet;

use axum::extract::State;
use docketd_tenant::Permission::{Administer, Audit};
use docketd_tenant::{CustomDomain, OrganizationId, Policy, PolicyChange};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Emptied, Reply, emptied, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Audit), routes!(get_settings))
        .add(Needs(Administer), routes!(update_settings))
        .add(Needs(Audit), routes!(get_domain_restrictions))
        .add(Needs(Administer), routes!(set_domain_restrictions))
        .add(Needs(Audit), routes!(get_custom_domain))
        .add(Needs(Administer), routes!(set_custom_domain, remove_custom_domain))
        .add(Needs(Administer), routes!(verify_custom_domain))
}

/// The domains whose addresses can join without an invitation.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DomainRestrictions {
    /// An empty list allows all. A domain does not include its subdomains.
    allowed_domains: BTreeSet<String>,
}

#[derive(Deserialize, ToSchema)]
struct NamedDomain {
    domain: String,
}

impl JsonRequest for PolicyChange {}
impl JsonRequest for DomainRestrictions {}
impl JsonRequest for NamedDomain {}

impl From<Policy> for DomainRestrictions {
    fn from(policy: Policy) -> Self {
        Self { allowed_domains: policy.allowed_domains }
    }
}

/// An organisation's settings
#[utoipa::path(get, path = "/api/organizations/{orgId}/settings", tag = "Organisations", responses((status = 200, description = "The settings.", body = Policy)))]
async fn get_settings(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<Policy> {
    ok(api.tenant.policy(&caller, id))
}

/// Change an organisation's settings
#[utoipa::path(put, path = "/api/organizations/{orgId}/settings", tag = "Organisations", request_body = PolicyChange,
    responses((status = 200, description = "The settings.", body = Policy)))]
async fn update_settings(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<PolicyChange>,
) -> Reply<Policy> {
    ok(api.tenant.update_policy(&caller, id, body).await)
}

/// The domains whose addresses can join without an invitation
#[utoipa::path(get, path = "/api/organizations/{orgId}/domain-restrictions", tag = "Organisations",
    responses((status = 200, description = "The domains.", body = DomainRestrictions)))]
async fn get_domain_restrictions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<DomainRestrictions> {
    ok(api.tenant.policy(&caller, id))
}

/// Replace the domains whose addresses can join without an invitation
#[utoipa::path(put, path = "/api/organizations/{orgId}/domain-restrictions", tag = "Organisations", request_body = DomainRestrictions,
    responses((status = 200, description = "The domains.", body = DomainRestrictions)))]
async fn set_domain_restrictions(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<DomainRestrictions>,
) -> Reply<DomainRestrictions> {
    let change =
        PolicyChange { allowed_domains: Some(body.allowed_domains.into_iter().collect()), ..PolicyChange::default() };
    ok(api.tenant.update_policy(&caller, id, change).await)
}

/// An organisation's custom domain
#[utoipa::path(get, path = "/api/organizations/{orgId}/custom-domain", tag = "Organisations", responses((status = 200, description = "The domain.", body = CustomDomain)))]
async fn get_custom_domain(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<CustomDomain> {
    ok(api.tenant.custom_domain(&caller, id))
}

/// Set an organisation's custom domain
#[utoipa::path(put, path = "/api/organizations/{orgId}/custom-domain", tag = "Organisations", request_body = NamedDomain,
    responses((status = 200, description = "The domain, with the CNAME record to add.", body = CustomDomain)))]
async fn set_custom_domain(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NamedDomain>,
) -> Reply<CustomDomain> {
    ok(api.tenant.set_custom_domain(&caller, id, &body.domain).await)
}

/// Give a custom domain up
#[utoipa::path(delete, path = "/api/organizations/{orgId}/custom-domain", tag = "Organisations", responses((status = 204, description = "It is gone.")))]
async fn remove_custom_domain(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Emptied {
    emptied(api.tenant.remove_custom_domain(&caller, id).await)
}

/// Check a custom domain's CNAME record
#[utoipa::path(post, path = "/api/organizations/{orgId}/custom-domain/verify", tag = "Organisations",
    responses((status = 200, description = "The domain, Verified or Failed.", body = CustomDomain)))]
async fn verify_custom_domain(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<CustomDomain> {
    ok(api.tenant.verify_custom_domain(&caller, id).await)
}
