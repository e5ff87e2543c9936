//! API keys: long-lived bearer tokens with which a user's scripts act as that user.

use std::collections::BTreeSet;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::authentication::Holder;
use crate::caller::Bearer;
use crate::error::Result;
use crate::ids::{digest, later, secret};
use crate::role::{Rights, check_scopes};
use crate::session::{Assurance, Seat, Session, Standing};
use crate::table::Table;
use crate::tenant::Service;
use crate::{Caller, OrganizationId, Permission, RecordId, Refusal, Tenant, TenantError, UserId, field};

/// Lets a scanner of secrets know a key.
pub(crate) const PREFIX: &str = "dkt_key_";
/// By organisation, user and id.
const KEYS: Table<Stored> = Table::new("API key");
/// By the hash of the key.
const PLACES: Table<(OrganizationId, UserId, RecordId)> = Table::new("API key's place");
const MAX_KEYS: usize = 50;

const TOO_MANY: Refusal = Refusal::new(409, "too-many-keys", "you have 50 API keys; delete one first");

/// An API key to make.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewApiKey {
    name: String,
    /// Of `read`, `participate`, `design`, `audit` and `administer`. They narrow what the user's roles allow. The default is all.
    scopes: Option<BTreeSet<String>>,
    /// From 1 to 730. The default is 90.
    expiry_days: Option<u16>,
}

/// One of a user's API keys.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiKey {
    id: RecordId,
    name: String,
    scopes: Option<BTreeSet<String>>,
    created_at: Timestamp,
    expires_at: Timestamp,
    /// False once it has expired, or the user's tokens were revoked or their password changed.
    is_active: bool,
    /// Only when it is made. Send it as a bearer token.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    key: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    label: ApiKey,
    hash: String,
    standing: Standing,
    assurance: Assurance,
}

impl Tenant {
    /// Makes a key that acts as the caller, in their present organisation.
    pub async fn create_api_key(&self, caller: &Caller, wanted: NewApiKey) -> Result<ApiKey> {
        caller.require(Permission::Read)?;
        let (caller, name, days) =
            (caller.clone(), field::name("/name", &wanted.name)?, wanted.expiry_days.unwrap_or(90));
        field::require((1..=730).contains(&days), "/expiryDays", "a key lasts 1 to 730 days")?;
        wanted.scopes.iter().try_for_each(check_scopes)?;
        self.write(move |service, batch| {
            let ((_, seat), (_, assurance)) = (Session::of(batch, &caller)?, caller.session()?);
            let (organization, user, id) = (caller.organization, caller.user, RecordId::generate()?);
            TOO_MANY
                .unless(KEYS.scan(&service.local, &[organization.as_bytes(), user.as_bytes()])?.count() < MAX_KEYS)?;
            let (key, expires_at) =
                (format!("{PREFIX}{}", secret()?), later(Duration::from_hours(24 * u64::from(days))));
            let label = ApiKey {
                id,
                name,
                scopes: wanted.scopes,
                created_at: Timestamp::now(),
                expires_at,
                is_active: true,
                key: None,
            };
            let stored = Stored { label, hash: digest(&key), standing: seat.standing, assurance };
            KEYS.put(batch, &[organization.as_bytes(), user.as_bytes(), id.as_bytes()], &stored)?;
            PLACES.put(batch, &[stored.hash.as_bytes()], &(organization, user, id))?;
            caller.record(batch, organization, "ApiKeyCreated", &[("name", stored.label.name.clone())])?;
            Ok(ApiKey { key: Some(key), ..stored.label })
        })
        .await
    }

    /// The caller's keys in their present organisation, oldest first.
    pub fn api_keys(&self, caller: &Caller) -> Result<impl Iterator<Item = Result<ApiKey>> + use<'_>> {
        caller.require_session()?;
        let (local, user, organization) = (&self.0.local, caller.user, caller.organization);
        Ok(KEYS.scan(&self.0.local, &[caller.organization.as_bytes(), caller.user.as_bytes()])?.map(move |stored| {
            let stored = stored?;
            let stands = Seat::standing_on(local, user, organization, stored.standing, stored.assurance)?.is_some();
            Ok(ApiKey { is_active: stands && Timestamp::now() < stored.label.expires_at, ..stored.label })
        }))
    }

    /// Ends one of the caller's keys.
    pub async fn delete_api_key(&self, caller: &Caller, id: RecordId) -> Result<()> {
        caller.require_session()?;
        let caller = caller.clone();
        self.write(move |_, batch| {
            let place: [&[u8]; 3] = [caller.organization.as_bytes(), caller.user.as_bytes(), id.as_bytes()];
            let stored = KEYS.get(batch, &place)?.ok_or(TenantError::NotFound("API key"))?;
            KEYS.delete(batch, &place);
            PLACES.delete(batch, &[stored.hash.as_bytes()]);
            caller.record(batch, caller.organization, "ApiKeyDeleted", &[("name", stored.label.name)])
        })
        .await
    }
}

impl Service {
    pub(crate) fn holder_of_key(&self, key: &str) -> Result<Option<Holder>> {
        let Some((organization, user, id)) = PLACES.get(&self.local, &[digest(key).as_bytes()])? else {
            return Ok(None);
        };
        let Some(stored) = KEYS.get(&self.local, &[organization.as_bytes(), user.as_bytes(), id.as_bytes()])? else {
            return Ok(None);
        };
        Ok(Seat::standing_on(&self.local, user, organization, stored.standing, stored.assurance)?.map(|seat| {
            let caller = seat.caller(Bearer::ApiKey, stored.assurance);
            let rights =
                stored.label.scopes.map_or(caller.rights, |scopes| caller.rights.within(Rights::of_scopes(&scopes)));
            Holder { caller: Caller { rights, ..caller }, until: stored.label.expires_at }
        }))
    }
}
