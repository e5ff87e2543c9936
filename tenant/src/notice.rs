//! Telling people and programs that an action waits: by Web Push, and by webhooks.
//!
//! The node follows the events of each organisation that has either, from a cursor that is stored with what it queued.

mod push;
mod webhook;

use std::collections::BTreeMap;

use docketd_ledger::Address;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

pub(crate) use self::push::generate_push_key;
pub use self::push::{NewPushSubscription, PushStatus};
pub use self::webhook::{NewWebhook, Webhook};
use crate::error::Result;
use crate::outbox::Delivery;
use crate::table::{Batch, Table};
use crate::tenant::Service;
use crate::{Organization, OrganizationId, RecordId, Tenant, UserId};

/// By organisation.
const WATCHES: Table<Watch> = Table::new("watched organisation");

/// An action that waits for a wallet.
pub struct Notice {
    /// The wallet.
    pub wallet: Address,
    /// The event, as JSON. It holds no payload data.
    pub json: String,
}

#[derive(Serialize, Deserialize)]
struct Watch {
    organization: OrganizationId,
    /// The id of the last event that was dealt with.
    cursor: String,
    targets: u64,
}

/// One notice on its way to one target.
#[derive(Serialize, Deserialize)]
pub(crate) struct Parcel {
    organization: OrganizationId,
    /// The user of a push subscription. A webhook has none.
    user: Option<UserId>,
    pub(crate) target: RecordId,
    json: String,
}

impl Watch {
    /// `cursor` counts only for the first target.
    fn add_target(batch: &mut Batch, organization: OrganizationId, cursor: String) -> Result<()> {
        let watch =
            WATCHES.get(batch, &[organization.as_bytes()])?.unwrap_or(Self { organization, cursor, targets: 0 });
        WATCHES.put(batch, &[organization.as_bytes()], &Self { targets: watch.targets + 1, ..watch })
    }

    fn remove_target(batch: &mut Batch, organization: OrganizationId) -> Result<()> {
        match WATCHES.promised(batch, &[organization.as_bytes()])? {
            watch if watch.targets > 1 => {
                WATCHES.put(batch, &[organization.as_bytes()], &Self { targets: watch.targets - 1, ..watch })?
            }
            _ => WATCHES.delete(batch, &[organization.as_bytes()]),
        }
        Ok(())
    }
}

impl Parcel {
    pub(crate) async fn deliver(&self, service: &Service, id: RecordId) -> Result<Delivery> {
        match self.user {
            Some(user) => push::deliver(service, self, user).await,
            None => webhook::deliver(service, self, id).await,
        }
    }

    pub(crate) fn note(&self, batch: &mut Batch, delivery: &Delivery, is_last: bool) -> Result<()> {
        match self.user {
            Some(user) => push::note(batch, self, user, delivery, is_last),
            None => webhook::note(batch, self, delivery, is_last),
        }
    }
}

impl Tenant {
    /// The organisations that have a webhook or a push subscription, each with the event to go on after.
    pub fn watched(&self) -> Result<BTreeMap<OrganizationId, String>> {
        WATCHES.scan(&self.0.local, &[])?.map(|watch| watch.map(|watch| (watch.organization, watch.cursor))).collect()
    }

    /// Rings whenever [that](Self::watched) may have changed.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.0.written.subscribe()
    }

    /// Queues notices for all who want them, and moves the organisation's cursor on.
    pub async fn notify(&self, organization: OrganizationId, notices: Vec<Notice>, cursor: String) -> Result<()> {
        self.write(move |service, batch| {
            let Some(watch) = WATCHES.get(batch, &[organization.as_bytes()])? else { return Ok(()) };
            if Organization::load(batch, organization)?.is_active() {
                webhook::queue(service, batch, organization, &notices)?;
                notices.iter().try_for_each(|notice| push::queue(service, batch, organization, notice))?;
            }
            WATCHES.put(batch, &[organization.as_bytes()], &Watch { cursor, ..watch })
        })
        .await
    }
}
