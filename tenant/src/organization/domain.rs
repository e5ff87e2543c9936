//! Finding an organisation by a host name: a subdomain of the node's, or its own domain.

use std::net::SocketAddr;
use std::time::Duration;

use hickory_resolver::Resolver;
use hickory_resolver::config::{NameServerConfig, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::{RData, RecordType};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::table::{Batch, Table};
use crate::{Caller, Organization, OrganizationId, Refusal, Tenant, TenantError, field};

/// By organisation.
const DOMAINS: Table<CustomDomain> = Table::new("custom domain");
/// By domain, once it is verified.
const OWNERS: Table<OrganizationId> = Table::new("domain's owner");

const NO_HOST: Refusal =
    Refusal::new(409, "needs-public-url", "the operator must first set identity.public_url to a host name");

/// An organisation's own host name for signing in.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CustomDomain {
    domain: String,
    /// What the domain's CNAME record must point at. It names the organisation, so no other can claim the domain.
    cname_target: String,
    status: DomainStatus,
    /// What to do next, or what the last check found.
    message: String,
    verified_at: Option<Timestamp>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
enum DomainStatus {
    Pending,
    Verified,
    Failed,
}

impl Tenant {
    /// The active organisation that a `Host` header stands for.
    pub fn organization_on(&self, host: &str) -> Result<Organization> {
        let (local, host) = (&self.0.local, field::fold(host));
        let host = host.split(':').next().unwrap_or_default().trim_end_matches('.');
        let label = self.0.settings.public_url.domain().and_then(|base| host.strip_suffix(base)?.strip_suffix('.'));
        let found = match label {
            Some(label) => Organization::find(local, label)?,
            None => OWNERS.get(local, &[host.as_bytes()])?.map(|id| Organization::load(local, id)).transpose()?,
        };
        found.filter(Organization::is_active).ok_or(TenantError::NotFound("organisation"))
    }

    /// An organisation's custom domain.
    pub fn custom_domain(&self, caller: &Caller, organization: OrganizationId) -> Result<CustomDomain> {
        DOMAINS.named(&self.0.local, &[self.auditing(caller, organization)?.id.as_bytes()])
    }

    /// Sets a custom domain, which counts once it is verified.
    pub async fn set_custom_domain(&self, caller: &Caller, id: OrganizationId, domain: &str) -> Result<CustomDomain> {
        let ((caller, organization), domain) = (self.administering(caller, id)?, field::domain("/domain", domain)?);
        let base = self.0.settings.public_url.domain().ok_or(NO_HOST)?;
        let is_ours = domain == base || domain.ends_with(&format!(".{base}"));
        field::require(!is_ours, "/domain", "a custom domain cannot be the node's own, or under it")?;
        let cname_target = format!("{}.{base}", organization.subdomain);
        let message = format!("add a CNAME record from {domain} to {cname_target}, and then verify it");
        let new = CustomDomain { domain, cname_target, status: DomainStatus::Pending, message, verified_at: None };
        self.write(move |_, batch| {
            release(batch, id)?;
            DOMAINS.put(batch, &[id.as_bytes()], &new)?;
            caller.record(batch, id, "CustomDomainSet", &[("domain", new.domain.clone())])?;
            Ok(new)
        })
        .await
    }

    /// Gives a custom domain up.
    pub async fn remove_custom_domain(&self, caller: &Caller, id: OrganizationId) -> Result<()> {
        let (caller, _) = self.administering(caller, id)?;
        self.write(move |_, batch| {
            let old = DOMAINS.named(batch, &[id.as_bytes()])?;
            release(batch, id)?;
            caller.record(batch, id, "CustomDomainRemoved", &[("domain", old.domain)])
        })
        .await
    }

    /// Asks DNS whether the custom domain points at the organisation. If it does, any earlier holder loses it.
    pub async fn verify_custom_domain(&self, caller: &Caller, id: OrganizationId) -> Result<CustomDomain> {
        let (caller, _) = self.administering(caller, id)?;
        let asked = DOMAINS.named(&self.0.local, &[id.as_bytes()])?;
        let target = canonical_name(self.0.settings.dns_server, &asked.domain).await;
        let target = target.map_err(|error| TenantError::Outside(format!("DNS gave no answer: {error}")))?;
        let (status, message) = match target {
            Some(target) if target == asked.cname_target => (DomainStatus::Verified, "the domain is in use".to_owned()),
            Some(target) => {
                (DomainStatus::Failed, format!("its CNAME points at {target}, not at {}", asked.cname_target))
            }
            None => {
                (DomainStatus::Failed, format!("it has no CNAME record; add one that points at {}", asked.cname_target))
            }
        };
        self.write(move |_, batch| {
            let present = DOMAINS.get(batch, &[id.as_bytes()])?.filter(|present| present.domain == asked.domain);
            present.ok_or(TenantError::NotFound("custom domain"))?;
            release(batch, id)?;
            if status == DomainStatus::Verified {
                OWNERS.get(batch, &[asked.domain.as_bytes()])?.map_or(Ok(()), |earlier| release(batch, earlier))?;
                OWNERS.put(batch, &[asked.domain.as_bytes()], &id)?;
            }
            let verified_at = (status == DomainStatus::Verified).then(Timestamp::now);
            let new = CustomDomain { status, message, verified_at, ..asked };
            DOMAINS.put(batch, &[id.as_bytes()], &new)?;
            caller.record(
                batch,
                id,
                "CustomDomainChecked",
                &[("domain", new.domain.clone()), ("result", new.message.clone())],
            )?;
            Ok(new)
        })
        .await
    }
}

fn release(batch: &mut Batch, organization: OrganizationId) -> Result<()> {
    if let Some(old) =
        DOMAINS.get(batch, &[organization.as_bytes()])?.filter(|old| old.status == DomainStatus::Verified)
    {
        OWNERS.delete(batch, &[old.domain.as_bytes()]);
    }
    DOMAINS.delete(batch, &[organization.as_bytes()]);
    Ok(())
}

/// A new resolver has no cache, so a record that was just mended is seen.
async fn canonical_name(server: Option<SocketAddr>, domain: &str) -> Result<Option<String>, NetError> {
    let mut builder = match server {
        None => Resolver::builder_tokio()?,
        Some(address) => {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            Resolver::builder_with_config(
                ResolverConfig::from_name_servers(vec![server]),
                TokioRuntimeProvider::default(),
            )
        }
    };
    builder.options_mut().timeout = Duration::from_secs(3);
    match builder.build()?.lookup(format!("{domain}."), RecordType::CNAME).await {
        Ok(found) => Ok(found.answers().iter().find_map(|record| match &record.data {
            RData::CNAME(name) => Some(name.0.to_ascii().trim_end_matches('.').to_ascii_lowercase()),
            _ => None,
        })),
        Err(error) if error.is_no_records_found() => Ok(None),
        Err(error) => Err(error),
    }
}
