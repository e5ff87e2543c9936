//! Access tokens: JWTs signed with RS256, and the keys that sign them.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docketd_storage::{Local, StoreError};
use jiff::{SignedDuration, Timestamp};
use jsonwebtoken::jwk::{Jwk, JwkSet, PublicKeyUse, ThumbprintHash};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, get_current_timestamp};
use serde::{Deserialize, Serialize};
use uuid::Uuid;
use zeroize::Zeroizing;

use crate::audit::{self, Actor};
use crate::error::Result;
use crate::ids::later;
use crate::session::SessionId;
use crate::table::{Batch, Secrets, Table};
use crate::tenant::lock;
use crate::{Caller, OrganizationId, Permission, Role, Tenant, TenantError, UserId};

/// The newest key, in PKCS #8 DER.
const SIGNING_KEY: Secrets = Secrets("token signing key");
const RING: Table<Ring> = Table::new("token keys");
const AUDIENCE: &str = "docketd";
const KEY_LIFETIME: SignedDuration = SignedDuration::from_hours(90 * 24);
const MAX_RETIRED: usize = 8;

/// Signs and verifies access tokens.
pub(crate) struct Issuer {
    name: String,
    validation: Validation,
    keys: Mutex<Arc<Keys>>,
    /// So that the key in memory is the last that was stored.
    rotating: tokio::sync::Mutex<()>,
}

#[derive(Serialize, Deserialize)]
struct Ring {
    is_short: bool,
    since: Timestamp,
    /// Earlier public keys, each with the time at which its last token expires.
    retired: Vec<(Jwk, Timestamp)>,
}

struct Keys {
    private: EncodingKey,
    public: Jwk,
    ring: Ring,
}

/// What a token says about its holder. The node acts on the ids alone, and reads the rest from its database.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Subject {
    pub(crate) sub: UserId,
    pub(crate) org_id: OrganizationId,
    pub(crate) name: String,
    pub(crate) roles: BTreeSet<Role>,
    /// `user`, `service`, or `enrolment` for a user who has yet to set up a second factor.
    pub(crate) token_type: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sid: Option<SessionId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) email: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) email_verified: Option<bool>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) scope: Option<String>,
    /// For a service: its organisation's epoch and its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) epochs: Option<(u32, u32)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Claims {
    pub(crate) iss: String,
    pub(crate) aud: String,
    pub(crate) exp: u64,
    pub(crate) iat: u64,
    pub(crate) jti: Uuid,
    #[serde(flatten)]
    pub(crate) subject: Subject,
}

impl Tenant {
    /// The public keys that verify this node's access tokens (RFC 7517), the newest first.
    pub fn key_set(&self) -> JwkSet {
        JwkSet { keys: self.0.issuer.keys().valid().cloned().collect() }
    }

    /// Signs tokens with a new key from now on. Earlier tokens stay valid until they expire.
    pub async fn rotate_token_key(&self, caller: &Caller) -> Result<()> {
        caller.require(Permission::ManageOrganizations)?;
        self.replace_token_key(caller.actor()).await
    }

    pub(crate) async fn rotate_token_key_if_due(&self, now: Timestamp) -> Result<()> {
        let is_due = now.duration_since(self.0.issuer.keys().ring.since) >= KEY_LIFETIME;
        if is_due { self.replace_token_key(Actor::default()).await } else { Ok(()) }
    }

    async fn replace_token_key(&self, actor: Actor) -> Result<()> {
        let _turn = self.0.issuer.rotating.lock().await;
        let old = self.0.issuer.keys();
        let is_short = old.ring.is_short;
        let pkcs8 = self.0.hasher.run(move || generate(is_short)).await?;
        let rotation = self.write(move |service, batch| {
            let until = later(service.settings.lifetimes.access_token + Duration::from_mins(1));
            let earlier = old.ring.retired.iter().filter(|(_, until)| Timestamp::now() < *until).cloned();
            let retired = [(old.public.clone(), until)].into_iter().chain(earlier).take(MAX_RETIRED).collect();
            let ring = Ring { is_short, since: Timestamp::now(), retired };
            SIGNING_KEY.put(batch, &[], &pkcs8);
            RING.put(batch, &[], &ring)?;
            audit::append(batch, OrganizationId::SYSTEM, actor, "TokenKeyRotated", true, &[])?;
            // Tokens are signed only within a write, so none is signed before this one is on disk.
            *lock(&service.issuer.keys) = Arc::new(Keys::of(&pkcs8, ring).map_err(TenantError::fault("load a key"))?);
            Ok(())
        });
        rotation.await
    }
}

fn generate(is_short: bool) -> Result<Zeroizing<Vec<u8>>> {
    let key =
        KeyPair::generate(if is_short { KeySize::Rsa2048 } else { KeySize::Rsa4096 }).and_then(|key| key.as_der());
    Ok(key.map_err(TenantError::fault("make an RSA key"))?.as_ref().to_vec().into())
}

impl Keys {
    fn of(pkcs8: &[u8], ring: Ring) -> jsonwebtoken::errors::Result<Self> {
        // jsonwebtoken reads PKCS #8 only as PEM.
        let body = Zeroizing::new(STANDARD.encode(pkcs8));
        let pem = Zeroizing::new(["-----BEGIN PRIVATE KEY-----", &body, "-----END PRIVATE KEY-----"].join("\n"));
        let private = EncodingKey::from_rsa_pem(pem.as_bytes())?;
        let mut public = Jwk::from_encoding_key(&private, Algorithm::RS256)?;
        public.common.key_id = Some(public.thumbprint(ThumbprintHash::SHA256)?);
        public.common.public_key_use = Some(PublicKeyUse::Signature);
        Ok(Self { private, public, ring })
    }

    fn valid(&self) -> impl Iterator<Item = &Jwk> {
        let retired = self.ring.retired.iter().filter(|(_, until)| Timestamp::now() < *until);
        [&self.public].into_iter().chain(retired.map(|(key, _)| key))
    }
}

impl Issuer {
    pub(crate) fn generate_first_key(batch: &mut Batch, is_short: bool) -> Result<()> {
        SIGNING_KEY.put(batch, &[], &generate(is_short)?);
        RING.put(batch, &[], &Ring { is_short, since: Timestamp::now(), retired: Vec::new() })
    }

    pub(crate) fn load(local: &Local, name: String) -> Result<Self> {
        let keys = Keys::of(&SIGNING_KEY.promised(local, &[])?, RING.promised(local, &[])?);
        let keys = Mutex::new(Arc::new(keys.map_err(StoreError::damaged(SIGNING_KEY.0))?));
        let mut validation = Validation::new(Algorithm::RS256);
        validation.set_required_spec_claims(&["exp", "iss", "aud"]);
        validation.set_issuer(&[&name]);
        validation.set_audience(&[AUDIENCE]);
        Ok(Self { name, validation, keys, rotating: tokio::sync::Mutex::default() })
    }

    pub(crate) fn sign(&self, subject: Subject, lifetime: Duration) -> Result<String> {
        let (keys, iat) = (self.keys(), get_current_timestamp());
        let (iss, aud, exp) = (self.name.clone(), AUDIENCE.to_owned(), iat.saturating_add(lifetime.as_secs()));
        let header = Header { kid: keys.public.common.key_id.clone(), ..Header::new(Algorithm::RS256) };
        let claims = Claims { iss, aud, exp, iat, jti: Uuid::new_v4(), subject };
        jsonwebtoken::encode(&header, &claims, &keys.private).map_err(TenantError::fault("sign a token"))
    }

    /// What a token says, if this node signed it and it has not expired.
    pub(crate) fn verify(&self, token: &str) -> Option<Claims> {
        let (keys, id) = (self.keys(), jsonwebtoken::decode_header(token).ok()?.kid);
        let key = DecodingKey::from_jwk(keys.valid().find(|key| key.common.key_id == id)?).ok()?;
        // Flattened fields cannot hold numbers of arbitrary precision, unless they come from a parsed value.
        let claims: serde_json::Value = jsonwebtoken::decode(token, &key, &self.validation).ok()?.claims;
        serde_json::from_value(claims).ok().filter(|claims: &Claims| get_current_timestamp() < claims.exp)
    }

    fn keys(&self) -> Arc<Keys> {
        lock(&self.keys).clone()
    }
}
