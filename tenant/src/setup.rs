//! What a new node starts with.

use std::collections::BTreeSet;

use docketd_storage::{Local, LocalBatch};

use crate::access_token::Issuer;
use crate::table::Table;
use crate::user::{EmailIndex, Identity};
use crate::{Organization, OrganizationId, Role, Tenant, TenantError, field, password};

/// Its one record marks the database as prepared.
pub(crate) const FIRST_ORGANIZATION: Table<OrganizationId> = Table::new("first organisation");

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
}

impl Setup {
    /// Finds the first field that [`Tenant::initialize`] would refuse.
    pub fn validate(&self) -> Result<(), TenantError> {
        field::name("/organizationName", &self.organization_name)?;
        field::subdomain("/subdomain", &self.subdomain)?;
        field::email("/adminEmail", &self.admin_email)?;
        field::password("/adminPassword", &self.admin_password)
    }
}

impl Tenant {
    /// Makes the key that signs tokens, the first organisation, and its administrator, who is the node's SystemAdmin.
    /// It writes all of them or nothing, and blocks while it works.
    pub fn initialize(local: &Local, setup: &Setup) -> Result<(), TenantError> {
        setup.validate()?;
        if FIRST_ORGANIZATION.get(local, &[])?.is_some() {
            return Err(TenantError::AlreadyInitialized);
        }
        let mut batch = LocalBatch::default();
        Issuer::generate_key(&mut batch)?;
        let emails = EmailIndex::generate(&mut batch)?;

        let organization = Organization::new(&setup.organization_name, &setup.subdomain)?;
        organization.insert(local, &mut batch)?;
        FIRST_ORGANIZATION.put(&mut batch, &[], &organization.id)?;

        let mut administrator = Identity::new(&setup.admin_email, "Administrator", organization.id)?;
        administrator.password_hash = Some(password::hash(&setup.admin_password)?);
        let roles = BTreeSet::from([Role::SystemAdmin, Role::Administrator]);
        administrator.insert(local, &mut batch, &emails, roles)?;
        Ok(local.write(batch)?)
    }
}
