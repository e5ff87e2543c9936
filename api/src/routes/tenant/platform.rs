//! What a SystemAdmin does for the whole node.

use axum::extract::State;
use docketd_tenant::Permission::ManageOrganizations;
use docketd_tenant::{
    Organization, OrganizationId, OrganizationStatus, PlatformSettings, User, UserFilter, UserInvitation,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Done, Reply, StatusReply, created, done, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters};
use crate::model::Page;
use crate::router::{Api, Routes};
use crate::routes::scanned;

pub(super) fn add(routes: Routes) -> Routes {
    let access = Needs(ManageOrganizations);
    routes
        .add(access, routes!(list_all_organizations, create_organization_with_admin))
        .add(access, routes!(set_organization_status))
        .add(access, routes!(list_platform_users))
        .add(access, routes!(get_platform_settings, update_platform_settings))
        .add(access, routes!(switch_public_organization))
        .add(access, routes!(rotate_token_key))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrganizationWithAdmin {
    name: String,
    subdomain: String,
    /// Whom to invite as its first administrator.
    admin_email: String,
}

#[derive(Serialize, ToSchema)]
struct FoundedOrganization {
    #[serde(flatten)]
    organization: Organization,
    invitation: UserInvitation,
}

#[derive(Deserialize, ToSchema)]
struct NamedStatus {
    status: OrganizationStatus,
}

#[derive(Deserialize, ToSchema)]
struct PublicSwitch {
    #[serde(alias = "publicOrgEnabled")]
    enabled: bool,
}

/// What is left out stays.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PlatformChange {
    public_org_enabled: Option<bool>,
    /// From 1 to 1,000.
    max_orgs_per_user: Option<u16>,
}

impl JsonRequest for OrganizationWithAdmin {}
impl JsonRequest for NamedStatus {}
impl JsonRequest for PublicSwitch {}
impl JsonRequest for PlatformChange {}

/// Every organisation
#[utoipa::path(get, path = "/api/platform/organizations", tag = "Platform",
    params(("status" = Option<String>, Query, description = "Active, Suspended or Deleted."), Paging),
    responses((status = 200, description = "The built-in ones, and then the oldest first.", body = Page<Organization>)))]
async fn list_all_organizations(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Organization>> {
    let wanted: Option<OrganizationStatus> = query.variant("status")?;
    scanned(move || {
        let all = api.tenant.all_organizations(&caller)?;
        paging.request().cut(
            all.filter(|found| found.as_ref().map_or(true, |found| wanted.is_none_or(|status| status == found.status))),
        )
    })
    .await
}

/// Make an organisation, and invite its first administrator
#[utoipa::path(post, path = "/api/platform/organizations", tag = "Platform", request_body = OrganizationWithAdmin,
    responses((status = 201, description = "The organisation and the invitation.", body = FoundedOrganization)))]
async fn create_organization_with_admin(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<OrganizationWithAdmin>,
) -> StatusReply<FoundedOrganization> {
    let made = api.tenant.create_organization_for(&caller, &body.name, &body.subdomain, &body.admin_email).await;
    created(made.map(|(organization, invitation)| FoundedOrganization { organization, invitation }))
}

/// Suspend an organisation, or bring it back
#[utoipa::path(put, path = "/api/platform/organizations/{orgId}/status", tag = "Platform", request_body = NamedStatus,
    responses((status = 200, description = "The organisation. A change ends its sessions and keys; its registers go on.", body = Organization)))]
async fn set_organization_status(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NamedStatus>,
) -> Reply<Organization> {
    ok(api.tenant.set_organization_status(&caller, id, body.status).await)
}

/// All users of any organisation, the inactive ones too
#[utoipa::path(get, path = "/api/platform/organizations/{orgId}/users", tag = "Platform", params(Paging),
    responses((status = 200, description = "Oldest first.", body = Page<User>)))]
async fn list_platform_users(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    paging: Paging,
) -> Reply<Page<User>> {
    scanned(move || {
        paging.request().cut(api.tenant.users(
            &caller,
            id,
            UserFilter { includes_inactive: true, ..UserFilter::default() },
        )?)
    })
    .await
}

/// The platform's settings
#[utoipa::path(get, path = "/api/platform/settings", tag = "Platform", responses((status = 200, description = "The settings.", body = PlatformSettings)))]
async fn get_platform_settings(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<PlatformSettings> {
    ok(api.tenant.platform(&caller))
}

/// Change the platform's settings
#[utoipa::path(put, path = "/api/platform/settings", tag = "Platform", request_body = PlatformChange,
    responses((status = 200, description = "The settings.", body = PlatformSettings)))]
async fn update_platform_settings(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<PlatformChange>,
) -> Reply<PlatformSettings> {
    ok(api.tenant.update_platform(&caller, body.public_org_enabled, body.max_orgs_per_user).await)
}

/// Open or close the public organisation
#[utoipa::path(put, path = "/api/platform/settings/public-org", tag = "Platform", request_body = PublicSwitch,
    responses((status = 200, description = "The settings.", body = PlatformSettings)))]
async fn switch_public_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<PublicSwitch>,
) -> Reply<PlatformSettings> {
    ok(api.tenant.update_platform(&caller, Some(body.enabled), None).await)
}

/// Sign tokens with a new key from now on
///
/// The node also does so by itself, every 90 days.
#[utoipa::path(post, path = "/api/platform/keys/rotate", tag = "Platform",
    responses((status = 200, description = "The old key stays in the JWKS until its tokens have expired.", body = Done)))]
async fn rotate_token_key(State(api): State<Api>, SignedIn(caller): SignedIn) -> Reply<Done> {
    done(api.tenant.rotate_token_key(&caller).await)
}
