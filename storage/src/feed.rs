//! Each organisation's feed: the dockets of all its registers, numbered in the order in which this node stored them.
//!
//! Registers commit at the same time, so a later number can reach the disk first. A reader is therefore shown only
//! the numbers below the lowest that is still being written. A crash can leave a number unused, but it is never one
//! that a reader has gone past and that is then filled.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use docketd_ledger::{DecodeError, DocketHash, Header, RegisterId, TransactionId, wire};
use rocksdb::{Direction, IteratorMode};

use crate::table::{FEEDS, Key};
use crate::{Store, StoreError};

/// One organisation's feed.
#[derive(Clone)]
pub struct Feed {
    store: Store,
    owner: [u8; 16],
}

/// One docket in a [`Feed`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FedDocket {
    /// Its number in the feed, from 1.
    pub place: u64,
    /// Its register.
    pub register: RegisterId,
    /// Its number in the register.
    pub number: u64,
    /// Its hash.
    pub hash: DocketHash,
    /// Its time.
    pub time_ms: u64,
    /// The ordinals of its entries.
    pub ordinals: Range<u64>,
    /// The transactions of this node's clients that it beat to their openings.
    pub beaten: Vec<(TransactionId, Header)>,
}

/// The numbering of each feed that has been used since the database was opened.
#[derive(Default)]
pub(crate) struct Numberings(Mutex<BTreeMap<[u8; 16], Numbering>>);

struct Numbering {
    last: u64,
    /// The places that are not known to be on disk, each with its register.
    being_written: BTreeMap<u64, RegisterId>,
}

impl Feed {
    pub(crate) fn new(store: Store, owner: [u8; 16]) -> Self {
        Self { store, owner }
    }

    /// The last place that can be read, or 0 if there is none.
    pub fn last_place(&self) -> Result<u64, StoreError> {
        self.with_numbering(|numbering| {
            numbering.being_written.keys().next().map_or(numbering.last, |lowest| lowest - 1)
        })
    }

    /// The first docket at or after a place.
    pub fn first_from(&self, place: u64) -> Result<Option<FedDocket>, StoreError> {
        let last = self.last_place()?;
        if place > last {
            return Ok(None);
        }
        let from = self.key(place);
        let mut rows =
            self.store.scan(&FEEDS.key(&[&self.owner]), IteratorMode::From(&from.bytes, Direction::Forward))?;
        let docket = rows.next().transpose()?.map(|(key, value)| decode(&key, value.into())).transpose();
        Ok(docket.map_err(StoreError::damaged(FEEDS.name))?.filter(|docket| docket.place <= last))
    }

    /// Has `write` store a record under the next place's key. The feed ends before it until it is released.
    pub(crate) fn append(
        &self,
        register: RegisterId,
        write: impl FnOnce(&Key) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let place = self.with_numbering(|numbering| {
            numbering.last += 1;
            numbering.being_written.insert(numbering.last, register);
            numbering.last
        })?;
        write(&self.key(place))
    }

    /// Lets readers see a register's places, which a sync has put on disk.
    pub(crate) fn release(&self, register: RegisterId) -> Result<(), StoreError> {
        self.with_numbering(|numbering| numbering.being_written.retain(|_, writer| *writer != register))
    }

    fn with_numbering<T>(&self, then: impl FnOnce(&mut Numbering) -> T) -> Result<T, StoreError> {
        let mut numberings = self.store.numberings().0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(numbering) = numberings.get_mut(&self.owner) {
            return Ok(then(numbering));
        }
        let last = match self.store.scan(&FEEDS.key(&[&self.owner]), IteratorMode::End)?.next().transpose()? {
            Some((key, _)) => place_of(&key).map_err(StoreError::damaged(FEEDS.name))?,
            None => 0,
        };
        Ok(then(numberings.entry(self.owner).or_insert(Numbering { last, being_written: BTreeMap::new() })))
    }

    fn key(&self, place: u64) -> Key {
        FEEDS.key(&[&self.owner, &place.to_be_bytes()])
    }
}

fn place_of(key: &[u8]) -> Result<u64, DecodeError> {
    wire::fixed("place", key).map(u64::from_be_bytes)
}

fn decode(key: &[u8], value: Bytes) -> Result<FedDocket, DecodeError> {
    let max_items = value.len();
    let record: wire::FeedRecord = wire::decode("a feed's record", value, max_items)?;
    let beaten = record.beaten.into_iter().map(|beaten| {
        Ok((TransactionId::from_field("transaction", &beaten.transaction)?, Header::decode(beaten.header)?))
    });
    Ok(FedDocket {
        place: place_of(key)?,
        register: RegisterId::from_field("register", &record.register)?,
        number: record.docket,
        hash: DocketHash::from_field("hash", &record.hash)?,
        time_ms: record.time_ms,
        ordinals: record.first_ordinal..record.first_ordinal.saturating_add(record.entries.into()),
        beaten: beaten.collect::<Result<_, DecodeError>>()?,
    })
}
