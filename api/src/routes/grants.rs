//! Other users' access to a wallet.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::Address;
use docketd_tenant::Permission::{Participate, Read};
use docketd_tenant::{Caller, Grantee, Tenant, TenantError, UserId};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply, scanned};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Participate), "WalletAccessGranted", routes!(grant_access))
        .add(Needs(Read), routes!(list_grants))
        .add_audited(Needs(Read), "WalletAccessRevoked", routes!(revoke_access))
}

/// A user of the caller's organisation, by one of the two fields.
///
/// Any other field is refused, so that nobody takes a grant to be narrower or shorter than it is.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct NewGrant {
    #[schema(value_type = Option<String>, format = "uuid")]
    user_id: Option<UserId>,
    email: Option<String>,
}

impl JsonRequest for NewGrant {}

/// One user's access to a wallet.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Grant {
    #[schema(value_type = String)]
    wallet: Address,
    /// Who has it.
    #[schema(value_type = String, format = "uuid")]
    user_id: UserId,
    email: String,
    display_name: String,
    #[schema(value_type = String, format = DateTime)]
    granted_at: Timestamp,
}

impl Grant {
    fn describe(tenant: &Tenant, caller: &Caller, grant: &docketd_tenant::Grant) -> Result<Self, TenantError> {
        let user = tenant.user(caller, caller.organization, grant.grantee)?;
        Ok(Self {
            wallet: grant.wallet,
            user_id: user.id,
            email: user.email,
            display_name: user.display_name,
            granted_at: grant.granted_at,
        })
    }
}

/// Let another user of the organisation use a wallet that the caller owns
///
/// They can do with it all that their roles allow, except to pass it on.
#[utoipa::path(
    post, path = "/api/v1/wallets/{address}/access", tag = "Wallets", request_body = NewGrant,
    params(("address" = String, Path, description = "The wallet's address.")),
    responses(
        (status = 201, description = "The grant.", body = Grant),
        (status = 200, description = "The user had it already.", body = Grant),
    ),
)]
async fn grant_access(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
    JsonBody(body): JsonBody<NewGrant>,
) -> StatusReply<Grant> {
    let grantee = match (body.user_id, body.email) {
        (Some(id), None) => Grantee::Id(id),
        (None, Some(email)) => Grantee::Email(email),
        _ => return Err(Problem::invalid_field("/userId", "give either `userId` or `email`")),
    };
    let (grant, is_new) = api.tenant.grant(&caller, address, grantee).await?;
    Ok((
        if is_new { StatusCode::CREATED } else { StatusCode::OK },
        Json(Grant::describe(&api.tenant, &caller, &grant)?),
    ))
}

/// Whom the caller has let use a wallet that they own
#[utoipa::path(
    get, path = "/api/v1/wallets/{address}/access", tag = "Wallets",
    params(("address" = String, Path, description = "The wallet's address."), Paging),
    responses((status = 200, description = "A page of grants.", body = Page<Grant>)),
)]
async fn list_grants(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
    paging: Paging,
) -> Reply<Page<Grant>> {
    scanned(move || {
        let grants = api.tenant.grants(&caller, &address)?;
        paging.request().cut(grants.map(|grant| Grant::describe(&api.tenant, &caller, &grant?)))
    })
    .await
}

/// End a user's access to a wallet that the caller owns
#[utoipa::path(
    delete, path = "/api/v1/wallets/{address}/access/{userId}", tag = "Wallets",
    params(
        ("address" = String, Path, description = "The wallet's address."),
        ("userId" = String, Path, description = "The user who has access."),
    ),
    responses((status = 204, description = "It has ended.")),
)]
async fn revoke_access(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((address, user)): Ids<(Address, UserId)>,
) -> Result<StatusCode, Problem> {
    api.tenant.revoke_grant(&caller, address, user).await?;
    Ok(StatusCode::NO_CONTENT)
}
