//! What an administrator does to a user, and the line between that and taking over a person.

use std::collections::BTreeSet;

use serde::Deserialize;
use utoipa::ToSchema;

use super::Membership;
use crate::error::Result;
use crate::identity::{AddressProof, IDENTITIES, Identity};
use crate::table::Batch;
use crate::tenant::Service;
use crate::{
    Caller, OrganizationId, Origin, ParticipantProfile, Permission, Refusal, Role, Tenant, TenantError, User, UserId,
    UserStatus, field,
};

const SHARED: Refusal = Refusal::new(
    403,
    "shared-identity",
    "this user also belongs to another organisation, so only they or a SystemAdmin can change how they sign in",
);
const NOT_HOME: Refusal = Refusal::new(
    403,
    "shared-identity",
    "only the first of this user's organisations, or a SystemAdmin, can unlock them",
);
const SYSTEM_ADMIN: Refusal = Refusal::new(403, "system-admin", "a SystemAdmin cannot be changed in this way");
const ONESELF: Refusal = Refusal::new(409, "oneself", "you cannot do this to yourself; ask another administrator");

/// A user to add, whose address is new to the node.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewUser {
    /// An address that is new to the node.
    pub email: String,
    /// Up to 200 characters.
    pub display_name: String,
    /// At least one, and not SystemAdmin. The default is Member.
    pub roles: Option<BTreeSet<Role>>,
    /// From 12 to 256 characters. With one, the user can sign in at once. Without, they get a link to choose it.
    #[schema(format = Password)]
    pub password: Option<String>,
}

/// What to change in a user. What is left out stays.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserChange {
    /// The name in this organisation.
    pub display_name: Option<String>,
    /// At least one, and not SystemAdmin.
    pub roles: Option<BTreeSet<Role>>,
    /// Active or Suspended.
    pub status: Option<UserStatus>,
    /// Only for a user of no other organisation. It ends their sessions and API keys.
    #[schema(format = Password)]
    pub password: Option<String>,
}

/// A user in an administrator's hands.
struct Subject {
    caller: Caller,
    identity: Identity,
    membership: Membership,
}

impl Subject {
    fn require_sole_charge(&self) -> Result<()> {
        self.caller.require_session()?;
        self.require_ordinary()?;
        // It would let a stolen session do what `Identity::to_change` refuses.
        ONESELF.unless(self.caller.user != self.identity.id)?;
        SHARED.unless(
            self.identity.is_only_in(self.membership.organization) || self.caller.may(Permission::ManageOrganizations),
        )
    }

    fn require_ordinary(&self) -> Result<()> {
        SYSTEM_ADMIN.unless(!self.membership.roles.contains(&Role::SystemAdmin))
    }

    fn require_no_superior(&self) -> Result<()> {
        if self.caller.may(Permission::ManageOrganizations) { Ok(()) } else { self.require_ordinary() }
    }

    /// An organisation thus always keeps an administrator, unless a SystemAdmin decides otherwise.
    fn set_status(&mut self, status: UserStatus) -> Result<()> {
        self.require_ordinary()?;
        ONESELF.unless(self.caller.user != self.identity.id)?;
        self.membership.status = status;
        self.end_sessions();
        Ok(())
    }

    fn end_sessions(&mut self) {
        self.membership.epoch = self.membership.epoch.wrapping_add(1);
    }

    fn record(&self, batch: &mut Batch, event: &str, more: Option<(&str, String)>) -> Result<()> {
        let details = [("userId", self.identity.id.to_string()), ("email", self.identity.email.clone())];
        self.caller.record(batch, self.membership.organization, event, &Vec::from_iter(details.into_iter().chain(more)))
    }
}

impl Tenant {
    /// Adds a user. If they have no password and the node sends no mail, it also gives the link to choose one.
    pub async fn create_user(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        user: NewUser,
    ) -> Result<(User, Option<String>)> {
        let (caller, home) = self.administering(caller, organization)?;
        let mut identity = Identity::new(&user.email, &user.display_name)?;
        let roles = user.roles.unwrap_or_else(|| [Role::Member].into());
        Role::check_grantable("/roles", &roles)?;
        if let Some(password) = user.password {
            identity.password_hash = Some(self.hash_new_password("/password", password).await?);
            identity.verify(AddressProof::Vouched);
        }
        self.write(move |service, batch| {
            service.tags.claim(batch, &identity)?;
            service.forget_failures(batch, &identity.email);
            let membership = Membership::begin(batch, &mut identity, organization, roles, Origin::Local)?;
            let link = match identity.password_hash {
                None => service.offer_password(batch, &identity, &home)?,
                Some(_) => None,
            };
            identity.put(batch)?;
            membership.put(batch)?;
            let roles = ("roles", listed(&membership.roles));
            Subject { caller, identity, membership: membership.clone() }.record(batch, "UserCreated", Some(roles))?;
            Ok((service.describe(batch, membership)?, link))
        })
        .await
    }

    /// Changes a user's name, roles, status or password.
    pub async fn update_user(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: UserId,
        change: UserChange,
    ) -> Result<User> {
        self.administering(caller, organization)?;
        let UserChange { display_name, roles, status, password } = change;
        let display_name = display_name.map(|name| field::name("/displayName", &name)).transpose()?;
        roles.iter().try_for_each(|roles| Role::check_grantable("/roles", roles))?;
        let is_settable = matches!(status, None | Some(UserStatus::Active | UserStatus::Suspended));
        field::require(is_settable, "/status", "the status can be set to Active or Suspended")?;
        let hash = match password {
            Some(password) => Some(self.hash_new_password("/password", password).await?),
            None => None,
        };
        self.manage(caller, organization, id, move |service, batch, subject| {
            if let Some(name) = display_name.filter(|name| *name != subject.membership.display_name) {
                subject.require_no_superior()?;
                subject.membership.display_name = name.clone();
                subject.record(batch, "UserUpdated", Some(("displayName", name)))?;
            }
            if let Some(roles) = roles.filter(|roles| *roles != subject.membership.roles) {
                subject.require_ordinary()?;
                ONESELF.unless(subject.caller.user != id || roles.contains(&Role::Administrator))?;
                subject.record(batch, "UserRoleChanged", Some(("roles", listed(&roles))))?;
                (subject.membership.roles, subject.membership.follows_claims) = (roles, false);
            }
            if let Some(status) = status.filter(|status| *status != subject.membership.status) {
                subject.set_status(status)?;
                subject.record(
                    batch,
                    if status == UserStatus::Active { "UserReactivated" } else { "UserSuspended" },
                    None,
                )?;
            }
            if let Some(hash) = hash {
                subject.require_sole_charge()?;
                subject.identity.set_password(hash);
                service.vouch_for(batch, &mut subject.identity)?;
                subject.record(batch, "PasswordSet", None)?;
            }
            service.describe(batch, subject.membership.clone())
        })
        .await
    }

    /// Takes a user out of an organisation. An identity that is then in none is deleted. Its wallets stay.
    pub async fn remove_user(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<()> {
        self.manage(caller, organization, id, move |service, batch, subject| {
            subject.set_status(UserStatus::Deleted)?;
            service.bar_from_provisioning(batch, organization, &subject.identity.email)?;
            subject.identity.organizations.retain(|other| *other != organization);
            ParticipantProfile::forget(batch, organization, id)?;
            subject.record(batch, "UserRemoved", None)
        })
        .await
    }

    /// Ends a lockout, and forgets the failures that led to it.
    pub async fn unlock_user(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<()> {
        self.manage(caller, organization, id, move |service, batch, subject| {
            // Otherwise any organisation that a user joined could guess their password without end.
            let is_home = subject.identity.organizations.first() == Some(&organization);
            if !subject.caller.may(Permission::ManageOrganizations) {
                subject.require_ordinary().and(NOT_HOME.unless(is_home))?;
            }
            if service.holds_address(&service.local, &subject.identity)? {
                service.forget_failures(batch, &subject.identity.email);
            }
            subject.record(batch, "UserUnlocked", None)
        })
        .await
    }

    /// Marks a user's address as verified, on the administrator's word.
    pub async fn vouch_for_email(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<()> {
        self.manage(caller, organization, id, |service, batch, subject| {
            subject.require_sole_charge()?;
            if subject.identity.proof == AddressProof::None {
                service.vouch_for(batch, &mut subject.identity)?;
            }
            subject.record(batch, "EmailVouchedFor", None)
        })
        .await
    }

    /// Mails a user a link to choose a new password. If the node sends no mail, it gives the link instead.
    pub async fn reset_password_of(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: UserId,
    ) -> Result<Option<String>> {
        let home = self.organization(caller, organization)?;
        self.manage(caller, organization, id, move |service, batch, subject| {
            if !service.post.is_set_up() {
                subject.require_sole_charge()?;
                subject.identity.is_exposed = true;
            }
            subject.record(batch, "PasswordResetSent", None)?;
            service.offer_password(batch, &subject.identity, &home)
        })
        .await
    }

    /// Takes away a user's authenticator and passkeys, and ends their sessions.
    pub async fn reset_second_factors(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<()> {
        self.manage(caller, organization, id, |_, batch, subject| {
            subject.require_sole_charge()?;
            (subject.identity.authenticator, subject.identity.passkeys) = (None, Vec::new());
            subject.identity.restamp();
            subject.record(batch, "SecondFactorsReset", None)
        })
        .await
    }

    /// Ends a user's sessions and API keys in one organisation.
    pub async fn revoke_user(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<()> {
        self.manage(caller, organization, id, |_, batch, subject| {
            subject.require_no_superior()?;
            subject.end_sessions();
            subject.record(batch, "UserTokensRevoked", None)
        })
        .await
    }

    async fn manage<T: Send + 'static>(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: UserId,
        change: impl FnOnce(&Service, &mut Batch, &mut Subject) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (caller, _) = self.administering(caller, organization)?;
        self.write(move |service, batch| {
            let membership =
                Membership::load(batch, organization, id)?.filter(|found| found.status != UserStatus::Deleted);
            let membership = membership.ok_or(TenantError::NotFound("user"))?;
            let mut subject = Subject { caller, identity: IDENTITIES.promised(batch, &[id.as_bytes()])?, membership };
            let result = change(service, batch, &mut subject)?;
            subject.membership.put(batch)?;
            match subject.identity.organizations.is_empty() {
                true => service.tags.erase(batch, &subject.identity)?,
                false => subject.identity.put(batch)?,
            }
            Ok(result)
        })
        .await
    }
}

impl Service {
    fn vouch_for(&self, batch: &mut Batch, identity: &mut Identity) -> Result<()> {
        self.tags.claim(batch, identity)?;
        identity.verify(AddressProof::Vouched);
        identity.is_exposed = true;
        identity.put(batch)
    }
}

fn listed(roles: &BTreeSet<Role>) -> String {
    Vec::from_iter(roles.iter().map(|role| format!("{role:?}"))).join(" ")
}
