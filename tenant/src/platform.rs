//! What a SystemAdmin decides for the whole node.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::organization::ORGANIZATIONS;
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::{
    Caller, NewUserInvitation, Organization, OrganizationId, OrganizationStatus, Permission, Role, Tenant,
    UserInvitation, field,
};

const PLATFORM: Table<PlatformSettings> = Table::new("platform's settings");

/// What holds for the whole node.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PlatformSettings {
    /// Whether anyone may sign up to the public organisation, and its members sign in.
    public_org_enabled: bool,
    /// How many organisations one identity can be in.
    pub(crate) max_orgs_per_user: u16,
}

impl PlatformSettings {
    pub(crate) fn load(rows: &impl Rows) -> Result<Self> {
        PLATFORM.promised(rows, &[])
    }

    fn put(self, batch: &mut Batch) -> Result<()> {
        let status = if self.public_org_enabled { OrganizationStatus::Active } else { OrganizationStatus::Suspended };
        Organization::load(batch, OrganizationId::PUBLIC)?.set_status(batch, status)?;
        PLATFORM.put(batch, &[], &self)
    }
}

impl Service {
    /// The operator's setting counts only at the first start.
    pub(crate) fn seed_platform(&self, batch: &mut Batch) -> Result<()> {
        let seeded =
            PlatformSettings { public_org_enabled: self.settings.opens_public_organization, max_orgs_per_user: 20 };
        if PLATFORM.get(batch, &[])?.is_some() { Ok(()) } else { seeded.put(batch) }
    }
}

impl Tenant {
    /// The platform's settings.
    pub fn platform(&self, caller: &Caller) -> Result<PlatformSettings> {
        caller.require(Permission::ManageOrganizations)?;
        PlatformSettings::load(&self.0.local)
    }

    /// Opens or closes the public organisation, or sets how many organisations one identity can be in.
    pub async fn update_platform(
        &self,
        caller: &Caller,
        is_public_open: Option<bool>,
        most: Option<u16>,
    ) -> Result<PlatformSettings> {
        caller.require(Permission::ManageOrganizations)?;
        field::require(most.is_none_or(|most| (1..=1_000).contains(&most)), "/maxOrgsPerUser", "expected 1 to 1,000")?;
        let caller = caller.clone();
        self.write(move |_, batch| {
            let old = PlatformSettings::load(batch)?;
            let new = PlatformSettings {
                public_org_enabled: is_public_open.unwrap_or(old.public_org_enabled),
                max_orgs_per_user: most.unwrap_or(old.max_orgs_per_user),
            };
            new.put(batch)?;
            let details = [
                ("publicOrgEnabled", new.public_org_enabled.to_string()),
                ("maxOrgsPerUser", new.max_orgs_per_user.to_string()),
            ];
            caller.record(batch, OrganizationId::SYSTEM, "PlatformSettingsChanged", &details)?;
            Ok(new)
        })
        .await
    }

    /// Every organisation, the built-in ones first.
    pub fn all_organizations(&self, caller: &Caller) -> Result<impl Iterator<Item = Result<Organization>> + use<'_>> {
        caller.require(Permission::ManageOrganizations)?;
        ORGANIZATIONS.scan(&self.0.local, &[])
    }

    /// Makes an organisation, and invites its first administrator.
    pub async fn create_organization_for(
        &self,
        caller: &Caller,
        name: &str,
        subdomain: &str,
        admin_email: &str,
    ) -> Result<(Organization, UserInvitation)> {
        caller.require(Permission::ManageOrganizations)?;
        let (caller, organization) = (caller.clone(), Organization::new(OrganizationId::generate()?, name, subdomain)?);
        let email = field::email("/adminEmail", admin_email)?;
        self.write(move |service, batch| {
            caller.found(batch, &organization)?;
            let wanted = NewUserInvitation { email, role: Some(Role::Administrator), expiry_days: None };
            let invitation = service.invite(batch, &caller, &organization, wanted)?;
            Ok((organization, invitation))
        })
        .await
    }
}
