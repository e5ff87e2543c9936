//! Subscriptions to live events.
//!
//! A subscription is a place in its organisation's stored feed, and nothing more. It reads on from there when its
//! client is ready, so a slow client queues nothing. Sealing only rings a bell.

mod id;
mod reading;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use docketd_api::model::{Event, EventFilter};
use docketd_api::{NodeError, Subscription};
use docketd_storage::Feed;
use docketd_tenant::{Caller, UserId};
use futures::{StreamExt, stream};
use tokio::sync::{Semaphore, watch};

use self::id::Place;
use self::reading::Reader;
use super::{Reply, Service, internal};

const MAX_STREAMS: usize = 1_024;
const MAX_USER_STREAMS: usize = 16;
/// However many streams there are, they leave the other cores to sealing.
const CONCURRENT_READS: usize = 1;

/// The open streams. Clones share them.
#[derive(Clone)]
pub(super) struct Streams {
    by_user: Arc<Mutex<HashMap<UserId, usize>>>,
    reading: Arc<Semaphore>,
}

/// One stream's place among [`Streams`].
struct Seat(Streams, UserId);

struct Subscriber {
    service: Service,
    caller: Caller,
    filter: EventFilter,
    feed: Feed,
    next: Place,
    bell: watch::Receiver<()>,
    _seat: Seat,
}

impl Service {
    pub(super) fn open_stream(&self, caller: &Caller, filter: EventFilter, after: Option<&str>) -> Reply<Subscription> {
        filter.register.map(|register| self.owned(caller, &register)).transpose()?;
        filter.wallet.map(|wallet| self.held_key(caller, &wallet, "/wallet")).transpose()?;
        let feed = self.registers.shared().store.feed(*caller.organization.as_bytes());
        let start_id = match after {
            Some(id) => id.to_owned(),
            None => id::of_latest(&feed, caller.organization)?,
        };
        let subscriber = Subscriber {
            next: id::place_after(&feed, caller.organization, &start_id)?,
            _seat: self.streams.seat(caller.user)?,
            service: self.clone(),
            caller: caller.clone(),
            filter,
            feed,
            bell: self.registers.shared().sealed.subscribe(),
        };
        let events = stream::unfold(subscriber, |mut subscriber| async { Some((subscriber.next().await, subscriber)) });
        Ok(Subscription { start_id, events: events.boxed() })
    }
}

impl Subscriber {
    async fn next(&mut self) -> Reply<Vec<Event>> {
        loop {
            self.bell.mark_unchanged();
            if self.feed.last_place().map_err(internal)? < self.next.docket {
                self.bell.changed().await.map_err(internal)?;
                continue;
            }
            let (service, caller, filter, from) = (self.service.clone(), self.caller.clone(), self.filter, self.next);
            // A task of its own: a stream whose client has stalled is not polled, and must not sit on the one place.
            let reading = tokio::spawn(async move {
                let read = move |service: &Service, caller: &Caller| Reader::new(service, caller, filter).read(from);
                service.rationed(&service.streams.reading, &caller, read).await
            });
            let events;
            (events, self.next) = reading.await.map_err(internal)??;
            if !events.is_empty() {
                return Ok(events);
            }
        }
    }
}

impl Default for Streams {
    fn default() -> Self {
        Self { by_user: Arc::default(), reading: Arc::new(Semaphore::new(CONCURRENT_READS)) }
    }
}

impl Streams {
    fn seat(&self, user: UserId) -> Reply<Seat> {
        let mut by_user = self.lock();
        if by_user.get(&user).is_some_and(|open| *open >= MAX_USER_STREAMS) {
            return Err(NodeError::TooManyStreams { whose: "one user", limit: MAX_USER_STREAMS });
        }
        if by_user.values().sum::<usize>() >= MAX_STREAMS {
            return Err(NodeError::TooManyStreams { whose: "a node", limit: MAX_STREAMS });
        }
        *by_user.entry(user).or_default() += 1;
        Ok(Seat(self.clone(), user))
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<UserId, usize>> {
        self.by_user.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut by_user = self.0.lock();
        if let Some(open) = by_user.remove(&self.1).filter(|open| *open > 1) {
            by_user.insert(self.1, open - 1);
        }
    }
}
