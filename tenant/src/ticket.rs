//! The one-time secrets in links. Only a hash of each is stored.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::ids::{digest, later, secret};
use crate::table::{Batch, Rows, Table};
use crate::{OrganizationId, RecordId, Refusal, UserId};

/// By the hash of the secret.
pub(crate) const TICKETS: Table<Ticket> = Table::new("link");

pub(crate) const SPENT: Refusal =
    Refusal::new(400, "invalid-link", "this link has been used, has expired, or is incomplete; ask for a new one");

#[derive(Serialize, Deserialize)]
pub(crate) struct Ticket {
    purpose: Purpose,
    pub(crate) expires_at: Timestamp,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Purpose {
    /// Each sign-up's link holds that sign-up's password, so a second sign-up cannot change what the first confirms.
    Verification {
        user: UserId,
        stamp: u32,
        password_hash: Option<String>,
    },
    Reset {
        user: UserId,
        stamp: u32,
        is_mailed: bool,
    },
    Invitation {
        organization: OrganizationId,
        id: RecordId,
    },
}

impl Purpose {
    pub(crate) fn issue(self, batch: &mut Batch, lifetime: Duration) -> Result<String> {
        let token = secret()?;
        TICKETS.put(batch, &[digest(&token).as_bytes()], &Ticket { purpose: self, expires_at: later(lifetime) })?;
        Ok(token)
    }

    pub(crate) fn of(rows: &impl Rows, token: &str) -> Result<Self> {
        let ticket = TICKETS.get(rows, &[digest(token.trim()).as_bytes()])?;
        Ok(ticket.filter(|ticket| Timestamp::now() < ticket.expires_at).ok_or(SPENT)?.purpose)
    }

    pub(crate) fn take(batch: &mut Batch, token: &str) -> Result<Self> {
        let purpose = Self::of(batch, token)?;
        TICKETS.delete(batch, &[digest(token.trim()).as_bytes()]);
        Ok(purpose)
    }
}
