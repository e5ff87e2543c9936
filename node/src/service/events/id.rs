//! Event ids: a place in a feed, and a check that it is this feed's.
//!
//! A place does not depend on who asks or on any filter. The check covers the organisation, which exists on one node
//! only, and the hash of the docket, so an id from a database that has since been replaced does not pass.

use docketd_api::NodeError;
use docketd_ledger::DocketHash;
use docketd_storage::Feed;
use docketd_tenant::OrganizationId;
use sha2::{Digest, Sha256};

use crate::service::{Reply, internal};

const CHECK_BITS: u32 = 48;

/// Where an event stands in a feed.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The docket's place in the feed.
    pub(super) docket: u64,
    /// The docket's entries count from 0, and then the transactions that it beat. Its own event is at [`u16::MAX`].
    pub(super) transaction: u16,
    /// 0 for the transaction's own event, and from 1 for the actions that are open after it.
    pub(super) part: u16,
}

impl Place {
    pub(super) fn start_of(docket: u64) -> Self {
        Self { docket, transaction: 0, part: 0 }
    }

    pub(super) fn end_of(docket: u64) -> Self {
        Self { docket, transaction: u16::MAX, part: 0 }
    }

    pub(super) fn id(self, organization: OrganizationId, docket: &DocketHash) -> String {
        format!("{:x}", self.number(organization, docket))
    }

    fn number(self, organization: OrganizationId, docket: &DocketHash) -> u128 {
        let place = u128::from(self.docket) << 32 | u128::from(self.transaction) << 16 | u128::from(self.part);
        let hash = Sha256::new().chain_update(b"event id").chain_update(organization.as_bytes());
        let hash = hash.chain_update(docket.as_bytes()).chain_update(place.to_be_bytes()).finalize();
        hash.iter().take(CHECK_BITS as usize / 8).fold(place, |number, byte| number << 8 | u128::from(*byte))
    }
}

/// The id of the feed's last event, or of its beginning.
pub(super) fn of_latest(feed: &Feed, organization: OrganizationId) -> Reply<String> {
    let last = feed.last_place().map_err(internal)?;
    Ok(Place::end_of(last).id(organization, &hash_at(feed, last)?.unwrap_or_default()))
}

/// The first place after the event with this id.
pub(super) fn place_after(feed: &Feed, organization: OrganizationId, id: &str) -> Reply<Place> {
    let number = u128::from_str_radix(id, 16).map_err(|_| NodeError::Invalid {
        code: "invalid-field",
        path: "/lastEventId".to_owned(),
        message: "the last event's id is malformed: send the `id` of an event exactly as it came".to_owned(),
    })?;
    let place = number >> CHECK_BITS;
    let place = Place { docket: (place >> 32) as u64, transaction: (place >> 16) as u16, part: place as u16 };
    if hash_at(feed, place.docket)?.is_none_or(|hash| place.number(organization, &hash) != number) {
        return Err(NodeError::UnknownEvent);
    }
    Ok(match place.transaction {
        u16::MAX => Place::start_of(place.docket + 1),
        _ => Place { part: place.part.saturating_add(1), ..place },
    })
}

/// Place 0, before the first docket, has a hash of zeros.
fn hash_at(feed: &Feed, place: u64) -> Reply<Option<DocketHash>> {
    if place == 0 {
        return Ok(Some(DocketHash::default()));
    }
    Ok(feed.first_from(place).map_err(internal)?.filter(|docket| docket.place == place).map(|docket| docket.hash))
}
