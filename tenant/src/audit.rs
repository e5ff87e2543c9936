//! Each organisation's audit log: a chain in which every event holds the hash of the one before.
//!
//! An event is written in the same batch as the change that it records.

mod export;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::Range;

use docketd_storage::{Local, StoreError};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use crate::error::Result;
use crate::organization::ORGANIZATIONS;
use crate::table::{Batch, Rows, Table};
use crate::{Caller, OrganizationId, Tenant, TenantError, UserId};

/// By organisation and sequence.
const EVENTS: Table<AuditEvent> = Table::new("audit event");
/// By organisation.
const ENDS: Table<Ends> = Table::new("audit log");
const MAX_DETAIL_CHARS: usize = 1_000;

/// Something that was done, or tried.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    /// Its place in the log, from 0.
    pub sequence: u64,
    timestamp: Timestamp,
    /// Such as `Login` or `UserSuspended`.
    pub event_type: String,
    /// The user or service that did it.
    identity_id: Option<UserId>,
    #[schema(value_type = Option<String>)]
    ip_address: Option<IpAddr>,
    success: bool,
    details: BTreeMap<String, String>,
    /// SHA-256, over the hash of the event before and the fields above.
    hash: String,
}

/// Which events are wanted.
#[derive(Clone, Default)]
pub struct AuditFilter {
    /// From this time on.
    pub from: Option<Timestamp>,
    /// Up to this time.
    pub until: Option<Timestamp>,
    /// Of this type, in any letter case.
    pub event_type: Option<String>,
    /// Done by this user, or to them.
    pub user: Option<UserId>,
}

/// The result of checking one organisation's log.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditCheck {
    /// The organisation.
    pub subdomain: String,
    /// Whether every event is there, and fits the one before.
    pub is_valid: bool,
    /// How many events the log holds.
    pub event_count: u64,
    /// The hash of the last. Keep it elsewhere to show later that the log was not rewritten.
    pub head: String,
    /// The first event that is missing or does not fit.
    pub broken_at: Option<u64>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Actor {
    pub(crate) identity: Option<UserId>,
    pub(crate) client: Option<IpAddr>,
}

#[derive(Default, Serialize, Deserialize)]
struct Ends {
    /// Those that retention has not yet purged.
    kept: Range<u64>,
    hash_before: String,
    head: String,
}

impl AuditEvent {
    fn hash_after(&self, organization: OrganizationId, previous: &str) -> Result<String> {
        let Self { sequence, timestamp, event_type, identity_id, ip_address, success, details, hash: _ } = self;
        let fields = (
            "docketd/1/audit",
            organization,
            previous,
            sequence,
            timestamp,
            event_type,
            identity_id,
            ip_address,
            success,
            details,
        );
        Ok(hex::encode(Sha256::digest(serde_json::to_vec(&fields).map_err(TenantError::fault("encode an event"))?)))
    }
}

impl AuditFilter {
    fn is_empty(&self) -> bool {
        self.from.is_none() && self.until.is_none() && self.event_type.is_none() && self.user.is_none()
    }

    fn takes(&self, event: &AuditEvent) -> bool {
        self.from.is_none_or(|from| from <= event.timestamp)
            && self.until.is_none_or(|until| event.timestamp <= until)
            && self.event_type.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(&event.event_type))
            && self.user.is_none_or(|user| {
                event.identity_id == Some(user) || event.details.get("userId") == Some(&user.to_string())
            })
    }
}

fn ends(rows: &impl Rows, organization: OrganizationId) -> Result<Ends> {
    Ok(ENDS.get(rows, &[organization.as_bytes()])?.unwrap_or_default())
}

fn event_at(rows: &impl Rows, organization: OrganizationId, sequence: u64) -> Result<Option<AuditEvent>> {
    EVENTS.get(rows, &[organization.as_bytes(), &sequence.to_be_bytes()])
}

pub(crate) fn append(
    batch: &mut Batch,
    organization: OrganizationId,
    actor: Actor,
    event_type: &str,
    success: bool,
    details: &[(&str, String)],
) -> Result<()> {
    let mut ends = ends(batch, organization)?;
    let mut event = AuditEvent {
        sequence: ends.kept.end,
        timestamp: Timestamp::now(),
        event_type: event_type.to_owned(),
        identity_id: actor.identity,
        ip_address: actor.client,
        success,
        details: details
            .iter()
            .map(|(name, value)| ((*name).to_owned(), value.chars().take(MAX_DETAIL_CHARS).collect()))
            .collect(),
        hash: String::new(),
    };
    event.hash = event.hash_after(organization, &ends.head)?;
    EVENTS.put(batch, &[organization.as_bytes(), &event.sequence.to_be_bytes()], &event)?;
    (ends.kept.end, ends.head) = (event.sequence + 1, event.hash);
    ENDS.put(batch, &[organization.as_bytes()], &ends)
}

/// Deletes at most so many events from the old end, and tells how many. The chain then starts at the last one's hash.
pub(crate) fn purge(batch: &mut Batch, organization: OrganizationId, before: Timestamp, most: u64) -> Result<u64> {
    let (mut ends, mut count) = (ends(batch, organization)?, 0);
    while count < most
        && let Some(event) = event_at(batch, organization, ends.kept.start)?.filter(|event| event.timestamp < before)
    {
        EVENTS.delete(batch, &[organization.as_bytes(), &event.sequence.to_be_bytes()]);
        (ends.kept.start, ends.hash_before, count) = (event.sequence + 1, event.hash, count + 1);
    }
    if count > 0 {
        ENDS.put(batch, &[organization.as_bytes()], &ends)?;
    }
    Ok(count)
}

fn check(local: &Local, organization: OrganizationId, subdomain: String) -> Result<AuditCheck> {
    let Ends { kept, mut hash_before, head } = ends(local, organization)?;
    let mut broken_at = None;
    for sequence in kept.clone() {
        match event_at(local, organization, sequence) {
            Ok(Some(event))
                if event.sequence == sequence && event.hash == event.hash_after(organization, &hash_before)? =>
            {
                hash_before = event.hash
            }
            Ok(_) | Err(TenantError::Store(StoreError::Damaged { .. })) => {
                broken_at = Some(sequence);
                break;
            }
            Err(error) => return Err(error),
        }
    }
    let now = ends(local, organization)?.kept;
    if broken_at.is_some_and(|sequence| sequence < now.start) {
        // A purge overtook the check.
        return check(local, organization, subdomain);
    }
    let has_strays =
        event_at(local, organization, now.end)?.is_some() && ends(local, organization)?.kept.end == now.end;
    let broken_at = broken_at.or((hash_before != head || has_strays).then_some(kept.end));
    Ok(AuditCheck { subdomain, is_valid: broken_at.is_none(), event_count: kept.end - kept.start, head, broken_at })
}

impl Caller {
    pub(crate) fn actor(&self) -> Actor {
        Actor { identity: Some(self.user), client: self.client }
    }

    /// Every change that a caller makes to an organisation comes through here, and fails if they have lost a right meanwhile.
    pub(crate) fn record(
        &self,
        batch: &mut Batch,
        organization: OrganizationId,
        event: &str,
        details: &[(&str, String)],
    ) -> Result<()> {
        self.require_unchanged(batch.stored())?;
        append(batch, organization, self.actor(), event, true, details)
    }
}

impl Tenant {
    /// Records what a caller did outside this service, such as to a register.
    pub async fn record(
        &self,
        caller: &Caller,
        event: &'static str,
        success: bool,
        details: Vec<(&'static str, String)>,
    ) -> Result<()> {
        let (organization, actor) = (caller.organization, caller.actor());
        self.write(move |_, batch| append(batch, organization, actor, event, success, &details)).await
    }

    /// A stretch of the events that a filter takes, newest first, and how many it takes in all. It blocks while it reads.
    pub fn audit_events(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        filter: &AuditFilter,
        skip: u64,
        take: usize,
    ) -> Result<(Vec<AuditEvent>, u64)> {
        let local = &self.0.local;
        let kept = ends(local, self.auditing(caller, organization)?.id)?.kept;
        let read = |sequence| event_at(local, organization, sequence).transpose();
        if filter.is_empty() {
            let page = (kept.start..kept.end.saturating_sub(skip)).rev().take(take).filter_map(read);
            return Ok((page.collect::<Result<_>>()?, kept.end - kept.start));
        }
        let (mut page, mut count) = (Vec::new(), 0);
        for event in kept.rev().filter_map(read) {
            let Some(event) = Some(event?).filter(|event| filter.takes(event)) else { continue };
            count += 1;
            page.extend((count > skip && page.len() < take).then_some(event));
        }
        Ok((page, count))
    }

    /// Checks an organisation's log from end to end. It blocks while it reads.
    pub fn check_audit(&self, caller: &Caller, organization: OrganizationId) -> Result<AuditCheck> {
        check(&self.0.local, organization, self.auditing(caller, organization)?.subdomain)
    }

    /// Checks every organisation's log, in a database that may be open read-only.
    pub fn check_all_audits(local: &Local) -> Result<Vec<AuditCheck>> {
        ORGANIZATIONS
            .scan(local, &[])?
            .map(|found| found.and_then(|found| check(local, found.id, found.subdomain)))
            .collect()
    }
}
