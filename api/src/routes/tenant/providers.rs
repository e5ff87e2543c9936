//! Setting up an organisation's identity provider, and its claim rules.

use axum::extract::State;
use docketd_tenant::Permission::{Administer, Audit};
use docketd_tenant::{
    ClaimRule, ClaimTrial, Discovery, IdentityProvider, NewIdentityProvider, OrganizationId, ProviderTest,
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Emptied, Reply, StatusReply, created, emptied, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, MaybeJson};
use crate::router::{Api, Routes};
use crate::routes::scanned;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Audit), routes!(get_provider))
        .add(Needs(Administer), routes!(set_provider, delete_provider))
        .add(Needs(Administer), routes!(discover_provider))
        .add(Needs(Administer), routes!(test_provider))
        .add(Needs(Administer), routes!(toggle_provider))
        .add(Needs(Audit), routes!(list_claim_rules))
        .add(Needs(Administer), routes!(add_claim_rule, set_claim_rules))
        .add(Needs(Administer), routes!(test_claim_rules))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NamedIssuer {
    issuer_url: String,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Switch {
    /// The default is the opposite of what it is.
    #[serde(alias = "enabled")]
    is_enabled: Option<bool>,
}

/// All of an organisation's rules, in the order in which they are tried.
#[derive(Serialize, Deserialize, ToSchema)]
struct ClaimRules {
    #[serde(alias = "mappings")]
    items: Vec<ClaimRule>,
}

#[derive(Deserialize, ToSchema)]
struct ClaimSample {
    /// As in an ID token.
    #[schema(value_type = Object)]
    claims: Map<String, Value>,
    /// Rules to try in place of the stored ones.
    mappings: Option<Vec<ClaimRule>>,
}

impl JsonRequest for NewIdentityProvider {}
impl JsonRequest for NamedIssuer {}
impl JsonRequest for Switch {}
impl JsonRequest for ClaimRule {}
impl JsonRequest for ClaimRules {}
impl JsonRequest for ClaimSample {}

/// An organisation's provider
#[utoipa::path(get, path = "/api/organizations/{orgId}/idp", tag = "Identity providers", responses((status = 200, description = "The provider.", body = IdentityProvider)))]
async fn get_provider(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<IdentityProvider> {
    ok(api.tenant.identity_provider(&caller, id))
}

/// Set an organisation's provider
///
/// Anyone whom it signs in becomes a member, so restrict the domains if it is open to all, as Google is.
#[utoipa::path(put, path = "/api/organizations/{orgId}/idp", tag = "Identity providers", request_body = NewIdentityProvider,
    responses((status = 200, description = "The provider.", body = IdentityProvider)))]
async fn set_provider(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NewIdentityProvider>,
) -> Reply<IdentityProvider> {
    ok(api.tenant.set_identity_provider(&caller, id, body).await)
}

/// Remove an organisation's provider
#[utoipa::path(delete, path = "/api/organizations/{orgId}/idp", tag = "Identity providers", responses((status = 204, description = "It is gone. Its users stay.")))]
async fn delete_provider(State(api): State<Api>, SignedIn(caller): SignedIn, Ids(id): Ids<OrganizationId>) -> Emptied {
    emptied(api.tenant.delete_identity_provider(&caller, id).await)
}

/// Read what an issuer publishes
#[utoipa::path(post, path = "/api/organizations/{orgId}/idp/discover", tag = "Identity providers", request_body = NamedIssuer,
    responses((status = 200, description = "Its endpoints.", body = Discovery)))]
async fn discover_provider(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NamedIssuer>,
) -> Reply<Discovery> {
    ok(api.tenant.discover_provider(&caller, id, &body.issuer_url).await)
}

/// Try the provider's discovery, and the client's credentials
#[utoipa::path(post, path = "/api/organizations/{orgId}/idp/test", tag = "Identity providers", responses((status = 200, description = "The result.", body = ProviderTest)))]
async fn test_provider(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<ProviderTest> {
    ok(api.tenant.test_identity_provider(&caller, id).await)
}

/// Turn the provider on or off
#[utoipa::path(post, path = "/api/organizations/{orgId}/idp/toggle", tag = "Identity providers", request_body = Option<Switch>,
    responses((status = 200, description = "The provider.", body = IdentityProvider)))]
async fn toggle_provider(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    MaybeJson(body): MaybeJson<Switch>,
) -> Reply<IdentityProvider> {
    ok(api.tenant.toggle_identity_provider(&caller, id, body.is_enabled).await)
}

/// The rules that give roles for the provider's claims
#[utoipa::path(get, path = "/api/organizations/{orgId}/idp/claim-mappings", tag = "Identity providers", responses((status = 200, description = "The rules.", body = ClaimRules)))]
async fn list_claim_rules(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
) -> Reply<ClaimRules> {
    ok(api.tenant.claim_rules(&caller, id).map(|items| ClaimRules { items }))
}

/// Add a rule
#[utoipa::path(post, path = "/api/organizations/{orgId}/idp/claim-mappings", tag = "Identity providers", request_body = ClaimRule,
    responses((status = 201, description = "The rules.", body = ClaimRules)))]
async fn add_claim_rule(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<ClaimRule>,
) -> StatusReply<ClaimRules> {
    created(api.tenant.set_claim_rules(&caller, id, vec![body], true).await.map(|items| ClaimRules { items }))
}

/// Replace the rules
///
/// At each sign-in they set the role of a user whom the provider brought. One who was added or invited keeps theirs.
#[utoipa::path(put, path = "/api/organizations/{orgId}/idp/claim-mappings", tag = "Identity providers", request_body = ClaimRules,
    responses((status = 200, description = "The rules.", body = ClaimRules)))]
async fn set_claim_rules(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<ClaimRules>,
) -> Reply<ClaimRules> {
    ok(api.tenant.set_claim_rules(&caller, id, body.items, false).await.map(|items| ClaimRules { items }))
}

/// Try the rules on some claims, and change nothing
#[utoipa::path(post, path = "/api/organizations/{orgId}/idp/claim-mappings/test", tag = "Identity providers", request_body = ClaimSample,
    responses((status = 200, description = "The role that they give.", body = ClaimTrial)))]
async fn test_claim_rules(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<ClaimSample>,
) -> Reply<ClaimTrial> {
    scanned(move || api.tenant.try_claim_rules(&caller, id, body.mappings, &body.claims)).await
}
