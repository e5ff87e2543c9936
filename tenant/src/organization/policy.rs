//! An organisation's settings.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::table::{Batch, Rows, Table};
use crate::{Caller, OrganizationId, Refusal, Tenant, field};

/// By organisation.
const POLICIES: Table<Policy> = Table::new("organisation's settings");
/// By organisation. Sessions, keys and service tokens hold this number, and end when it changes.
const EPOCHS: Table<u32> = Table::new("organisation's epoch");
const MAX_DOMAINS: usize = 100;

const OTHER_DOMAIN: Refusal = Refusal::new(
    403,
    "domain-not-allowed",
    "this organisation takes no new users with such an address; ask for an invitation",
);

/// An organisation's settings.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = OrganizationSettings)]
pub struct Policy {
    /// Whether anyone may sign up.
    pub self_registration_enabled: bool,
    /// How long audit events are kept.
    pub audit_retention_months: u8,
    /// Whether every user needs a second factor.
    pub(crate) mfa_required: bool,
    /// If there are any, the only domains whose addresses can join without an invitation.
    pub allowed_domains: BTreeSet<String>,
}

/// What to change in an organisation's settings. What is left out stays.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = OrganizationSettingsChange)]
pub struct PolicyChange {
    /// Whether anyone may sign up.
    pub self_registration_enabled: Option<bool>,
    /// From 1 to 120.
    #[serde(alias = "retentionMonths")]
    pub audit_retention_months: Option<u8>,
    /// Whether every user needs a second factor. It applies at once to those who are signed in.
    pub mfa_required: Option<bool>,
    /// An empty list allows all.
    pub allowed_domains: Option<Vec<String>>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            self_registration_enabled: false,
            audit_retention_months: 12,
            mfa_required: false,
            allowed_domains: BTreeSet::new(),
        }
    }
}

impl Policy {
    pub(crate) fn load(rows: &impl Rows, organization: OrganizationId) -> Result<Self> {
        POLICIES.promised(rows, &[organization.as_bytes()])
    }

    pub(crate) fn put(&self, batch: &mut Batch, organization: OrganizationId) -> Result<()> {
        POLICIES.put(batch, &[organization.as_bytes()], self)
    }

    pub(crate) fn epoch(rows: &impl Rows, organization: OrganizationId) -> Result<u32> {
        Ok(EPOCHS.get(rows, &[organization.as_bytes()])?.unwrap_or_default())
    }

    pub(crate) fn end_sessions(batch: &mut Batch, organization: OrganizationId) -> Result<()> {
        let next = Self::epoch(batch, organization)?.wrapping_add(1);
        EPOCHS.put(batch, &[organization.as_bytes()], &next)
    }

    /// For a folded address.
    pub(crate) fn require_domain_of(&self, email: &str) -> Result<()> {
        let is_listed = email.rsplit_once('@').is_some_and(|(_, domain)| self.allowed_domains.contains(domain));
        OTHER_DOMAIN.unless(self.allowed_domains.is_empty() || is_listed)
    }
}

impl Tenant {
    /// An organisation's settings.
    pub fn policy(&self, caller: &Caller, organization: OrganizationId) -> Result<Policy> {
        Policy::load(&self.0.local, self.auditing(caller, organization)?.id)
    }

    /// Changes an organisation's settings.
    pub async fn update_policy(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        change: PolicyChange,
    ) -> Result<Policy> {
        let (caller, _) = self.administering(caller, organization)?;
        let PolicyChange { self_registration_enabled, audit_retention_months, mfa_required, allowed_domains } = change;
        let is_in_range = audit_retention_months.is_none_or(|months| (1..=120).contains(&months));
        field::require(is_in_range, "/auditRetentionMonths", "events are kept for 1 to 120 months")?;
        field::require(
            allowed_domains.iter().flatten().count() <= MAX_DOMAINS,
            "/allowedDomains",
            "at most 100 domains",
        )?;
        let domain = |text: &String| field::domain("/allowedDomains", text.trim().trim_start_matches('@'));
        let allowed_domains = allowed_domains.map(|all| all.iter().map(domain).collect::<Result<_>>()).transpose()?;
        self.write(move |_, batch| {
            let old = Policy::load(batch, organization)?;
            let new = Policy {
                self_registration_enabled: self_registration_enabled.unwrap_or(old.self_registration_enabled),
                audit_retention_months: audit_retention_months.unwrap_or(old.audit_retention_months),
                mfa_required: mfa_required.unwrap_or(old.mfa_required),
                allowed_domains: allowed_domains.unwrap_or(old.allowed_domains),
            };
            new.put(batch, organization)?;
            let details = [
                ("selfRegistrationEnabled", new.self_registration_enabled.to_string()),
                ("auditRetentionMonths", new.audit_retention_months.to_string()),
                ("mfaRequired", new.mfa_required.to_string()),
                ("allowedDomains", Vec::from_iter(new.allowed_domains.iter().cloned()).join(" ")),
            ];
            caller.record(batch, organization, "SettingsChanged", &details)?;
            Ok(new)
        })
        .await
    }

    /// Ends every session, API key and service token of an organisation, the caller's too.
    pub async fn revoke_organization(&self, caller: &Caller, organization: OrganizationId) -> Result<()> {
        let (caller, _) = self.administering(caller, organization)?;
        self.write(move |_, batch| {
            Policy::end_sessions(batch, organization)?;
            caller.record(batch, organization, "OrganizationTokensRevoked", &[])
        })
        .await
    }
}
