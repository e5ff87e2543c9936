//! Service principals: programs of an organisation, which get tokens by client credentials (RFC 6749, section 4.4).

use std::collections::BTreeSet;
use std::net::IpAddr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::access_token::{Claims, Subject};
use crate::audit::{self, Actor};
use crate::authentication::Holder;
use crate::caller::{Bearer, Footing};
use crate::error::Result;
use crate::ids::{digest, secret};
use crate::role::{Rights, check_scopes};
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::{Caller, Organization, OrganizationId, Permission, Policy, Refusal, Tenant, UserId, field};

/// By organisation and id.
const PRINCIPALS: Table<Stored> = Table::new("service principal");
/// By id.
const HOMES: Table<OrganizationId> = Table::new("service principal's organisation");
/// By the token's id: when it expires, in seconds since 1970.
pub(crate) const REVOKED: Table<u64> = Table::new("revoked service token");

const INVALID_CLIENT: Refusal =
    Refusal::new(401, "invalid_client", "the client id or the secret is wrong, or the client is suspended");
const INVALID_SCOPE: Refusal =
    Refusal::new(400, "invalid_scope", "the client does not have every scope that it asks for");

/// A service principal to make.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewServicePrincipal {
    service_name: String,
    /// `read`, `participate`, `design`, `audit` and `administer` give rights on this node. Any other is only carried in the token.
    scopes: BTreeSet<String>,
}

/// A program that acts for an organisation. It can own wallets, as a user does.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ServicePrincipal {
    id: UserId,
    /// The same as `id`.
    client_id: UserId,
    service_name: String,
    scopes: BTreeSet<String>,
    status: ServiceStatus,
    created_at: Timestamp,
    /// Only when it is made, or replaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    client_secret: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
enum ServiceStatus {
    Active,
    Suspended,
}

/// A service's token, named as in RFC 6749.
#[derive(Serialize, ToSchema)]
pub struct ServiceToken {
    access_token: String,
    /// Always `Bearer`.
    token_type: &'static str,
    expires_in: u64,
    scope: String,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    label: ServicePrincipal,
    secret_hash: String,
    /// Tokens hold this number, and end when it changes.
    epoch: u32,
}

impl Stored {
    /// With the epochs that its tokens must hold.
    fn active(rows: &impl Rows, organization: OrganizationId, id: UserId) -> Result<Option<(Self, (u32, u32))>> {
        let found = PRINCIPALS.get(rows, &[organization.as_bytes(), id.as_bytes()])?;
        let Some(stored) = found.filter(|stored| stored.label.status == ServiceStatus::Active) else { return Ok(None) };
        let epochs = (Policy::epoch(rows, organization)?, stored.epoch);
        Ok(Organization::load(rows, organization)?.is_active().then_some((stored, epochs)))
    }

    fn renew_secret(&mut self) -> Result<String> {
        let secret = format!("dkt_secret_{}", secret()?);
        (self.secret_hash, self.epoch) = (digest(&secret), self.epoch.wrapping_add(1));
        Ok(secret)
    }

    /// Only a person may: a key or a service could otherwise widen or outlive itself.
    fn put(&self, batch: &mut Batch, caller: &Caller, event: &str) -> Result<()> {
        caller.require_session()?;
        PRINCIPALS.put(batch, &[caller.organization.as_bytes(), self.label.id.as_bytes()], self)?;
        let details = [
            ("clientId", self.label.id.to_string()),
            ("serviceName", self.label.service_name.clone()),
            ("scopes", joined(&self.label.scopes)),
        ];
        caller.record(batch, caller.organization, event, &details)
    }
}

pub(crate) fn rights(
    rows: &impl Rows,
    organization: OrganizationId,
    id: UserId,
    epochs: (u32, u32),
) -> Result<Option<Rights>> {
    Ok(Stored::active(rows, organization, id)?
        .filter(|(_, now)| *now == epochs)
        .map(|(stored, _)| Rights::of_scopes(&stored.label.scopes)))
}

fn joined(scopes: &BTreeSet<String>) -> String {
    Vec::from_iter(scopes.iter().map(String::as_str)).join(" ")
}

impl Tenant {
    /// Makes a service principal in the caller's organisation.
    pub async fn create_service_principal(
        &self,
        caller: &Caller,
        wanted: NewServicePrincipal,
    ) -> Result<ServicePrincipal> {
        let (caller, _) = self.administering(caller, caller.organization)?;
        let (id, service_name, scopes) =
            (UserId::generate()?, field::name("/serviceName", &wanted.service_name)?, wanted.scopes);
        check_scopes(&scopes)?;
        let label = ServicePrincipal {
            id,
            client_id: id,
            service_name,
            scopes,
            status: ServiceStatus::Active,
            created_at: Timestamp::now(),
            client_secret: None,
        };
        self.write(move |_, batch| {
            let mut stored = Stored { label, secret_hash: String::new(), epoch: 0 };
            let client_secret = Some(stored.renew_secret()?);
            HOMES.put(batch, &[id.as_bytes()], &caller.organization)?;
            stored.put(batch, &caller, "ServicePrincipalCreated")?;
            Ok(ServicePrincipal { client_secret, ..stored.label })
        })
        .await
    }

    /// The service principals of the caller's organisation, oldest first.
    pub fn service_principals(
        &self,
        caller: &Caller,
    ) -> Result<impl Iterator<Item = Result<ServicePrincipal>> + use<'_>> {
        caller.require(Permission::Audit)?;
        Ok(PRINCIPALS.scan(&self.0.local, &[caller.organization.as_bytes()])?.map(|stored| Ok(stored?.label)))
    }

    /// One of them.
    pub fn service_principal(&self, caller: &Caller, id: UserId) -> Result<ServicePrincipal> {
        caller.require(Permission::Audit)?;
        Ok(PRINCIPALS.named(&self.0.local, &[caller.organization.as_bytes(), id.as_bytes()])?.label)
    }

    /// Changes its scopes. A token keeps only those that the principal still has.
    pub async fn set_service_scopes(
        &self,
        caller: &Caller,
        id: UserId,
        scopes: BTreeSet<String>,
    ) -> Result<ServicePrincipal> {
        check_scopes(&scopes)?;
        self.change_service(caller, id, "ServicePrincipalUpdated", |stored| {
            stored.label.scopes = scopes;
            Ok(None)
        })
        .await
    }

    /// Suspends or reactivates it. Its tokens end.
    pub async fn set_service_active(&self, caller: &Caller, id: UserId, is_active: bool) -> Result<ServicePrincipal> {
        let event = if is_active { "ServicePrincipalReactivated" } else { "ServicePrincipalSuspended" };
        self.change_service(caller, id, event, move |stored| {
            stored.label.status = if is_active { ServiceStatus::Active } else { ServiceStatus::Suspended };
            stored.epoch = stored.epoch.wrapping_add((!is_active).into());
            Ok(None)
        })
        .await
    }

    /// Gives it a new secret. The old one and its tokens end.
    pub async fn renew_service_secret(&self, caller: &Caller, id: UserId) -> Result<ServicePrincipal> {
        self.change_service(caller, id, "ServiceSecretRotated", |stored| stored.renew_secret().map(Some)).await
    }

    /// Deletes it. Its wallets stay, and can be recovered.
    pub async fn delete_service_principal(&self, caller: &Caller, id: UserId) -> Result<()> {
        let (caller, _) = self.administering(caller, caller.organization)?;
        self.write(move |_, batch| {
            let place: [&[u8]; 2] = [caller.organization.as_bytes(), id.as_bytes()];
            PRINCIPALS.named(batch, &place)?.put(batch, &caller, "ServicePrincipalDeleted")?;
            PRINCIPALS.delete(batch, &place);
            HOMES.delete(batch, &[id.as_bytes()]);
            Ok(())
        })
        .await
    }

    /// Gives a token for client credentials. `scope` narrows it, and has spaces between its parts.
    pub async fn service_token(
        &self,
        client_id: &str,
        secret: &str,
        scope: Option<&str>,
        client: IpAddr,
    ) -> Result<ServiceToken> {
        let id: UserId = client_id.trim().parse().map_err(|_| INVALID_CLIENT)?;
        let organization = HOMES.get(&self.0.local, &[id.as_bytes()])?.ok_or(INVALID_CLIENT)?;
        let (hash, wanted) = (
            digest(secret.trim()),
            BTreeSet::from_iter(scope.unwrap_or_default().split_whitespace().map(str::to_owned)),
        );
        self.attempt(move |service, batch| {
            let found = Stored::active(batch, organization, id)?.filter(|(stored, _)| stored.secret_hash == hash);
            // Only its own requests use a client's share, so a stranger who knows its id cannot shut it out.
            found.iter().try_for_each(|_| service.rates.service_tokens.spend(id.as_bytes()))?;
            let (actor, event) = (
                Actor { identity: Some(id), client: Some(client) },
                if found.is_some() { "Login" } else { "LoginFailed" },
            );
            let is_allowed = found.as_ref().is_none_or(|(stored, _)| wanted.is_subset(&stored.label.scopes));
            INVALID_SCOPE.unless(is_allowed)?;
            audit::append(
                batch,
                organization,
                actor,
                event,
                found.is_some(),
                &[("method", "client_credentials".to_owned())],
            )?;
            let (Stored { label, .. }, epochs) = found.ok_or(INVALID_CLIENT)?;
            let (scope, lifetime) = (
                joined(if wanted.is_empty() { &label.scopes } else { &wanted }),
                service.settings.lifetimes.access_token,
            );
            let subject = Subject {
                sub: id,
                org_id: organization,
                name: label.service_name,
                roles: BTreeSet::new(),
                token_type: "service".to_owned(),
                sid: None,
                email: None,
                email_verified: None,
                scope: Some(scope.clone()),
                epochs: Some(epochs),
            };
            Ok(ServiceToken {
                access_token: service.issuer.sign(subject, lifetime)?,
                token_type: "Bearer",
                expires_in: lifetime.as_secs(),
                scope,
            })
        })
        .await
    }

    async fn change_service(
        &self,
        caller: &Caller,
        id: UserId,
        event: &'static str,
        change: impl FnOnce(&mut Stored) -> Result<Option<String>> + Send + 'static,
    ) -> Result<ServicePrincipal> {
        let (caller, _) = self.administering(caller, caller.organization)?;
        self.write(move |_, batch| {
            let mut stored = PRINCIPALS.named(batch, &[caller.organization.as_bytes(), id.as_bytes()])?;
            let client_secret = change(&mut stored)?;
            stored.put(batch, &caller, event)?;
            Ok(ServicePrincipal { client_secret, ..stored.label })
        })
        .await
    }
}

impl Service {
    pub(crate) fn holder_of_service_token(&self, claims: &Claims) -> Result<Option<Holder>> {
        let (user, organization) = (claims.subject.sub, claims.subject.org_id);
        let found = Stored::active(&self.local, organization, user)?
            .filter(|(_, epochs)| claims.subject.epochs == Some(*epochs));
        let is_revoked = REVOKED.get(&self.local, &[claims.jti.as_bytes()])?.is_some();
        Ok(found.filter(|_| !is_revoked).map(|(Stored { mut label, .. }, epochs)| {
            label
                .scopes
                .retain(|scope| claims.subject.scope.iter().flat_map(|all| all.split(' ')).any(|held| held == scope));
            let rights = Rights::of_scopes(&label.scopes);
            Holder {
                caller: Caller {
                    user,
                    organization,
                    rights,
                    bearer: Bearer::Service,
                    footing: Footing::Service(epochs),
                    is_unenrolled: false,
                    client: None,
                },
                until: Timestamp::MAX,
            }
        }))
    }

    pub(crate) fn revoke_service_token(&self, batch: &mut Batch, caller: &Caller, claims: &Claims) -> Result<()> {
        if self.holder_of_service_token(claims)?.is_none() {
            return Ok(());
        }
        REVOKED.put(batch, &[claims.jti.as_bytes()], &claims.exp)?;
        caller.record(batch, claims.subject.org_id, "TokenRevoked", &[("clientId", claims.subject.sub.to_string())])
    }
}
