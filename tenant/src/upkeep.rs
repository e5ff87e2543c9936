//! The service's background work.

use std::time::Duration;

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use crate::audit::{self, Actor};
use crate::error::Result;
use crate::identity::Identity;
use crate::lockout::FAILURES;
use crate::organization::ORGANIZATIONS;
use crate::outbox::Lane;
use crate::service_principal::REVOKED;
use crate::session::SESSIONS;
use crate::ticket::TICKETS;
use crate::user::{MEMBERSHIPS, Membership};
use crate::{OrganizationId, Policy, Tenant, TenantError};

const FIRST_PAUSE: Duration = Duration::from_mins(1);
const PAUSE: Duration = Duration::from_hours(6);
/// Of one that nobody has confirmed.
const SIGN_UP_LIFETIME: SignedDuration = SignedDuration::from_hours(14 * 24);
/// So that a sign-in never waits long behind a purge.
const ROWS_PER_WRITE: u16 = 2_000;

impl Tenant {
    /// Sends what is in the outbox, and [tidies](Self::tidy) four times a day. It returns only if the database fails.
    pub async fn keep_working(self) -> TenantError {
        let tidying = async {
            tokio::time::sleep(FIRST_PAUSE).await;
            loop {
                if let Err(error) = self.tidy(Timestamp::now()).await {
                    return error;
                }
                tokio::time::sleep(PAUSE).await;
            }
        };
        tokio::select! {
            error = tidying => error,
            error = self.keep_delivering(Lane::Mail) => error,
            error = self.keep_delivering(Lane::Notices) => error,
        }
    }

    /// Purges audit events past their retention, forgets what has expired, and rotates a token key that is 90 days old.
    pub async fn tidy(&self, now: Timestamp) -> Result<()> {
        let organizations =
            ORGANIZATIONS.scan(&self.0.local, &[])?.map(|found| Ok(found?.id)).collect::<Result<Vec<_>>>()?;
        for organization in organizations {
            self.purge_audit(organization, now).await?;
        }
        self.forget_sign_ups(now).await?;
        let most = usize::from(ROWS_PER_WRITE);
        let forget = move |_: &_, batch: &mut _| {
            Ok(TICKETS
                .prune(batch, &[], most, |ticket| ticket.expires_at < now)?
                .max(SESSIONS.prune(batch, &[], most, |session| session.expires_at < now)?)
                .max(FAILURES.prune(batch, &[], most, |failures| failures.is_forgotten(now))?)
                .max(REVOKED.prune(batch, &[], most, |expiry_s| *expiry_s < now.as_second().unsigned_abs())?))
        };
        while self.write(forget).await? == most {}
        self.rotate_token_key_if_due(now).await
    }

    async fn forget_sign_ups(&self, now: Timestamp) -> Result<()> {
        let local = self.0.local.clone();
        let find = move || {
            let is_stale = |found: &Membership| {
                found.last_login_at.is_none() && now.duration_since(found.created_at) > SIGN_UP_LIFETIME
            };
            let stale = MEMBERSHIPS.scan(&local, &[])?.filter(|found| found.as_ref().map_or(true, is_stale));
            stale.map(|found| Ok(found?.user)).collect::<Result<Vec<_>>>()
        };
        let users = tokio::task::spawn_blocking(find).await.map_err(TenantError::fault("find old sign-ups"))??;
        for users in users.chunks(ROWS_PER_WRITE.into()).map(<[_]>::to_vec) {
            let forget = self.write(|service, batch| {
                users.into_iter().try_for_each(|user| {
                    let tentative = Identity::load(batch, user)?.filter(|identity| identity.is_tentative);
                    tentative.map_or(Ok(()), |identity| service.tags.erase_tentative(batch, &identity))
                })
            });
            forget.await?;
        }
        Ok(())
    }

    async fn purge_audit(&self, organization: OrganizationId, now: Timestamp) -> Result<()> {
        let months = i64::from(Policy::load(&self.0.local, organization)?.audit_retention_months);
        let before = now
            .to_zoned_datetime(TimeZone::UTC)
            .checked_sub(months.months())
            .map_err(TenantError::fault("reckon a date"))?
            .timestamp();
        // Whatever time is given, the record of this purge is not purged with it.
        let (before, mut total) = (before.min(Timestamp::now()), 0);
        loop {
            let purge = self.write(move |_, batch| {
                let count = audit::purge(batch, organization, before, ROWS_PER_WRITE.into())?;
                if count < ROWS_PER_WRITE.into() && total + count > 0 {
                    let details = [("count", (total + count).to_string()), ("before", before.to_string())];
                    audit::append(batch, organization, Actor::default(), "AuditPurged", true, &details)?;
                }
                Ok(count)
            });
            match purge.await? {
                count if count < ROWS_PER_WRITE.into() => return Ok(()),
                count => total += count,
            }
        }
    }
}
