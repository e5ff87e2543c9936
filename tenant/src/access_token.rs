//! Access tokens: JWTs signed with RS256.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docketd_storage::{Local, LocalBatch, StoreError};
use jsonwebtoken::jwk::{Jwk, JwkSet, PublicKeyUse, ThumbprintHash};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, get_current_timestamp};
use lru::LruCache;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;
use zeroize::Zeroizing;

use crate::session::SessionId;
use crate::table::Secrets;
use crate::{OrganizationId, Role, Tenant, TenantError, User, UserId};

/// In PKCS #8 DER.
const SIGNING_KEY: Secrets = Secrets("token signing key");
const AUDIENCE: &str = "docketd";
const MAX_CACHED_TOKENS: NonZeroUsize = NonZeroUsize::new(10_000).unwrap();

/// Signs and verifies access tokens.
pub(crate) struct Issuer {
    name: String,
    header: Header,
    private_key: EncodingKey,
    public_key: DecodingKey,
    key_set: JwkSet,
    validation: Validation,
    /// By the hash of the token, so that RSA is not checked on every request.
    verified: Mutex<LruCache<[u8; 32], Grant>>,
}

/// The claims that this node acts on. The others are for outside readers: roles are read from the database.
#[derive(Clone, Copy, Deserialize)]
pub(crate) struct Grant {
    #[serde(rename = "sub")]
    pub(crate) user: UserId,
    #[serde(rename = "org_id")]
    pub(crate) organization: OrganizationId,
    #[serde(rename = "sid")]
    pub(crate) session: SessionId,
    #[serde(rename = "exp")]
    expires_at_s: u64,
}

#[derive(Serialize)]
struct Claims<'a> {
    iss: &'a str,
    aud: &'a str,
    sub: UserId,
    exp: u64,
    iat: u64,
    jti: Uuid,
    sid: SessionId,
    email: &'a str,
    name: &'a str,
    org_id: OrganizationId,
    roles: &'a BTreeSet<Role>,
    token_type: &'a str,
}

impl Tenant {
    /// The public keys that verify this node's access tokens (RFC 7517).
    pub fn key_set(&self) -> &JwkSet {
        &self.0.issuer.key_set
    }
}

impl Issuer {
    pub(crate) fn generate_key(batch: &mut LocalBatch) -> Result<(), TenantError> {
        let key = KeyPair::generate(KeySize::Rsa2048).and_then(|key| key.as_der());
        SIGNING_KEY.put(batch, &[], key.map_err(TenantError::fault("make an RSA key"))?.as_ref());
        Ok(())
    }

    pub(crate) fn load(local: &Local, name: String) -> Result<Self, TenantError> {
        Ok(Self::with_key(&SIGNING_KEY.promised(local, &[])?, name).map_err(StoreError::damaged(SIGNING_KEY.0))?)
    }

    fn with_key(pkcs8: &[u8], name: String) -> jsonwebtoken::errors::Result<Self> {
        // jsonwebtoken reads PKCS #8 only as PEM.
        let body = Zeroizing::new(STANDARD.encode(pkcs8));
        let pem = Zeroizing::new(["-----BEGIN PRIVATE KEY-----", &body, "-----END PRIVATE KEY-----"].join("\n"));
        let private_key = EncodingKey::from_rsa_pem(pem.as_bytes())?;

        let mut jwk = Jwk::from_encoding_key(&private_key, Algorithm::RS256)?;
        jwk.common.key_id = Some(jwk.thumbprint(ThumbprintHash::SHA256)?);
        jwk.common.public_key_use = Some(PublicKeyUse::Signature);

        let mut validation = Validation::new(Algorithm::RS256);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        validation.set_issuer(&[&name]);
        validation.set_audience(&[AUDIENCE]);
        Ok(Self {
            name,
            header: Header { kid: jwk.common.key_id.clone(), ..Header::new(Algorithm::RS256) },
            private_key,
            public_key: DecodingKey::from_jwk(&jwk)?,
            key_set: JwkSet { keys: vec![jwk] },
            validation,
            verified: Mutex::new(LruCache::new(MAX_CACHED_TOKENS)),
        })
    }

    pub(crate) fn sign(&self, user: &User, session: SessionId, lifetime: Duration) -> Result<String, TenantError> {
        let now_s = get_current_timestamp();
        let claims = Claims {
            iss: &self.name,
            aud: AUDIENCE,
            sub: user.id,
            exp: now_s.saturating_add(lifetime.as_secs()),
            iat: now_s,
            jti: Uuid::new_v4(),
            sid: session,
            email: &user.email,
            name: &user.display_name,
            org_id: user.organization,
            roles: &user.roles,
            token_type: "user",
        };
        jsonwebtoken::encode(&self.header, &claims, &self.private_key).map_err(TenantError::fault("sign a token"))
    }

    /// What a token grants, if this node signed it and it has not expired.
    pub(crate) fn verify(&self, token: &str) -> Option<Grant> {
        let hash: [u8; 32] = Sha256::digest(token).into();
        let cached = self.verified().get(&hash).copied();
        let grant = cached.or_else(|| {
            let grant = jsonwebtoken::decode(token, &self.public_key, &self.validation).ok()?.claims;
            self.verified().put(hash, grant);
            Some(grant)
        });
        grant.filter(|grant| get_current_timestamp() < grant.expires_at_s)
    }

    fn verified(&self) -> MutexGuard<'_, LruCache<[u8; 32], Grant>> {
        self.verified.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
