//! Organisations.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_tenant::OrganizationId;
use docketd_tenant::Permission::{ManageOrganizations, Read};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply, scanned};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(ManageOrganizations), routes!(create_organization))
        .add(Needs(Read), routes!(list_organizations))
        .add(Needs(Read), routes!(get_organization))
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

/// A party that uses this node.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Organization {
    #[schema(value_type = String, format = "uuid")]
    id: OrganizationId,
    name: String,
    /// In lower case.
    subdomain: String,
    #[schema(value_type = String, format = DateTime)]
    created_at: Timestamp,
}

impl From<docketd_tenant::Organization> for Organization {
    fn from(docketd_tenant::Organization { id, name, subdomain, created_at }: docketd_tenant::Organization) -> Self {
        Self { id, name, subdomain, created_at }
    }
}

/// Make an organisation
#[utoipa::path(post, path = "/api/organizations", tag = "Organisations", request_body = NewOrganization, responses(
    (status = 201, description = "The organisation, which has no users yet.", body = Organization),
))]
async fn create_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<NewOrganization>,
) -> StatusReply<Organization> {
    let organization = api.tenant.create_organization(&caller, &body.name, &body.subdomain).await?;
    Ok((StatusCode::CREATED, Json(organization.into())))
}

/// The caller's organisation, or all of them for a SystemAdmin
#[utoipa::path(get, path = "/api/organizations", tag = "Organisations", params(Paging), responses(
    (status = 200, description = "A page of organisations, oldest first.", body = Page<Organization>),
))]
async fn list_organizations(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    paging: Paging,
) -> Reply<Page<Organization>> {
    scanned(move || paging.request().cut(api.tenant.organizations(&caller)?.map(|item| item.map(Into::into)))).await
}

/// One organisation
#[utoipa::path(
    get, path = "/api/organizations/{id}", tag = "Organisations",
    params(("id" = String, Path, description = "The organisation.")),
    responses((status = 200, description = "The organisation.", body = Organization)),
)]
async fn get_organization(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<Organization> {
    Ok(Json(api.tenant.organization(&caller, id)?.into()))
}
