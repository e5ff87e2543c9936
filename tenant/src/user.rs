//! Users: an identity, which belongs to the node, and its membership of an organisation.

use std::collections::BTreeSet;

use aws_lc_rs::hmac;
use docketd_storage::{Local, LocalBatch};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::ids::random;
use crate::table::{Secrets, Table};
use crate::{Caller, OrganizationId, Permission, Role, Tenant, TenantError, UserId, field, password};

/// By user.
pub(crate) const IDENTITIES: Table<Identity> = Table::new("identity");
/// By organisation and user.
pub(crate) const MEMBERSHIPS: Table<Membership> = Table::new("membership");
/// By [`EmailIndex::tag`].
const EMAILS: Table<UserId> = Table::new("e-mail address");
const EMAIL_INDEX_KEY: Secrets = Secrets("e-mail index key");

/// A user, as one organisation knows them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    /// The identity's id.
    pub id: UserId,
    /// The organisation.
    pub organization: OrganizationId,
    /// In lower case.
    pub email: String,
    /// What to call the user.
    pub display_name: String,
    /// The user's roles in the organisation.
    pub roles: BTreeSet<Role>,
    /// When the user joined it.
    pub created_at: Timestamp,
    /// When the user last signed in to it.
    pub last_login_at: Option<Timestamp>,
}

/// A user to add, whose address is new to the node.
pub struct NewUser {
    /// The e-mail address.
    pub email: String,
    /// What to call the user.
    pub display_name: String,
    /// At least one, and not SystemAdmin.
    pub roles: BTreeSet<Role>,
    /// Without one, the user cannot sign in.
    pub password: Option<Zeroizing<String>>,
}

/// A person, and how they prove it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) id: UserId,
    email: String,
    display_name: String,
    /// In the PHC string format.
    pub(crate) password_hash: Option<String>,
    /// The organisation that made the identity. A sign-in that names none goes to it.
    pub(crate) home: OrganizationId,
}

/// An identity's place in one organisation.
#[derive(Serialize, Deserialize)]
pub(crate) struct Membership {
    user: UserId,
    organization: OrganizationId,
    pub(crate) roles: BTreeSet<Role>,
    created_at: Timestamp,
    pub(crate) last_login_at: Option<Timestamp>,
}

/// Finds an identity by its address. Database keys are not encrypted, so they hold a keyed hash of the address, which
/// cannot be checked against a guess without the master key.
pub(crate) struct EmailIndex(hmac::Key);

impl Tenant {
    /// Adds a user to an organisation that the caller administers.
    pub async fn create_user(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        user: NewUser,
    ) -> Result<User, TenantError> {
        caller.require(Permission::Administer)?;
        self.organization(caller, organization)?;
        let NewUser { email, display_name, roles, password } = user;
        let mut identity = Identity::new(&email, &display_name, organization)?;
        field::require(!roles.is_empty(), "/roles", "a user needs at least one role")?;
        field::require(!roles.contains(&Role::SystemAdmin), "/roles", "the SystemAdmin role cannot be granted")?;
        if let Some(password) = password {
            field::password("/password", &password)?;
            identity.password_hash = Some(self.0.hasher.run(move || password::hash(&password)).await?);
        }
        self.write(move |service, batch| identity.insert(&service.local, batch, &service.emails, roles)).await
    }

    /// One user of an organisation that the caller may see.
    pub fn user(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<User, TenantError> {
        let membership = MEMBERSHIPS.get(&self.0.local, &[organization.as_bytes(), id.as_bytes()])?;
        membership.filter(|_| caller.sees(organization)).ok_or(TenantError::NotFound("user"))?.load_user(&self.0.local)
    }

    /// The users of an organisation that the caller may see, oldest first.
    pub fn users(
        &self,
        caller: &Caller,
        organization: OrganizationId,
    ) -> Result<impl Iterator<Item = Result<User, TenantError>> + use<'_>, TenantError> {
        self.organization(caller, organization)?;
        let local = &self.0.local;
        Ok(MEMBERSHIPS.scan(local, &[organization.as_bytes()])?.map(|membership| membership?.load_user(local)))
    }
}

impl User {
    fn of(identity: Identity, membership: Membership) -> Self {
        Self {
            id: identity.id,
            organization: membership.organization,
            email: identity.email,
            display_name: identity.display_name,
            roles: membership.roles,
            created_at: membership.created_at,
            last_login_at: membership.last_login_at,
        }
    }
}

impl Identity {
    pub(crate) fn new(email: &str, display_name: &str, home: OrganizationId) -> Result<Self, TenantError> {
        Ok(Self {
            id: UserId::generate()?,
            email: field::email("/email", email)?,
            display_name: field::name("/displayName", display_name)?,
            password_hash: None,
            home,
        })
    }

    /// Claims the address, and stores the identity as a member of its home organisation.
    pub(crate) fn insert(
        self,
        local: &Local,
        batch: &mut LocalBatch,
        emails: &EmailIndex,
        roles: BTreeSet<Role>,
    ) -> Result<User, TenantError> {
        if emails.find(local, &self.email)?.is_some() {
            return Err(TenantError::EmailTaken);
        }
        EMAILS.put(batch, &[emails.tag(&self.email).as_ref()], &self.id)?;
        IDENTITIES.put(batch, &[self.id.as_bytes()], &self)?;
        let (user, organization) = (self.id, self.home);
        let membership = Membership { user, organization, roles, created_at: Timestamp::now(), last_login_at: None };
        membership.put(batch)?;
        Ok(User::of(self, membership))
    }
}

impl Membership {
    pub(crate) fn put(&self, batch: &mut LocalBatch) -> Result<(), TenantError> {
        MEMBERSHIPS.put(batch, &[self.organization.as_bytes(), self.user.as_bytes()], self)
    }

    pub(crate) fn load_user(self, local: &Local) -> Result<User, TenantError> {
        Ok(User::of(IDENTITIES.promised(local, &[self.user.as_bytes()])?, self))
    }
}

impl EmailIndex {
    pub(crate) fn generate(batch: &mut LocalBatch) -> Result<Self, TenantError> {
        let key = random::<32>()?;
        EMAIL_INDEX_KEY.put(batch, &[], key.as_slice());
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, key.as_slice())))
    }

    pub(crate) fn load(local: &Local) -> Result<Self, TenantError> {
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, &EMAIL_INDEX_KEY.promised(local, &[])?)))
    }

    pub(crate) fn find(&self, local: &Local, email: &str) -> Result<Option<UserId>, TenantError> {
        EMAILS.get(local, &[self.tag(email).as_ref()])
    }

    /// What stands for an address, however it is spelled.
    pub(crate) fn tag(&self, email: &str) -> hmac::Tag {
        hmac::sign(&self.0, field::fold(email).as_bytes())
    }
}
