//! The audit log as CSV.

use std::borrow::Cow;
use std::ops::Range;

use super::{AuditEvent, ends, event_at};
use crate::error::Result;
use crate::{AuditFilter, Caller, OrganizationId, Tenant, TenantError};

const COLUMNS: [&str; 8] =
    ["sequence", "timestamp", "eventType", "identityId", "ipAddress", "success", "details", "hash"];
const EVENTS_PER_PART: usize = 500;

impl Tenant {
    /// The events that a filter takes, oldest first, as parts of a CSV file. Each part blocks while it is read.
    pub fn audit_csv(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        filter: AuditFilter,
    ) -> Result<impl Iterator<Item = Result<Vec<u8>>> + Send + use<>> {
        let local = self.0.local.clone();
        let Range { start, end } = ends(&local, self.auditing(caller, organization)?.id)?.kept;
        let part = move |first: u64| {
            let events = (first..end)
                .take(EVENTS_PER_PART)
                .filter_map(|sequence| event_at(&local, organization, sequence).transpose());
            let events = events.collect::<Result<Vec<_>>>()?;
            csv_of(events.iter().filter(|event| filter.takes(event)).map(cells))
        };
        // The mark tells a spreadsheet that the file is UTF-8.
        let head =
            csv_of([COLUMNS.map(str::to_owned)].into_iter()).map(|names| ["\u{feff}".as_bytes(), &names].concat());
        Ok([head].into_iter().chain((start..end).step_by(EVENTS_PER_PART).map(part)))
    }
}

fn cells(event: &AuditEvent) -> [String; 8] {
    [
        event.sequence.to_string(),
        event.timestamp.to_string(),
        event.event_type.clone(),
        event.identity_id.map(|id| id.to_string()).unwrap_or_default(),
        event.ip_address.map(|address| address.to_string()).unwrap_or_default(),
        event.success.to_string(),
        // Users' text is only ever inside this JSON object, so no cell can begin as a formula does.
        defused(&serde_json::Value::from_iter(event.details.clone()).to_string()).into_owned(),
        event.hash.clone(),
    ]
}

/// Where the list separator is a semicolon, a spreadsheet would begin a new cell after one. JSON can spell it otherwise.
fn defused(json: &str) -> Cow<'_, str> {
    if json.contains(';') { json.replace(';', "\\u003b").into() } else { json.into() }
}

fn csv_of(rows: impl Iterator<Item = [String; 8]>) -> Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for row in rows {
        writer.write_record(row).map_err(TenantError::fault("write CSV"))?;
    }
    writer.into_inner().map_err(|error| TenantError::fault("write CSV")(error.into_error()))
}
