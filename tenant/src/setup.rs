//! What a new node starts with, and the operator's way back in.

use std::collections::BTreeSet;

use docketd_storage::Local;

use crate::access_token::Issuer;
use crate::audit::{self, Actor};
use crate::error::Result;
use crate::identity::{AddressProof, Identity, Tags};
use crate::table::{Batch, Table};
use crate::user::Membership;
use crate::{
    Organization, OrganizationId, Origin, Policy, Role, Tenant, TenantError, field, lockout, notice, password,
};

/// Its one record marks the database as prepared.
pub(crate) const FIRST_ORGANIZATION: Table<OrganizationId> = Table::new("first organisation");
const BUILT_IN: [(OrganizationId, &str, &str); 2] =
    [(OrganizationId::SYSTEM, "System", "system"), (OrganizationId::PUBLIC, "Public", "public")];

/// A node's first organisation and its administrator.
#[derive(Clone)]
pub struct Setup {
    /// The organisation's name.
    pub organization_name: String,
    /// The organisation's subdomain.
    pub subdomain: String,
    /// The administrator's e-mail address.
    pub admin_email: String,
    /// The administrator's password.
    pub admin_password: String,
    /// Whether tokens are signed with RSA keys of 2,048 bits, which are made far sooner than those of 4,096.
    pub has_short_token_keys: bool,
}

impl Setup {
    /// Finds the first field that [`Tenant::initialize`] would refuse.
    pub fn validate(&self) -> Result<()> {
        field::name("/organizationName", &self.organization_name)?;
        let subdomain = field::subdomain("/subdomain", &self.subdomain)?;
        let is_taken = Organization::is_reserved(&subdomain) || BUILT_IN.iter().any(|(.., taken)| *taken == subdomain);
        field::require(!is_taken, "/subdomain", "this subdomain is reserved")?;
        field::email("/adminEmail", &self.admin_email)?;
        field::password("/adminPassword", &self.admin_password)
    }
}

impl Tenant {
    /// Makes the service's keys, the built-in organisations, the first one, and its administrator, who is the node's
    /// SystemAdmin. It writes all of them or nothing, and blocks while it works.
    pub fn initialize(local: &Local, setup: &Setup) -> Result<()> {
        setup.validate()?;
        if FIRST_ORGANIZATION.get(local, &[])?.is_some() {
            return Err(TenantError::AlreadyInitialized);
        }
        let mut whole = Batch::on(local);
        let batch = &mut whole;
        Issuer::generate_first_key(batch, setup.has_short_token_keys)?;
        notice::generate_push_key(batch)?;
        let tags = Tags::generate(batch)?;

        let first = OrganizationId::generate()?;
        let named = BUILT_IN.into_iter().chain([(first, setup.organization_name.as_str(), setup.subdomain.as_str())]);
        named
            .into_iter()
            .try_for_each(|(id, name, subdomain)| Organization::new(id, name, subdomain)?.insert(batch))?;
        Policy { self_registration_enabled: true, ..Policy::default() }.put(batch, OrganizationId::PUBLIC)?;
        FIRST_ORGANIZATION.put(batch, &[], &first)?;

        let mut administrator = Identity::new(&setup.admin_email, "Administrator")?;
        administrator.password_hash = Some(password::hash(&setup.admin_password)?);
        administrator.verify(AddressProof::Vouched);
        (administrator.is_exposed, administrator.is_welcomed) = (false, true);
        for organization in [first, OrganizationId::SYSTEM] {
            let roles = BTreeSet::from([Role::SystemAdmin, Role::Administrator]);
            Membership::begin(batch, &mut administrator, organization, roles, Origin::Local)?.put(batch)?;
        }
        tags.claim(batch, &administrator)?;
        administrator.put(batch)?;
        whole.write()
    }

    /// For the operator of a stopped node. Ends a user's lockout and, if a password is given, makes that their only
    /// way to sign in.
    pub fn rescue(local: &Local, email: &str, new_password: Option<&str>) -> Result<()> {
        let (tags, mut batch) = (Tags::load(local)?, Batch::on(local));
        let mut identity = tags.find(local, email)?.ok_or(TenantError::NotFound("user"))?;
        lockout::forget(&mut batch, &tags, email);
        if let Some(new_password) = new_password {
            field::password("/password", new_password)?;
            identity.set_password(password::hash(new_password)?);
            identity.verify(AddressProof::Vouched);
            (identity.authenticator, identity.passkeys, identity.social_links) = (None, Vec::new(), Vec::new());
            identity.put(&mut batch)?;
        }
        let details = [("userId", identity.id.to_string()), ("passwordSet", new_password.is_some().to_string())];
        for organization in &identity.organizations {
            audit::append(&mut batch, *organization, Actor::default(), "UserRescued", true, &details)?;
        }
        batch.write()
    }
}
