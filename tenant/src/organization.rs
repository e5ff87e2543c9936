//! Organisations, each of which owns its users, wallets, drafts and registers.

mod domain;
mod figures;
mod policy;

use std::collections::BTreeSet;

use docketd_ledger::WalletKey;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::domain::CustomDomain;
pub(crate) use self::figures::Counted;
pub use self::figures::{Dashboard, Statistics};
pub use self::policy::{Policy, PolicyChange};
use crate::error::Result;
use crate::identity::Identity;
use crate::ids::random;
use crate::table::{Batch, Rows, Secrets, Table};
use crate::user::Membership;
use crate::{Caller, OrganizationId, Permission, Refusal, Role, Tenant, TenantError, field, wallet};

/// By id.
pub(crate) const ORGANIZATIONS: Table<Organization> = Table::new("organisation");
/// By subdomain.
const SUBDOMAINS: Table<OrganizationId> = Table::new("subdomain");
/// By organisation.
const PUBLISHER_KEYS: Secrets = Secrets("publisher key");
/// They would be mistaken for the node's own hosts.
const RESERVED: [&str; 5] = ["api", "auth", "console", "mail", "www"];

const BUILT_IN: Refusal =
    Refusal::new(409, "built-in", "the system and public organisations are switched in the platform's settings only");

/// A party that uses this node.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Organization {
    /// Its id.
    pub id: OrganizationId,
    /// Its name.
    pub name: String,
    /// A lower-case label that no other organisation of the node has.
    pub subdomain: String,
    /// Whether its users and services can act.
    pub status: OrganizationStatus,
    /// How its pages and mail look.
    pub branding: Branding,
    created_at: Timestamp,
}

/// Whether an organisation's users and services can act. Its registers go on either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum OrganizationStatus {
    /// They can.
    Active,
    /// A SystemAdmin has stopped them.
    Suspended,
    /// It was deactivated. Its data stays, and a SystemAdmin can bring it back.
    Deleted,
}

/// How an organisation's pages and mail look.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Branding {
    /// An https URL.
    logo_url: Option<String>,
    /// Such as `#1f6feb`.
    primary_color: Option<String>,
}

/// What to change in an organisation. What is left out stays.
#[derive(Deserialize, ToSchema)]
pub struct OrganizationChange {
    name: Option<String>,
    branding: Option<Branding>,
}

/// One of the caller's organisations.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Affiliation {
    organization_id: OrganizationId,
    organization_name: String,
    subdomain: String,
    roles: BTreeSet<Role>,
    is_current: bool,
}

impl Organization {
    pub(crate) fn new(id: OrganizationId, name: &str, subdomain: &str) -> Result<Self> {
        Ok(Self {
            id,
            name: field::name("/name", name)?,
            subdomain: field::subdomain("/subdomain", subdomain)?,
            status: OrganizationStatus::Active,
            branding: Branding::default(),
            created_at: Timestamp::now(),
        })
    }

    pub(crate) fn load(rows: &impl Rows, id: OrganizationId) -> Result<Self> {
        ORGANIZATIONS.named(rows, &[id.as_bytes()])
    }

    /// Whatever its status.
    pub(crate) fn find(rows: &impl Rows, subdomain: &str) -> Result<Option<Self>> {
        SUBDOMAINS.get(rows, &[field::fold(subdomain).as_bytes()])?.map(|id| Self::load(rows, id)).transpose()
    }

    pub(crate) fn is_active(&self) -> bool {
        self.status == OrganizationStatus::Active
    }

    pub(crate) fn is_reserved(subdomain: &str) -> bool {
        RESERVED.contains(&subdomain)
    }

    /// Claims the subdomain, and stores the organisation with a new publisher key.
    pub(crate) fn insert(&self, batch: &mut Batch) -> Result<()> {
        if Self::is_reserved(&self.subdomain) || Self::find(batch, &self.subdomain)?.is_some() {
            return Err(TenantError::SubdomainTaken);
        }
        SUBDOMAINS.put(batch, &[self.subdomain.as_bytes()], &self.id)?;
        PUBLISHER_KEYS.put(batch, &[self.id.as_bytes()], random::<32>()?.as_slice());
        Policy::default().put(batch, self.id)?;
        self.put(batch)
    }

    pub(crate) fn put(&self, batch: &mut Batch) -> Result<()> {
        ORGANIZATIONS.put(batch, &[self.id.as_bytes()], self)
    }

    /// Whatever was signed in before a stop stays ended after it.
    pub(crate) fn set_status(&mut self, batch: &mut Batch, status: OrganizationStatus) -> Result<()> {
        if std::mem::replace(&mut self.status, status) != status {
            Policy::end_sessions(batch, self.id)?;
        }
        self.put(batch)
    }
}

impl Branding {
    /// Both values end up in pages and mail, the colour inside a style.
    fn checked(self) -> Result<Self> {
        let given = |text: Option<String>| text.map(|text| text.trim().to_owned()).filter(|text| !text.is_empty());
        let logo = given(self.logo_url).map(|text| field::url("/branding/logoUrl", &text)).transpose()?;
        field::require(logo.iter().all(|url| url.scheme() == "https"), "/branding/logoUrl", "expected an https URL")?;
        let is_colour = |text: &String| {
            text.strip_prefix('#')
                .is_some_and(|hex| [3, 6].contains(&hex.len()) && hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
        };
        let primary_color = given(self.primary_color);
        field::require(
            primary_color.iter().all(is_colour),
            "/branding/primaryColor",
            "expected a colour such as #1f6feb",
        )?;
        Ok(Self { logo_url: logo.map(Into::into), primary_color })
    }
}

impl Tenant {
    /// Makes an organisation with no users. Only a SystemAdmin may.
    pub async fn create_organization(&self, caller: &Caller, name: &str, subdomain: &str) -> Result<Organization> {
        caller.require(Permission::ManageOrganizations)?;
        let (caller, organization) = (caller.clone(), Organization::new(OrganizationId::generate()?, name, subdomain)?);
        self.write(move |_, batch| caller.found(batch, &organization).map(|()| organization)).await
    }

    /// The caller's own organisation, or any for a SystemAdmin.
    pub fn organization(&self, caller: &Caller, id: OrganizationId) -> Result<Organization> {
        if caller.sees(id) { Organization::load(&self.0.local, id) } else { Err(TenantError::NotFound("organisation")) }
    }

    /// The caller's organisation or, for a SystemAdmin, all but the built-in ones. The oldest is first.
    pub fn organizations(&self, caller: &Caller) -> Result<impl Iterator<Item = Result<Organization>> + use<'_>> {
        let (own, sees_all) = (caller.organization, caller.may(Permission::ManageOrganizations));
        let all = ORGANIZATIONS.scan(&self.0.local, &[if sees_all { &[] } else { own.as_bytes() }])?;
        Ok(all.filter(move |found| !matches!(found, Ok(found) if found.id.is_built_in() && found.id != own)))
    }

    /// An active organisation, for anyone who knows its subdomain.
    pub fn organization_at(&self, subdomain: &str) -> Result<Organization> {
        let found = Organization::find(&self.0.local, subdomain)?;
        found.filter(Organization::is_active).ok_or(TenantError::NotFound("organisation"))
    }

    /// Refuses a subdomain that a new organisation could not have.
    pub fn check_subdomain(&self, subdomain: &str) -> Result<()> {
        let subdomain = field::subdomain("/subdomain", subdomain)?;
        let is_taken =
            Organization::is_reserved(&subdomain) || Organization::find(&self.0.local, &subdomain)?.is_some();
        if is_taken { Err(TenantError::SubdomainTaken) } else { Ok(()) }
    }

    /// Changes an organisation's name or branding.
    pub async fn update_organization(
        &self,
        caller: &Caller,
        id: OrganizationId,
        change: OrganizationChange,
    ) -> Result<Organization> {
        let (caller, _) = self.administering(caller, id)?;
        let name = change.name.map(|name| field::name("/name", &name)).transpose()?;
        let branding = change.branding.map(Branding::checked).transpose()?;
        self.write(move |_, batch| {
            let old = Organization::load(batch, id)?;
            let new =
                Organization { name: name.unwrap_or(old.name), branding: branding.unwrap_or(old.branding), ..old };
            new.put(batch)?;
            caller.record(batch, id, "OrganizationUpdated", &[("name", new.name.clone())])?;
            Ok(new)
        })
        .await
    }

    /// An administrator may only deactivate their own. A SystemAdmin may set any status.
    pub async fn set_organization_status(
        &self,
        caller: &Caller,
        id: OrganizationId,
        status: OrganizationStatus,
    ) -> Result<Organization> {
        let (caller, _) = self.administering(caller, id)?;
        // The first one takes the registers of trusted peers, and is where the operator signs in.
        if status != OrganizationStatus::Deleted || id == self.0.first_organization {
            caller.require(Permission::ManageOrganizations)?;
        }
        BUILT_IN.unless(!id.is_built_in())?;
        self.write(move |_, batch| {
            let mut organization = Organization::load(batch, id)?;
            organization.set_status(batch, status)?;
            caller.record(batch, id, "OrganizationStatusChanged", &[("status", format!("{status:?}"))])?;
            Ok(organization)
        })
        .await
    }

    /// The organisations that the caller can switch to, in the order of joining.
    pub fn affiliations(&self, caller: &Caller) -> Result<Vec<Affiliation>> {
        let (local, is_bound, mut found) = (&self.0.local, caller.session()?.1.is_bound, Vec::new());
        for id in Identity::of(local, caller)?.organizations {
            let (organization, is_current) = (Organization::load(local, id)?, id == caller.organization);
            let is_open = organization.is_active() && (is_current || !is_bound);
            found.extend(Membership::active(local, id, caller.user)?.filter(|_| is_open).map(|membership| {
                Affiliation {
                    organization_id: id,
                    organization_name: organization.name,
                    subdomain: organization.subdomain,
                    roles: membership.roles,
                    is_current,
                }
            }));
        }
        Ok(found)
    }

    /// The key with which an organisation publishes blueprints.
    pub fn publisher_key(&self, organization: OrganizationId) -> Result<WalletKey> {
        let seed = PUBLISHER_KEYS.get(&self.0.local, &[organization.as_bytes()])?;
        wallet::key_from_stored(&seed.ok_or(TenantError::NotFound("organisation"))?)
    }

    /// Checks that the caller administers an organisation, and gives both, for a write to take along.
    pub(crate) fn administering(&self, caller: &Caller, id: OrganizationId) -> Result<(Caller, Organization)> {
        caller.require(Permission::Administer)?;
        Ok((caller.clone(), self.organization(caller, id)?))
    }

    /// Checks that the caller may read an organisation's settings and logs.
    pub(crate) fn auditing(&self, caller: &Caller, id: OrganizationId) -> Result<Organization> {
        caller.require(Permission::Audit)?;
        self.organization(caller, id)
    }
}

impl Caller {
    pub(crate) fn found(&self, batch: &mut Batch, organization: &Organization) -> Result<()> {
        organization.insert(batch)?;
        let details = [("organizationId", organization.id.to_string()), ("name", organization.name.clone())];
        [OrganizationId::SYSTEM, organization.id]
            .into_iter()
            .try_for_each(|log| self.record(batch, log, "OrganizationCreated", &details))
    }
}
