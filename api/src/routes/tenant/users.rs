//! An organisation's users.

use axum::extract::State;
use docketd_tenant::Permission::{Administer, Read};
use docketd_tenant::{NewUser, OrganizationId, Role, User, UserChange, UserFilter, UserId, UserStatus};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Done, Emptied, Reply, StatusReply, created, done, emptied, ok};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters};
use crate::model::Page;
use crate::router::{Api, Routes};
use crate::routes::scanned;

type Place = Ids<(OrganizationId, UserId)>;

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Administer), routes!(create_user))
        .add(Needs(Read), routes!(list_users))
        .add(Needs(Read), routes!(get_user))
        .add(Needs(Administer), routes!(update_user, remove_user))
        .add(Needs(Administer), routes!(unlock_user))
        .add(Needs(Administer), routes!(suspend_user))
        .add(Needs(Administer), routes!(reactivate_user))
        .add(Needs(Administer), routes!(set_user_role))
        .add(Needs(Administer), routes!(vouch_for_email))
        .add(Needs(Administer), routes!(reset_user_password))
        .add(Needs(Administer), routes!(reset_second_factors))
}

#[derive(Deserialize, ToSchema)]
struct NamedRole {
    /// It takes the place of all the user's roles.
    role: Role,
}

#[derive(Serialize, ToSchema)]
struct CreatedUser {
    #[serde(flatten)]
    user: User,
    /// If the user has no password and the node sends no mail: the link to choose one, to pass on.
    #[serde(skip_serializing_if = "Option::is_none")]
    link: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct ResetLink {
    /// The link to pass on. Null if it was mailed.
    link: Option<String>,
}

impl JsonRequest for NewUser {}
impl JsonRequest for UserChange {}
impl JsonRequest for NamedRole {}

/// Add a user
///
/// An address that the node already knows is a 409, whichever organisation has it: invite it instead.
#[utoipa::path(post, path = "/api/organizations/{orgId}/users", tag = "Users", request_body = NewUser,
    responses((status = 201, description = "The user.", body = CreatedUser)))]
async fn create_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    JsonBody(body): JsonBody<NewUser>,
) -> StatusReply<CreatedUser> {
    created(api.tenant.create_user(&caller, id, body).await.map(|(user, link)| CreatedUser { user, link }))
}

/// An organisation's users
///
/// A Member of the public organisation sees only themselves.
#[utoipa::path(get, path = "/api/organizations/{orgId}/users", tag = "Users",
    params(
        ("includeInactive" = Option<bool>, Query, description = "Also those who are suspended or removed."),
        ("includePending" = Option<bool>, Query, description = "Also pending invitations, for an Auditor or an Administrator."),
        ("emailVerified" = Option<bool>, Query),
        ("provisionedVia" = Option<String>, Query, description = "Local, Invitation, SelfRegistration, Passkey, Oidc or SocialLogin."),
        Paging,
    ),
    responses((status = 200, description = "A page of users, oldest first.", body = Page<User>)))]
async fn list_users(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<OrganizationId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<User>> {
    let filter = UserFilter {
        includes_inactive: query.flag("includeInactive")?.unwrap_or_default(),
        includes_pending: query.flag("includePending")?.unwrap_or_default(),
        is_verified: query.flag("emailVerified")?,
        origin: query.variant("provisionedVia")?,
    };
    scanned(move || paging.request().cut(api.tenant.users(&caller, id, filter)?)).await
}

/// One user
#[utoipa::path(get, path = "/api/organizations/{orgId}/users/{userId}", tag = "Users", responses((status = 200, description = "The user.", body = User)))]
async fn get_user(State(api): State<Api>, SignedIn(caller): SignedIn, Ids((organization, id)): Place) -> Reply<User> {
    ok(api.tenant.user(&caller, organization, id))
}

/// Change a user's name, roles, status or password
#[utoipa::path(put, path = "/api/organizations/{orgId}/users/{userId}", tag = "Users", request_body = UserChange,
    responses((status = 200, description = "The user. The change applies to their next request.", body = User)))]
async fn update_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
    JsonBody(body): JsonBody<UserChange>,
) -> Reply<User> {
    ok(api.tenant.update_user(&caller, organization, id, body).await)
}

/// Take a user out of an organisation
#[utoipa::path(delete, path = "/api/organizations/{orgId}/users/{userId}", tag = "Users",
    responses((status = 204, description = "They are out. An identity that is in no organisation is deleted.")))]
async fn remove_user(State(api): State<Api>, SignedIn(caller): SignedIn, Ids((organization, id)): Place) -> Emptied {
    emptied(api.tenant.remove_user(&caller, organization, id).await)
}

/// End a user's lockout
///
/// For a user of several organisations, only the first of them can.
#[utoipa::path(post, path = "/api/organizations/{orgId}/users/{userId}/unlock", tag = "Users", responses((status = 200, description = "It has ended.", body = Done)))]
async fn unlock_user(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
) -> Reply<Done> {
    done(api.tenant.unlock_user(&caller, organization, id).await)
}

/// Suspend a user in this organisation
#[utoipa::path(post, path = "/api/organizations/{orgId}/users/{userId}/suspend", tag = "Users",
    responses((status = 200, description = "The user, whose sessions and API keys here have ended.", body = User)))]
async fn suspend_user(api: State<Api>, caller: SignedIn, place: Place) -> Reply<User> {
    update_user(
        api,
        caller,
        place,
        JsonBody(UserChange { status: Some(UserStatus::Suspended), ..UserChange::default() }),
    )
    .await
}

/// Reactivate a suspended user
#[utoipa::path(post, path = "/api/organizations/{orgId}/users/{userId}/reactivate", tag = "Users", responses((status = 200, description = "The user.", body = User)))]
async fn reactivate_user(api: State<Api>, caller: SignedIn, place: Place) -> Reply<User> {
    update_user(api, caller, place, JsonBody(UserChange { status: Some(UserStatus::Active), ..UserChange::default() }))
        .await
}

/// Give a user one role
#[utoipa::path(put, path = "/api/organizations/{orgId}/users/{userId}/role", tag = "Users", request_body = NamedRole,
    responses((status = 200, description = "The user. The change applies to their next request.", body = User)))]
async fn set_user_role(
    api: State<Api>,
    caller: SignedIn,
    place: Place,
    JsonBody(body): JsonBody<NamedRole>,
) -> Reply<User> {
    update_user(api, caller, place, JsonBody(UserChange { roles: Some([body.role].into()), ..UserChange::default() }))
        .await
}

/// Mark a user's address as verified
///
/// Only for a user of no other organisation.
#[utoipa::path(post, path = "/api/organizations/{orgId}/users/{userId}/verify-email", tag = "Users",
    responses((status = 200, description = "It counts as verified in this organisation.", body = Done)))]
async fn vouch_for_email(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
) -> Reply<Done> {
    done(api.tenant.vouch_for_email(&caller, organization, id).await)
}

/// Send a user a link to choose a password
///
/// If the node sends no mail, the caller gets the link, and only for a user of no other organisation.
#[utoipa::path(post, path = "/api/organizations/{orgId}/users/{userId}/reset-password", tag = "Users",
    responses((status = 200, description = "The link, unless it was mailed.", body = ResetLink)))]
async fn reset_user_password(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
) -> Reply<ResetLink> {
    ok(api.tenant.reset_password_of(&caller, organization, id).await.map(|link| ResetLink { link }))
}

/// Take away a user's authenticator and passkeys
///
/// Only for a user of no other organisation.
#[utoipa::path(post, path = "/api/organizations/{orgId}/users/{userId}/reset-2fa", tag = "Users",
    responses((status = 200, description = "They are gone, and the user's sessions have ended.", body = Done)))]
async fn reset_second_factors(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((organization, id)): Place,
) -> Reply<Done> {
    done(api.tenant.reset_second_factors(&caller, organization, id).await)
}
