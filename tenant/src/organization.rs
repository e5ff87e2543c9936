//! Organisations, each of which owns its users, wallets, drafts and registers.

use docketd_ledger::WalletKey;
use docketd_storage::{Local, LocalBatch};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::ids::random;
use crate::table::{Secrets, Table};
use crate::{Caller, OrganizationId, Permission, Tenant, TenantError, field, wallet};

/// By id.
const ORGANIZATIONS: Table<Organization> = Table::new("organisation");
/// By subdomain.
pub(crate) const SUBDOMAINS: Table<OrganizationId> = Table::new("subdomain");
/// By organisation.
const PUBLISHER_KEYS: Secrets = Secrets("publisher key");

/// A party that uses this node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Organization {
    /// Its id.
    pub id: OrganizationId,
    /// Its name.
    pub name: String,
    /// A lower-case label that no other organisation of the node has.
    pub subdomain: String,
    /// When it was made.
    pub created_at: Timestamp,
}

impl Organization {
    pub(crate) fn new(name: &str, subdomain: &str) -> Result<Self, TenantError> {
        Ok(Self {
            id: OrganizationId::generate()?,
            name: field::name("/name", name)?,
            subdomain: field::subdomain("/subdomain", subdomain)?,
            created_at: Timestamp::now(),
        })
    }

    /// Claims the subdomain, and stores the organisation with a new publisher key.
    pub(crate) fn insert(&self, local: &Local, batch: &mut LocalBatch) -> Result<(), TenantError> {
        if SUBDOMAINS.get(local, &[self.subdomain.as_bytes()])?.is_some() {
            return Err(TenantError::SubdomainTaken);
        }
        SUBDOMAINS.put(batch, &[self.subdomain.as_bytes()], &self.id)?;
        PUBLISHER_KEYS.put(batch, &[self.id.as_bytes()], random::<32>()?.as_slice());
        ORGANIZATIONS.put(batch, &[self.id.as_bytes()], self)
    }
}

impl Tenant {
    /// Makes an organisation with no users. Only a SystemAdmin may.
    pub async fn create_organization(
        &self,
        caller: &Caller,
        name: &str,
        subdomain: &str,
    ) -> Result<Organization, TenantError> {
        caller.require(Permission::ManageOrganizations)?;
        let organization = Organization::new(name, subdomain)?;
        self.write(move |service, batch| organization.insert(&service.local, batch).map(|()| organization)).await
    }

    /// The caller's own organisation, or any for a SystemAdmin.
    pub fn organization(&self, caller: &Caller, id: OrganizationId) -> Result<Organization, TenantError> {
        let found = ORGANIZATIONS.get(&self.0.local, &[id.as_bytes()])?;
        found.filter(|_| caller.sees(id)).ok_or(TenantError::NotFound("organisation"))
    }

    /// The organisations that the caller may see, oldest first.
    pub fn organizations(
        &self,
        caller: &Caller,
    ) -> Result<impl Iterator<Item = Result<Organization, TenantError>> + use<'_>, TenantError> {
        let sees_all = caller.may(Permission::ManageOrganizations);
        ORGANIZATIONS.scan(&self.0.local, &[if sees_all { &[] } else { caller.organization.as_bytes() }])
    }

    /// The key with which an organisation publishes blueprints.
    pub fn publisher_key(&self, organization: OrganizationId) -> Result<WalletKey, TenantError> {
        let seed = PUBLISHER_KEYS.get(&self.0.local, &[organization.as_bytes()])?;
        wallet::key_from_stored(&seed.ok_or(TenantError::NotFound("organisation"))?)
    }
}
