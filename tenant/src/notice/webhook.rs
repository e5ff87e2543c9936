//! Webhooks, signed as Standard Webhooks describes.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use reqwest::header;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Notice, Parcel, Watch};
use crate::error::Result;
use crate::ids::random;
use crate::outbox::{Cargo, Delivery};
use crate::table::{Batch, Table};
use crate::tenant::Service;
use crate::{Caller, OrganizationId, RecordId, Refusal, Tenant, field, outside};

/// By organisation and id, each with its key.
const WEBHOOKS: Table<(Webhook, [u8; 32])> = Table::new("webhook");
const MAX_WEBHOOKS: usize = 10;
const MAX_QUEUED: u64 = 10_000;

const TOO_MANY: Refusal = Refusal::new(409, "too-many-webhooks", "the organisation has 10 webhooks; delete one first");

/// A webhook to add.
#[derive(Deserialize, ToSchema)]
pub struct NewWebhook {
    /// An https URL at a public address, unless the operator allows others.
    url: String,
}

/// A URL that is told of each action that waits for one of the organisation's wallets.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Webhook {
    id: RecordId,
    url: String,
    created_at: Timestamp,
    /// How many notices are still being tried.
    queued: u64,
    /// How many were given up, or found 10,000 waiting before them.
    dropped: u64,
    last_delivered_at: Option<Timestamp>,
    /// Why the latest try failed, if it did.
    last_error: Option<String>,
    /// Only when it is made: `whsec_` and the key in Base64.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
}

impl Tenant {
    /// Adds a webhook to the caller's organisation. `cursor` is the id of the organisation's latest event.
    pub async fn add_webhook(&self, caller: &Caller, wanted: NewWebhook, cursor: String) -> Result<Webhook> {
        let (caller, organization) = self.administering(caller, caller.organization)?;
        let url = field::outside_url("/url", &wanted.url, self.0.settings.reach)?;
        self.write(move |service, batch| {
            TOO_MANY.unless(WEBHOOKS.scan(&service.local, &[organization.id.as_bytes()])?.count() < MAX_WEBHOOKS)?;
            let (id, created_at) = (RecordId::generate()?, Timestamp::now());
            // The rest of a URL often holds a secret.
            caller.record(
                batch,
                organization.id,
                "WebhookCreated",
                &[("webhookId", id.to_string()), ("origin", url.origin().ascii_serialization())],
            )?;
            let webhook = Webhook {
                id,
                url: url.into(),
                created_at,
                queued: 0,
                dropped: 0,
                last_delivered_at: None,
                last_error: None,
                secret: None,
            };
            let stored = (webhook, *random()?);
            WEBHOOKS.put(batch, &[organization.id.as_bytes(), id.as_bytes()], &stored)?;
            Watch::add_target(batch, organization.id, cursor)?;
            Ok(Webhook { secret: Some(format!("whsec_{}", STANDARD.encode(stored.1))), ..stored.0 })
        })
        .await
    }

    /// The webhooks of the caller's organisation, oldest first.
    pub fn webhooks(&self, caller: &Caller) -> Result<impl Iterator<Item = Result<Webhook>> + use<'_>> {
        self.administering(caller, caller.organization)?;
        Ok(WEBHOOKS.scan(&self.0.local, &[caller.organization.as_bytes()])?.map(|stored| Ok(stored?.0)))
    }

    /// Deletes a webhook, and with it what waits for it.
    pub async fn delete_webhook(&self, caller: &Caller, id: RecordId) -> Result<()> {
        let (caller, organization) = self.administering(caller, caller.organization)?;
        self.write(move |_, batch| {
            WEBHOOKS.named(batch, &[organization.id.as_bytes(), id.as_bytes()])?;
            WEBHOOKS.delete(batch, &[organization.id.as_bytes(), id.as_bytes()]);
            Watch::remove_target(batch, organization.id)?;
            caller.record(batch, organization.id, "WebhookDeleted", &[("webhookId", id.to_string())])
        })
        .await
    }
}

pub(super) fn queue(
    service: &Service,
    batch: &mut Batch,
    organization: OrganizationId,
    notices: &[Notice],
) -> Result<()> {
    for stored in WEBHOOKS.scan(&service.local, &[organization.as_bytes()])? {
        let (mut webhook, key) = stored?;
        for notice in notices {
            if webhook.queued < MAX_QUEUED {
                Cargo::Notice(Parcel { organization, user: None, target: webhook.id, json: notice.json.clone() })
                    .queue(batch)?;
                webhook.queued += 1;
            } else {
                webhook.dropped += 1;
            }
        }
        let id = webhook.id;
        WEBHOOKS.put(batch, &[organization.as_bytes(), id.as_bytes()], &(webhook, key))?;
    }
    Ok(())
}

pub(super) async fn deliver(service: &Service, parcel: &Parcel, id: RecordId) -> Result<Delivery> {
    let Some((webhook, key)) =
        WEBHOOKS.get(&service.local, &[parcel.organization.as_bytes(), parcel.target.as_bytes()])?
    else {
        return Ok(Delivery::Done);
    };
    let time_s = Timestamp::now().as_second();
    let signature =
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), format!("{id}.{time_s}.{}", parcel.json).as_bytes());
    let request = service.outside.post(service.settings.reach, field::url("/url", &webhook.url)?).await?;
    let request = request
        .header(header::CONTENT_TYPE, "application/json")
        .header("webhook-id", id.to_string())
        .header("webhook-timestamp", time_s)
        .header("webhook-signature", format!("v1,{}", STANDARD.encode(signature)));
    outside::send("the webhook", request.body(parcel.json.clone()))
        .await?
        .success("the webhook")
        .map(|_| Delivery::Done)
}

pub(super) fn note(batch: &mut Batch, parcel: &Parcel, delivery: &Delivery, is_last: bool) -> Result<()> {
    let place: [&[u8]; 2] = [parcel.organization.as_bytes(), parcel.target.as_bytes()];
    let Some((mut webhook, key)) = WEBHOOKS.get(batch, &place)? else { return Ok(()) };
    webhook.queued = webhook.queued.saturating_sub(is_last.into());
    match delivery {
        Delivery::Done => (webhook.last_delivered_at, webhook.last_error) = (Some(Timestamp::now()), None),
        Delivery::Later(cause) | Delivery::Never(cause) => {
            (webhook.last_error, webhook.dropped) = (Some(cause.clone()), webhook.dropped + u64::from(is_last));
        }
    }
    WEBHOOKS.put(batch, &place, &(webhook, key))
}
