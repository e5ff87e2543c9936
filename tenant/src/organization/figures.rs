//! Counts of organisations and their users.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::Ordering;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use utoipa::ToSchema;

use super::ORGANIZATIONS;
use crate::error::Result;
use crate::tenant::lock;
use crate::user::MEMBERSHIPS;
use crate::{Caller, OrganizationId, Role, Tenant, UserFilter, UserId, UserStatus};

const RECENT_SIGN_INS: usize = 10;

/// The node's active organisations and their active users.
#[derive(Clone, Copy, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = OrganizationStatistics)]
pub struct Statistics {
    total_organizations: u64,
    /// A person counts once in each of their organisations.
    total_users: u64,
}

/// The statistics, with the number of writes that they were counted after. Anyone can ask, so one count runs at a time.
pub(crate) type Counted = Mutex<Option<(u64, Statistics)>>;

/// An organisation at a glance.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Dashboard {
    active_user_count: u64,
    suspended_user_count: u64,
    locked_user_count: u64,
    /// Of the active users.
    second_factor_user_count: u64,
    /// Of the active users.
    #[schema(value_type = BTreeMap<String, u64>)]
    users_by_role: BTreeMap<Role, u64>,
    signed_in_last_day: u64,
    signed_in_last_week: u64,
    /// The ten users who signed in last.
    recent_logins: Vec<RecentLogin>,
    pending_invitation_count: u64,
    idp_configured: bool,
    idp_enabled: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RecentLogin {
    user_id: UserId,
    display_name: String,
    timestamp: Timestamp,
}

impl Tenant {
    /// Counts the node's organisations and users. It blocks while it reads them.
    pub fn statistics(&self) -> Result<Statistics> {
        let (local, mut counted) = (&self.0.local, lock(&self.0.statistics));
        let writes = self.0.writes.load(Ordering::SeqCst);
        if let Some((_, known)) = counted.filter(|(after, _)| *after == writes) {
            return Ok(known);
        }
        let mut statistics = Statistics::default();
        for organization in ORGANIZATIONS.scan(local, &[])? {
            let organization = organization?;
            if organization.is_active() && organization.id != OrganizationId::SYSTEM {
                statistics.total_organizations += 1;
                for membership in MEMBERSHIPS.scan(local, &[organization.id.as_bytes()])? {
                    let membership = membership?;
                    statistics.total_users +=
                        u64::from(membership.status == UserStatus::Active && !membership.may_be_tentative());
                }
            }
        }
        *counted = Some((writes, statistics));
        Ok(statistics)
    }

    /// Sums an organisation up. It blocks while it reads the users.
    pub fn dashboard(&self, caller: &Caller, organization: OrganizationId) -> Result<Dashboard> {
        self.auditing(caller, organization)?;
        let is_enabled = self.0.provider_state(organization)?;
        let mut all = Dashboard {
            idp_configured: is_enabled.is_some(),
            idp_enabled: is_enabled == Some(true),
            ..Dashboard::default()
        };
        let filter = UserFilter { includes_inactive: true, includes_pending: true, ..UserFilter::default() };
        for user in self.users(caller, organization, filter)? {
            let user = user?;
            all.suspended_user_count += u64::from(user.status == UserStatus::Suspended);
            all.pending_invitation_count += u64::from(user.status == UserStatus::Pending);
            if user.status != UserStatus::Active {
                continue;
            }
            all.active_user_count += 1;
            all.locked_user_count += u64::from(user.is_locked);
            all.second_factor_user_count += u64::from(user.has_second_factor);
            user.roles.iter().for_each(|role| *all.users_by_role.entry(*role).or_default() += 1);
            if let Some(timestamp) = user.last_login_at {
                let is_within =
                    |hours| u64::from(Timestamp::now().duration_since(timestamp) < SignedDuration::from_hours(hours));
                all.signed_in_last_day += is_within(24);
                all.signed_in_last_week += is_within(7 * 24);
                let place = all.recent_logins.partition_point(|later| later.timestamp > timestamp);
                all.recent_logins
                    .insert(place, RecentLogin { user_id: user.id, display_name: user.display_name, timestamp });
                all.recent_logins.truncate(RECENT_SIGN_INS);
            }
        }
        Ok(all)
    }
}
