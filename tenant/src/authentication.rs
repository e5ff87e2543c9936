//! Finding who holds a bearer token.

use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::sync::atomic::Ordering;

use jiff::Timestamp;
use lru::LruCache;
use serde::Serialize;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::access_token::Claims;
use crate::error::Result;
use crate::tenant::{Service, lock};
use crate::{Caller, OrganizationId, Role, Tenant, TenantError, UserId, api_key};

const MAX_CACHED_TOKENS: NonZeroUsize = NonZeroUsize::new(10_000).unwrap();

/// By the hash of a token. An entry counts only until the service next writes anything, so a change applies at once.
pub(crate) struct Callers(Mutex<LruCache<[u8; 32], (u64, Holder)>>);

#[derive(Clone)]
pub(crate) struct Holder {
    pub(crate) caller: Caller,
    pub(crate) until: Timestamp,
}

/// What a token stands for now (RFC 7662). An inactive one has no other field.
#[derive(Default, Serialize, ToSchema)]
pub struct Introspection {
    active: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<UserId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    org_id: Option<OrganizationId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_id: Option<UserId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roles: Option<Vec<Role>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    token_type: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    iss: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    aud: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exp: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    iat: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jti: Option<String>,
}

impl Default for Callers {
    fn default() -> Self {
        Self(LruCache::sparse(MAX_CACHED_TOKENS).into())
    }
}

impl Tenant {
    /// Finds who holds an access token or an API key, with their rights as they are now.
    pub fn authenticate(&self, token: &str) -> Result<Caller> {
        let (service, hash): (_, [u8; 32]) = (&self.0, Sha256::digest(token).into());
        // Counted before the rows are read, so that an entry is never older than its number says.
        let writes = service.writes.load(Ordering::SeqCst);
        let cached = lock(&service.callers.0).get(&hash).filter(|(after, _)| *after == writes).cloned();
        let holder = match cached {
            Some((_, holder)) => holder,
            None => {
                let holder = service.holder_of(token)?.ok_or(TenantError::InvalidToken)?;
                lock(&service.callers.0).put(hash, (writes, holder.clone()));
                holder
            }
        };
        if Timestamp::now() < holder.until { Ok(holder.caller) } else { Err(TenantError::InvalidToken) }
    }

    /// Tells a service what an access token of its own organisation stands for.
    pub fn introspect(&self, caller: &Caller, token: &str) -> Result<Introspection> {
        caller.require_service()?;
        let (holder, claims) = match (self.authenticate(token.trim()), self.0.issuer.verify(token.trim())) {
            (Err(error), _) if error.is_fault() => return Err(error),
            (Ok(holder), Some(claims)) if holder.organization == caller.organization && !holder.is_unenrolled => {
                (holder, claims)
            }
            _ => return Ok(Introspection::default()),
        };
        let Claims { iss, aud, exp, iat, jti, subject } = claims;
        let user = subject.sid.map(|_| self.user(&holder, holder.organization, holder.user)).transpose()?;

        Ok(Introspection {
            active: true,
            sub: Some(holder.user),
            org_id: Some(holder.organization),
            username: subject.email,
            client_id: user.is_none().then_some(holder.user),
            roles: user.map(|user| user.roles.into_iter().collect()),
            scope: subject.scope,
            token_type: Some("Bearer"),
            iss: Some(iss),
            aud: Some(aud),
            exp: Some(exp),
            iat: Some(iat),
            jti: Some(jti.to_string()),
        })
    }
}

impl Service {
    fn holder_of(&self, token: &str) -> Result<Option<Holder>> {
        if token.starts_with(api_key::PREFIX) {
            return self.holder_of_key(token);
        }
        let Some(claims) = self.issuer.verify(token) else { return Ok(None) };
        let holder = match claims.subject.sid {
            Some(session) => self.holder_of_session(claims.subject.sub, session)?,
            None => self.holder_of_service_token(&claims)?,
        };
        let expiry = Timestamp::from_second(claims.exp.try_into().unwrap_or(i64::MAX)).unwrap_or(Timestamp::MAX);
        Ok(holder.map(|holder| Holder { until: holder.until.min(expiry), ..holder }))
    }
}
