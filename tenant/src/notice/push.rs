//! Web Push: RFC 8030 for sending, RFC 8291 for encrypting, and RFC 8292 for saying who sends.

use aws_lc_rs::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::agreement::{self, ECDH_P256, PrivateKey, UnparsedPublicKey};
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::hkdf;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use reqwest::{StatusCode, header};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Notice, Parcel, Watch};
use crate::error::Result;
use crate::ids::random;
use crate::outbox::{Cargo, Delivery};
use crate::session::{Seat, Standing};
use crate::table::{Batch, Secrets, Table};
use crate::tenant::Service;
use crate::{Caller, OrganizationId, RecordId, Tenant, TenantError, UserId, custody, field, outside};

/// By organisation, user and id.
const SUBSCRIPTIONS: Table<Subscription> = Table::new("push subscription");
/// In PKCS #8 DER.
const PUSH_KEY: Secrets = Secrets("push key");
/// One more ends the user's oldest.
const MAX_SUBSCRIPTIONS: usize = 10;
const MAX_QUEUED: u32 = 100;
const RECORD_BYTES: u32 = 4_096;
const DAY_S: u64 = 24 * 60 * 60;

/// What a browser's `PushSubscription.toJSON()` gives.
#[derive(Deserialize, ToSchema)]
pub struct NewPushSubscription {
    endpoint: String,
    keys: PushKeys,
}

#[derive(Deserialize, ToSchema)]
struct PushKeys {
    p256dh: String,
    auth: String,
}

/// The caller's push subscriptions.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PushStatus {
    has_active_subscription: bool,
    endpoints: Vec<String>,
    /// The `applicationServerKey` to subscribe with.
    public_key: String,
}

#[derive(Serialize, Deserialize)]
struct Subscription {
    id: RecordId,
    endpoint: String,
    public_key: Vec<u8>,
    secret: Vec<u8>,
    /// It ends with the user's sessions, since a thief of one could have made it.
    standing: Standing,
    queued: u32,
}

pub(crate) fn generate_push_key(batch: &mut Batch) -> Result<()> {
    let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).and_then(|key| key.to_pkcs8v1());
    PUSH_KEY.put(batch, &[], key.map_err(TenantError::fault("make a push key"))?.as_ref());
    Ok(())
}

fn public_key(pkcs8: &[u8]) -> Result<String> {
    let key = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, pkcs8)
        .map_err(TenantError::fault("load the push key"))?;
    Ok(URL_SAFE_NO_PAD.encode(key.public_key()))
}

fn all_of(service: &Service, organization: OrganizationId, user: UserId) -> Result<Vec<Subscription>> {
    SUBSCRIPTIONS.scan(&service.local, &[organization.as_bytes(), user.as_bytes()])?.collect()
}

fn remove(batch: &mut Batch, organization: OrganizationId, user: UserId, id: RecordId) -> Result<()> {
    SUBSCRIPTIONS.delete(batch, &[organization.as_bytes(), user.as_bytes(), id.as_bytes()]);
    Watch::remove_target(batch, organization)
}

impl Tenant {
    /// Has a browser told of the caller's waiting actions. `cursor` is the id of the organisation's latest event.
    pub async fn subscribe_to_push(&self, caller: &Caller, wanted: NewPushSubscription, cursor: String) -> Result<()> {
        caller.require_session()?;
        let (organization, user) = (caller.organization, caller.user);
        let endpoint: String = field::outside_url("/endpoint", &wanted.endpoint, self.0.settings.reach)?.into();
        let [public_key, secret] =
            [wanted.keys.p256dh, wanted.keys.auth].map(|text| field::base64(&text).unwrap_or_default());
        field::require(secret.len() == 16, "/keys/auth", "expected 16 bytes in Base64")?;
        let is_point = public_key.len() == 65 && encrypt(&public_key, &secret, [0; 16], b"").is_ok();
        field::require(is_point, "/keys/p256dh", "expected an uncompressed P-256 point in Base64")?;
        self.write(move |service, batch| {
            let standing = Seat::load(batch, user, organization)?.ok_or(TenantError::InvalidToken)?.standing;
            Watch::add_target(batch, organization, cursor)?;
            let (same, others): (Vec<_>, Vec<_>) =
                all_of(service, organization, user)?.into_iter().partition(|known| known.endpoint == endpoint);
            same.iter()
                .chain(others.iter().rev().skip(MAX_SUBSCRIPTIONS - 1))
                .try_for_each(|old| remove(batch, organization, user, old.id))?;
            let id = RecordId::generate()?;
            let subscription = Subscription { id, endpoint, public_key, secret, standing, queued: 0 };
            SUBSCRIPTIONS.put(batch, &[organization.as_bytes(), user.as_bytes(), id.as_bytes()], &subscription)
        })
        .await
    }

    /// Ends one of the caller's subscriptions.
    pub async fn unsubscribe_from_push(&self, caller: &Caller, endpoint: String) -> Result<()> {
        let (organization, user) = (caller.organization, caller.user);
        self.write(move |service, batch| {
            let found = all_of(service, organization, user)?.into_iter().find(|known| known.endpoint == endpoint);
            remove(batch, organization, user, found.ok_or(TenantError::NotFound("push subscription"))?.id)
        })
        .await
    }

    /// The caller's subscriptions, and the key to make one with.
    pub fn push_status(&self, caller: &Caller) -> Result<PushStatus> {
        let standing = Seat::load(&self.0.local, caller.user, caller.organization)?.map(|seat| seat.standing);
        let live = all_of(&self.0, caller.organization, caller.user)?
            .into_iter()
            .filter(|known| Some(known.standing) == standing);
        let endpoints: Vec<_> = live.map(|known| known.endpoint).collect();
        Ok(PushStatus {
            has_active_subscription: !endpoints.is_empty(),
            endpoints,
            public_key: public_key(&PUSH_KEY.promised(&self.0.local, &[])?)?,
        })
    }
}

pub(super) fn queue(service: &Service, batch: &mut Batch, organization: OrganizationId, notice: &Notice) -> Result<()> {
    for user in custody::holders(&service.local, organization, &notice.wallet)? {
        for Subscription { id, .. } in all_of(service, organization, user)? {
            let place: [&[u8]; 3] = [organization.as_bytes(), user.as_bytes(), id.as_bytes()];
            let Some(mut subscription) = SUBSCRIPTIONS.get(batch, &place)? else { continue };
            match Seat::load(batch, user, organization)?.filter(|seat| seat.standing == subscription.standing) {
                None => remove(batch, organization, user, id)?,
                Some(seat) if seat.identity.preferences.notifications_enabled && subscription.queued < MAX_QUEUED => {
                    subscription.queued += 1;
                    SUBSCRIPTIONS.put(batch, &place, &subscription)?;
                    Cargo::Notice(Parcel { organization, user: Some(user), target: id, json: notice.json.clone() })
                        .queue(batch)?;
                }
                Some(_) => {}
            }
        }
    }
    Ok(())
}

pub(super) async fn deliver(service: &Service, parcel: &Parcel, user: UserId) -> Result<Delivery> {
    let found = SUBSCRIPTIONS
        .get(&service.local, &[parcel.organization.as_bytes(), user.as_bytes(), parcel.target.as_bytes()])?;
    let standing = Seat::load(&service.local, user, parcel.organization)?.map(|seat| seat.standing);
    let Some(subscription) = found.filter(|found| Some(found.standing) == standing) else { return Ok(Delivery::Done) };
    let (url, key) = (field::url("/endpoint", &subscription.endpoint)?, PUSH_KEY.promised(&service.local, &[])?);
    let claims = json!({ "aud": url.origin().ascii_serialization(), "exp": get_current_timestamp() + DAY_S / 2, "sub": service.post.contact().unwrap_or_else(|| service.settings.link("")) });
    let token = jsonwebtoken::encode(&Header::new(Algorithm::ES256), &claims, &EncodingKey::from_ec_der(&key));
    let body = encrypt(&subscription.public_key, &subscription.secret, *random()?, parcel.json.as_bytes());
    let request = service.outside.post(service.settings.reach, url).await?;
    let request = request
        .header(
            header::AUTHORIZATION,
            format!("vapid t={}, k={}", token.map_err(TenantError::fault("sign a push"))?, public_key(&key)?),
        )
        .header(header::CONTENT_ENCODING, "aes128gcm")
        .header(header::CONTENT_TYPE, "application/octet-stream")
        .header("ttl", DAY_S)
        .body(body.map_err(TenantError::fault("encrypt a push"))?);
    let answer = outside::send("the push service", request).await?;
    match answer.status {
        StatusCode::NOT_FOUND | StatusCode::GONE => Ok(Delivery::Never("the subscription has ended".to_owned())),
        _ => answer.success("the push service").map(|_| Delivery::Done),
    }
}

pub(super) fn note(batch: &mut Batch, parcel: &Parcel, user: UserId, delivery: &Delivery, is_last: bool) -> Result<()> {
    let place: [&[u8]; 3] = [parcel.organization.as_bytes(), user.as_bytes(), parcel.target.as_bytes()];
    if let (Delivery::Later(cause), true) = (delivery, is_last) {
        tracing::warn!(cause, "a push was given up");
    }
    match (SUBSCRIPTIONS.get(batch, &place)?, delivery) {
        (None, _) => Ok(()),
        (Some(_), Delivery::Never(_)) => remove(batch, parcel.organization, user, parcel.target),
        (Some(found), _) => SUBSCRIPTIONS.put(
            batch,
            &place,
            &Subscription { queued: found.queued.saturating_sub(is_last.into()), ..found },
        ),
    }
}

/// One `aes128gcm` record. The crates for this bring a second copy of the whole elliptic-curve stack.
fn encrypt(theirs: &[u8], secret: &[u8], salt: [u8; 16], plain: &[u8]) -> Result<Vec<u8>, Unspecified> {
    let derive = |salt: &[u8], material: &[u8], info: &[&[u8]]| {
        let mut key = [0; 32];
        hkdf::Salt::new(hkdf::HKDF_SHA256, salt)
            .extract(material)
            .expand(info, hkdf::HKDF_SHA256)?
            .fill(&mut key)
            .map(|()| key)
    };
    let private = PrivateKey::generate(&ECDH_P256)?;
    let ours = private.compute_public_key()?;
    let material = agreement::agree(&private, UnparsedPublicKey::new(&ECDH_P256, theirs), Unspecified, |shared| {
        derive(secret, shared, &[b"WebPush: info\0", theirs, ours.as_ref()])
    })?;
    let (key, nonce) = (
        derive(&salt, &material, &[b"Content-Encoding: aes128gcm\0"])?,
        derive(&salt, &material, &[b"Content-Encoding: nonce\0"])?,
    );
    let (key, nonce) = key.first_chunk::<16>().zip(nonce.first_chunk()).ok_or(Unspecified)?;
    // The 2 marks the last record.
    let mut record = [plain, &[2]].concat();
    LessSafeKey::new(UnboundKey::new(&AES_128_GCM, key)?).seal_in_place_append_tag(
        Nonce::assume_unique_for_key(*nonce),
        Aad::empty(),
        &mut record,
    )?;
    Ok([&salt[..], &RECORD_BYTES.to_be_bytes(), &[65], ours.as_ref(), &record].concat())
}
