//! The outbox: what is to be sent is stored with the change that causes it, and tried until it arrives.
//!
//! A crash between sending and noting that sends it again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::ids::later;
use crate::mail::Mail;
use crate::notice::Parcel;
use crate::table::{Batch, Table};
use crate::tenant::lock;
use crate::{RecordId, Tenant, TenantError};

/// By lane, the time at which it is due, and id.
const OUTBOX: Table<Item> = Table::new("outbox");
/// After each failure in turn. They add up to two days.
const PAUSES_S: [u64; 12] = [1, 4, 15, 60, 300, 900, 1_800, 3_600, 10_800, 21_600, 43_200, 86_400];

/// A target that took this long to fail is not called for a while, so that it cannot take every place.
const STALL: Duration = Duration::from_secs(2);
const REST: Duration = Duration::from_mins(1);

/// A slow webhook holds up no mail.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    Mail,
    Notices,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Cargo {
    Mail(Mail),
    Notice(Parcel),
}

/// How one try went.
pub(crate) enum Delivery {
    Done,
    Later(String),
    Never(String),
}

#[derive(Serialize, Deserialize)]
struct Item {
    id: RecordId,
    due: Timestamp,
    failures: usize,
    cargo: Cargo,
}

pub(crate) fn is_in(batch: &Batch) -> bool {
    batch.touches(&OUTBOX)
}

impl Cargo {
    pub(crate) fn queue(self, batch: &mut Batch) -> Result<()> {
        Item { id: RecordId::generate()?, due: Timestamp::now(), failures: 0, cargo: self }.put(batch)
    }
}

impl Item {
    fn key(&self) -> Vec<u8> {
        let lane = if let Cargo::Mail(_) = self.cargo { Lane::Mail } else { Lane::Notices };
        [&[lane as u8][..], &self.due.as_microsecond().to_be_bytes(), self.id.as_bytes()].concat()
    }

    fn put(&self, batch: &mut Batch) -> Result<()> {
        OUTBOX.put(batch, &[&self.key()], self)
    }

    fn settle(mut self, batch: &mut Batch, delivery: Delivery) -> Result<()> {
        OUTBOX.delete(batch, &[&self.key()]);
        let pause_s = PAUSES_S.get(self.failures).filter(|_| matches!(delivery, Delivery::Later(_)));
        match (&self.cargo, &delivery) {
            (Cargo::Notice(parcel), _) => parcel.note(batch, &delivery, pause_s.is_none())?,
            (Cargo::Mail(_), Delivery::Done) => {}
            (Cargo::Mail(_), Delivery::Later(cause) | Delivery::Never(cause)) => {
                tracing::warn!(mail = %self.id, cause, will_retry = pause_s.is_some(), "a mail was not sent");
            }
        }
        let Some(pause_s) = pause_s else { return Ok(()) };
        (self.due, self.failures) = (later(Duration::from_secs(*pause_s)), self.failures + 1);
        self.put(batch)
    }
}

impl Tenant {
    pub(crate) async fn keep_delivering(&self, lane: Lane) -> TenantError {
        match self.deliver(lane).await {
            Err(error) => error,
        }
    }

    async fn deliver(&self, lane: Lane) -> Result<std::convert::Infallible> {
        let stalled = &Mutex::default();
        let at_once = if let Lane::Mail = lane { 4 } else { 64 };
        let (mut written, mut under_way, mut sending) =
            (self.0.queued.subscribe(), BTreeSet::new(), FuturesUnordered::new());
        loop {
            written.mark_unchanged();
            let mut pause = Duration::from_hours(1);
            for item in OUTBOX.scan(&self.0.local, &[&[lane as u8]])?.take(2 * at_once) {
                let item = item?;
                if let Ok(wait) = Duration::try_from(item.due.duration_since(Timestamp::now())) {
                    pause = pause.min(wait);
                    break;
                } else if under_way.len() < at_once && under_way.insert(item.id) {
                    sending.push(async move { (self.send_one(&item, stalled).await, item) });
                }
            }
            let first = tokio::select! {
                Some(first) = sending.next() => first,
                _ = written.changed() => continue,
                () = tokio::time::sleep(pause) => continue,
            };
            let others = std::iter::from_fn(|| futures::FutureExt::now_or_never(sending.next())?);
            let ended: Vec<_> = [first].into_iter().chain(others).collect();
            ended.iter().for_each(|(_, item)| _ = under_way.remove(&item.id));
            self.write(|_, batch| ended.into_iter().try_for_each(|(delivery, item)| item.settle(batch, delivery)))
                .await?;
        }
    }

    async fn send_one(&self, item: &Item, stalled: &Mutex<BTreeMap<RecordId, Instant>>) -> Delivery {
        let (parcel, began) = match &item.cargo {
            Cargo::Mail(mail) => return self.0.post.deliver(item.id, mail).await,
            Cargo::Notice(parcel) => (parcel, Instant::now()),
        };
        if lock(stalled).get(&parcel.target).is_some_and(|since| since.elapsed() < REST) {
            return Delivery::Later("it did not answer a moment ago".to_owned());
        }
        parcel.deliver(&self.0, item.id).await.unwrap_or_else(|error| {
            let mut stalled = lock(stalled);
            stalled.retain(|_, since| since.elapsed() < REST);
            stalled.extend((began.elapsed() >= STALL).then(|| (parcel.target, Instant::now())));
            Delivery::Later(error.to_string())
        })
    }
}
