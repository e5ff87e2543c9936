//! Users: an identity's membership of an organisation.

mod administration;

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::administration::{NewUser, UserChange};
use crate::error::Result;
use crate::identity::{AddressProof, Identity};
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::{Caller, OrganizationId, Permission, Role, Tenant, TenantError, UserId, field};

/// By organisation and user.
pub(crate) const MEMBERSHIPS: Table<Membership> = Table::new("membership");

/// A user, as one organisation knows them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct User {
    /// The identity's id. For a pending invitation, the invitation's.
    pub id: UserId,
    /// The organisation.
    pub organization_id: OrganizationId,
    /// In lower case.
    pub email: String,
    /// What to call the user.
    pub display_name: String,
    /// The user's roles in the organisation.
    pub roles: BTreeSet<Role>,
    /// Whether the user can act in it.
    pub status: UserStatus,
    /// Whether the address was proven, or vouched for.
    pub email_verified: bool,
    email_verified_at: Option<Timestamp>,
    provisioned_via: Origin,
    invited_by_user_id: Option<UserId>,
    /// False while a provider has given no name, and the user has not either.
    pub profile_completed: bool,
    /// `Pending` or `Accepted`, for a user who was invited.
    invitation_status: Option<&'static str>,
    pub(crate) has_second_factor: bool,
    /// Whether failed sign-ins keep the user out now.
    pub(crate) is_locked: bool,
    created_at: Timestamp,
    /// When the user last signed in to the organisation.
    pub last_login_at: Option<Timestamp>,
}

/// Whether a user can act in an organisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum UserStatus {
    /// They can.
    Active,
    /// Not until they are reactivated.
    Suspended,
    /// They were removed, and only an invitation brings them back.
    Deleted,
    /// They have been invited.
    Pending,
}

/// How a user came to an organisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = ProvisionedVia)]
pub enum Origin {
    /// An administrator added them.
    Local,
    /// They accepted an invitation.
    Invitation,
    /// They signed up with a password.
    SelfRegistration,
    /// They signed up with a passkey.
    Passkey,
    /// They signed in through the organisation's provider.
    Oidc,
    /// They signed in through a social provider.
    SocialLogin,
}

/// Which users are listed.
#[derive(Clone, Copy, Default)]
pub struct UserFilter {
    /// Also those who are suspended or removed.
    pub includes_inactive: bool,
    /// Also pending invitations, at the end.
    pub includes_pending: bool,
    /// Only those whose address is verified, or is not.
    pub is_verified: Option<bool>,
    /// Only those who came in this way.
    pub origin: Option<Origin>,
}

/// An identity's place in one organisation. It outlasts the identity, so that the audit log's ids keep their meaning.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Membership {
    pub(crate) user: UserId,
    pub(crate) organization: OrganizationId,
    pub(crate) email: String,
    pub(crate) display_name: String,
    pub(crate) roles: BTreeSet<Role>,
    pub(crate) status: UserStatus,
    pub(crate) origin: Origin,
    pub(crate) invited_by: Option<UserId>,
    pub(crate) is_profile_complete: bool,
    /// Whether the organisation's claim rules set the roles. They do not once an administrator has.
    pub(crate) follows_claims: bool,
    /// Sessions and keys hold this number, and end when it changes.
    pub(crate) epoch: u32,
    pub(crate) created_at: Timestamp,
    pub(crate) last_login_at: Option<Timestamp>,
}

impl Membership {
    /// Adds an identity to an organisation. The caller stores both.
    pub(crate) fn begin(
        rows: &impl Rows,
        identity: &mut Identity,
        organization: OrganizationId,
        roles: BTreeSet<Role>,
        origin: Origin,
    ) -> Result<Self> {
        identity.organizations.push(organization);
        Ok(Self {
            user: identity.id,
            organization,
            email: identity.email.clone(),
            display_name: identity.display_name.clone(),
            roles,
            status: UserStatus::Active,
            origin,
            invited_by: None,
            is_profile_complete: true,
            follows_claims: false,
            epoch: Self::load(rows, organization, identity.id)?.map_or(0, |earlier| earlier.epoch.wrapping_add(1)),
            created_at: Timestamp::now(),
            last_login_at: None,
        })
    }

    pub(crate) fn load(rows: &impl Rows, organization: OrganizationId, user: UserId) -> Result<Option<Self>> {
        MEMBERSHIPS.get(rows, &[organization.as_bytes(), user.as_bytes()])
    }

    pub(crate) fn active(rows: &impl Rows, organization: OrganizationId, user: UserId) -> Result<Option<Self>> {
        Ok(Self::load(rows, organization, user)?.filter(|membership| membership.status == UserStatus::Active))
    }

    /// Whether it may be a sign-up that nobody has confirmed. To show one would tell that its address was free.
    pub(crate) fn may_be_tentative(&self) -> bool {
        self.origin == Origin::SelfRegistration && self.last_login_at.is_none()
    }

    pub(crate) fn put(&self, batch: &mut Batch) -> Result<()> {
        MEMBERSHIPS.put(batch, &[self.organization.as_bytes(), self.user.as_bytes()], self)
    }
}

impl Service {
    pub(crate) fn describe(&self, rows: &impl Rows, membership: Membership) -> Result<User> {
        let is_here = matches!(membership.status, UserStatus::Active | UserStatus::Suspended);
        let identity = Identity::load(rows, membership.user)?.filter(|_| is_here);
        let invitation = if membership.status == UserStatus::Pending { "Pending" } else { "Accepted" };
        Ok(User {
            id: membership.user,
            organization_id: membership.organization,
            is_locked: is_here && self.is_locked(rows, &membership.email)?,
            email: membership.email,
            display_name: membership.display_name,
            roles: membership.roles,
            status: membership.status,
            email_verified: identity.as_ref().is_some_and(|identity| identity.proof > AddressProof::None),
            email_verified_at: identity.as_ref().and_then(|identity| identity.verified_at),
            provisioned_via: membership.origin,
            invited_by_user_id: membership.invited_by,
            profile_completed: membership.is_profile_complete,
            invitation_status: membership.invited_by.map(|_| invitation),
            has_second_factor: identity.is_some_and(|identity| identity.has_second_factor()),
            created_at: membership.created_at,
            last_login_at: membership.last_login_at,
        })
    }
}

impl Caller {
    /// The public organisation's members are strangers to each other.
    pub(crate) fn knows(&self, organization: OrganizationId, user: UserId) -> bool {
        self.sees(organization)
            && (organization != OrganizationId::PUBLIC || user == self.user || self.may(Permission::Audit))
    }
}

impl Tenant {
    /// One user of an organisation that the caller may see.
    pub fn user(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<User> {
        let membership = Membership::load(&self.0.local, organization, id)?.filter(|_| caller.knows(organization, id));
        self.0.describe(&self.0.local, membership.ok_or(TenantError::NotFound("user"))?)
    }

    /// The users of an organisation that the caller may see, oldest first.
    pub fn users(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        filter: UserFilter,
    ) -> Result<impl Iterator<Item = Result<User>> + use<'_>> {
        self.organization(caller, organization)?;
        let (local, caller) = (&self.0.local, caller.clone());
        let invited = filter.includes_pending.then(|| caller.require(Permission::Audit)).transpose()?;
        let invited = invited.map(|()| self.0.pending_memberships(organization)).transpose()?.into_iter().flatten();
        let is_wanted = move |membership: &Membership| {
            caller.knows(organization, membership.user)
                && (!membership.may_be_tentative() || caller.may(Permission::Audit))
                && (filter.includes_inactive || matches!(membership.status, UserStatus::Active | UserStatus::Pending))
                && filter.origin.is_none_or(|origin| origin == membership.origin)
        };
        let memberships = MEMBERSHIPS.scan(local, &[organization.as_bytes()])?.chain(invited);
        let users = memberships
            .filter(move |membership| membership.as_ref().map_or(true, &is_wanted))
            .map(|membership| self.0.describe(local, membership?));
        Ok(users.filter(move |user| !matches!(user, Ok(user) if filter.is_verified == Some(!user.email_verified))))
    }

    /// Sets the caller's name in their organisation, which completes a profile that a provider began.
    pub async fn complete_profile(&self, caller: &Caller, display_name: &str) -> Result<User> {
        caller.require_session()?;
        let (caller, display_name) = (caller.clone(), field::name("/displayName", display_name)?);
        self.write(move |service, batch| {
            let membership = Membership::active(batch, caller.organization, caller.user)?;
            let membership =
                Membership { display_name, is_profile_complete: true, ..membership.ok_or(TenantError::InvalidToken)? };
            membership.put(batch)?;
            caller.record(batch, caller.organization, "ProfileCompleted", &[])?;
            service.describe(batch, membership)
        })
        .await
    }
}
