//! Looking up postcodes.

use axum::extract::State;
use docketd_tenant::Permission::Read;
use docketd_tenant::{AddressLookup, AddressProvider, TenantError};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes.add(Needs(Read), routes!(list_address_providers)).add(Needs(Read), routes!(look_up_postcode))
}

#[derive(Deserialize, ToSchema)]
struct Postcode {
    /// In any letter case and spacing.
    postcode: String,
}

impl JsonRequest for Postcode {}

/// The services that look postcodes up
#[utoipa::path(get, path = "/api/address-lookup/providers", tag = "Addresses", params(Paging),
    responses((status = 200, description = "In the order in which they are asked.", body = Page<AddressProvider>)))]
async fn list_address_providers(State(api): State<Api>, paging: Paging) -> Reply<Page<AddressProvider>> {
    ok(paging.request().cut(api.tenant.address_providers().into_iter().map(Ok::<_, TenantError>)))
}

/// Look a UK postcode up
#[utoipa::path(post, path = "/api/address-lookup/postcode", tag = "Addresses", request_body = Postcode,
    responses((status = 200, description = "What is known, also if no service answers.", body = AddressLookup)))]
async fn look_up_postcode(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Postcode>,
) -> Reply<AddressLookup> {
    ok(api.tenant.look_up_postcode(&caller, &body.postcode).await)
}
