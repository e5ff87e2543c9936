//! An organisation's users.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_tenant::Permission::{Administer, Read};
use docketd_tenant::{OrganizationId, Role, UserId};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};
use utoipa_axum::routes;

use super::{Reply, StatusReply, scanned};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::Page;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Administer), routes!(create_user))
        .add(Needs(Read), routes!(list_users))
        .add(Needs(Read), routes!(get_user))
}

/// A user to add.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct NewUser {
    /// An address that is new to the node.
    email: String,
    /// Up to 200 characters.
    display_name: String,
    /// At least one, and not SystemAdmin. The default is Member.
    #[schema(value_type = Option<Vec<RoleName>>)]
    roles: Option<BTreeSet<Role>>,
    /// From 12 to 256 characters. Without one, the user cannot sign in.
    #[schema(format = Password)]
    password: Option<String>,
}

impl JsonRequest for NewUser {}

/// A member of an organisation.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct User {
    #[schema(value_type = String, format = "uuid")]
    id: UserId,
    #[schema(value_type = String, format = "uuid")]
    organization_id: OrganizationId,
    /// In lower case.
    email: String,
    display_name: String,
    #[schema(value_type = Vec<RoleName>)]
    roles: BTreeSet<Role>,
    #[schema(value_type = String, format = DateTime)]
    created_at: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    last_login_at: Option<Timestamp>,
}

/// Stands for [`Role`] in the OpenAPI document.
pub(super) struct RoleName;

impl ToSchema for RoleName {}

impl PartialSchema for RoleName {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::String)
            .enum_values(Some(Role::ALL.map(|role| format!("{role:?}"))))
            .into()
    }
}

impl From<docketd_tenant::User> for User {
    fn from(user: docketd_tenant::User) -> Self {
        let docketd_tenant::User { id, organization, email, display_name, roles, created_at, last_login_at } = user;
        Self { id, organization_id: organization, email, display_name, roles, created_at, last_login_at }
    }
}

/// Add a user
///
/// An address that the node already knows is a 409, whichever organisation has it.
#[utoipa::path(
    post, path = "/api/organizations/{id}/users", tag = "Organisations", request_body = NewUser,
    params(("id" = String, Path, description = "The organisation.")),
    responses((status = 201, description = "The user.", body = User)),
)]
async fn create_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(organization): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NewUser>,
) -> StatusReply<User> {
    let user = docketd_tenant::NewUser {
        email: body.email,
        display_name: body.display_name,
        roles: body.roles.unwrap_or_else(|| [Role::Member].into()),
        password: body.password.map(Into::into),
    };
    Ok((StatusCode::CREATED, Json(api.tenant.create_user(&caller, organization, user).await?.into())))
}

/// An organisation's users
#[utoipa::path(
    get, path = "/api/organizations/{id}/users", tag = "Organisations",
    params(("id" = String, Path, description = "The organisation."), Paging),
    responses((status = 200, description = "A page of users, oldest first.", body = Page<User>)),
)]
async fn list_users(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    paging: Paging,
) -> Reply<Page<User>> {
    scanned(move || paging.request().cut(api.tenant.users(&caller, id)?.map(|item| item.map(Into::into)))).await
}

/// One user
#[utoipa::path(
    get, path = "/api/organizations/{id}/users/{userId}", tag = "Organisations",
    params(
        ("id" = String, Path, description = "The organisation."),
        ("userId" = String, Path, description = "The user."),
    ),
    responses((status = 200, description = "The user.", body = User)),
)]
async fn get_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Ids<(OrganizationId, UserId)>,
) -> Reply<User> {
    Ok(Json(api.tenant.user(&caller, organization, id)?.into()))
}
