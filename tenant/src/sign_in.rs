//! Signing in. Whatever proves a user, [`Service::admit`] decides: so no way in skips the lockout or the second factor.

use std::net::IpAddr;

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;
use zeroize::Zeroizing;

use crate::audit::{self, Actor};
use crate::error::Result;
use crate::identity::Identity;
use crate::session::{Assurance, Seat};
use crate::table::{Batch, Rows};
use crate::tenant::{Service, lock};
use crate::user::Membership;
use crate::{Organization, OrganizationId, Refusal, Tenant, TenantError, Tokens, UserId, UserStatus, password};

const SUSPENDED: Refusal = Refusal::new(403, "suspended", "this account or its organisation is suspended");
const UNVERIFIED: Refusal = Refusal::new(
    403,
    "email-unverified",
    "confirm your e-mail address first, by the link that was sent to it, or ask an administrator to",
);
const LAPSED: Refusal = Refusal::new(401, "invalid-login-token", "this sign-in has ended or expired; begin again");

/// What a user signs in with.
pub struct Credentials {
    /// The e-mail address, in any letter case.
    pub email: String,
    /// The password.
    pub password: Zeroizing<String>,
    /// The organisation to sign in to. The default is the first of the user's that is active.
    pub subdomain: Option<String>,
}

/// What a right first factor gives.
pub enum Admission {
    /// A session.
    Granted(Tokens),
    /// A request for the second factor.
    Challenged(Challenge),
}

/// The user must now show a second factor.
#[derive(Serialize, ToSchema)]
#[schema(as = SecondFactorChallenge)]
pub struct Challenge {
    /// Always true.
    requires_two_factor: bool,
    /// Names this sign-in for five minutes.
    login_token: String,
    /// `totp`, `backup_code` and `passkey`, as far as the user has them.
    available_methods: Vec<&'static str>,
}

/// One try at signing in.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) method: &'static str,
    pub(crate) assurance: Assurance,
    pub(crate) client: IpAddr,
    /// None for the first of the user's that is active.
    pub(crate) organization: Option<OrganizationId>,
}

/// A sign-in that waits for its second factor.
#[derive(Clone, Copy)]
pub(crate) struct HalfAdmitted {
    user: UserId,
    stamp: u32,
    entry: Entry,
}

impl Entry {
    pub(crate) fn by(method: &'static str, client: IpAddr) -> Self {
        Self { method, assurance: Assurance::default(), client, organization: None }
    }
}

impl Tenant {
    /// Checks a password. An unknown address takes as long as a wrong password, and gets the same answer.
    pub async fn sign_in(&self, credentials: Credentials, client: IpAddr) -> Result<Admission> {
        self.0.require_unlocked(&self.0.local, &credentials.email)?;
        let service = self.0.clone();
        // The failure is on disk before the next hash begins, so guesses that are sent at once cannot outrun the lockout.
        self.0.hasher.run(move || service.check_password(credentials, Entry::by("password", client))).await
    }

    /// How many sign-ins there have been since the node started, by method and outcome.
    pub fn sign_in_counts(&self) -> Vec<((&'static str, &'static str), u64)> {
        lock(&self.0.tally).iter().map(|(labels, count)| (*labels, *count)).collect()
    }
}

impl Service {
    fn check_password(
        &self,
        Credentials { email, password, subdomain }: Credentials,
        entry: Entry,
    ) -> Result<Admission> {
        self.require_unlocked(&self.local, &email)?;
        let hash = self.tags.find(&self.local, &email)?.and_then(|identity| identity.password_hash);
        let is_right = password::matches(&password, hash.as_deref())?;
        self.attempt_here(|service, batch| {
            let identity = service.tags.find(batch, &email)?;
            let named = subdomain.filter(|subdomain| !subdomain.trim().is_empty());
            let named = named.map(|subdomain| Organization::find(batch, &subdomain)).transpose()?;
            let entry = Entry { organization: named.iter().flatten().next().map(|found| found.id), ..entry };
            match identity {
                // Until a sign-up is confirmed its password is wrong, or signing in would tell that the address was free.
                Some(identity) if is_right && identity.password_hash == hash && !identity.is_tentative => match named {
                    Some(None) => Err(TenantError::WrongCredentials),
                    _ => service.admit(batch, identity, entry),
                },
                identity => {
                    service.count_failure(batch, &email)?;
                    service.refuse(batch, identity.as_ref(), entry, TenantError::WrongCredentials)
                }
            }
        })
    }

    /// Takes an identity that has shown a first factor. The batch is to be written also if it refuses.
    pub(crate) fn admit(&self, batch: &mut Batch, identity: Identity, entry: Entry) -> Result<Admission> {
        let seat = match self.seat_for(batch, &identity, entry) {
            Ok(seat) => seat,
            Err(error) => return self.refuse(batch, Some(&identity), entry, error),
        };
        if entry.assurance.has_second_factor || !identity.has_second_factor() {
            return self.let_in(batch, seat, entry).map(Admission::Granted);
        }
        let entry = Entry { organization: Some(seat.membership.organization), ..entry };
        let login_token =
            self.under_way.sign_ins.keep(HalfAdmitted { user: identity.id, stamp: identity.stamp, entry })?;
        let methods = [
            ("totp", identity.has_totp()),
            ("backup_code", identity.has_totp()),
            ("passkey", !identity.passkeys.is_empty()),
        ];
        let available_methods = methods.into_iter().filter_map(|(name, is_there)| is_there.then_some(name)).collect();
        Ok(Admission::Challenged(Challenge { requires_two_factor: true, login_token, available_methods }))
    }

    /// The same, for one that has shown both factors.
    pub(crate) fn admit_fully(&self, batch: &mut Batch, identity: &Identity, entry: Entry) -> Result<Tokens> {
        let entry = Entry { assurance: Assurance { has_second_factor: true, ..entry.assurance }, ..entry };
        match self.seat_for(batch, identity, entry) {
            Ok(seat) => self.let_in(batch, seat, entry),
            Err(error) => self.refuse(batch, Some(identity), entry, error),
        }
    }

    pub(crate) fn half_admitted(&self, rows: &impl Rows, login_token: &str) -> Result<(Identity, Entry)> {
        let half = self.under_way.sign_ins.look(login_token.trim()).ok_or(LAPSED)?;
        let identity = Identity::load(rows, half.user)?.filter(|identity| identity.stamp == half.stamp);
        Ok((identity.ok_or(LAPSED)?, half.entry))
    }

    /// Finishes a sign-in if `check` accepts the second factor. A wrong one counts towards the lockout.
    pub(crate) fn take_second_factor(
        &self,
        batch: &mut Batch,
        login_token: &str,
        client: IpAddr,
        check: impl FnOnce(&mut Identity) -> Result<()>,
    ) -> Result<Tokens> {
        let (mut identity, entry) = self.half_admitted(batch, login_token)?;
        self.require_unlocked(batch, &identity.email)?;
        if let Err(error) = check(&mut identity) {
            self.count_failure(batch, &identity.email)?;
            return self.refuse(batch, Some(&identity), Entry { client, ..entry }, error);
        }
        self.under_way.sign_ins.take(login_token.trim());
        identity.put(batch)?;
        self.admit_fully(batch, &identity, Entry { client, ..entry })
    }

    fn seat_for(&self, batch: &Batch, identity: &Identity, entry: Entry) -> Result<Seat> {
        self.require_unlocked(batch, &identity.email)?;
        UNVERIFIED.unless(!identity.is_tentative)?;
        let mut refusal = TenantError::WrongCredentials;
        for organization in
            identity.organizations.iter().filter(|own| entry.organization.is_none_or(|named| named == **own))
        {
            match Seat::load(batch, identity.id, *organization)? {
                Some(seat) => return Ok(seat),
                None => refusal = SUSPENDED.into(),
            }
        }
        Err(refusal)
    }

    fn let_in(&self, batch: &mut Batch, mut seat: Seat, entry: Entry) -> Result<Tokens> {
        // Neither a provider nor a stranger who merely names the address may clear the count of guesses at it.
        if !entry.assurance.is_bound && self.holds_address(&self.local, &seat.identity)? {
            self.forget_failures(batch, &seat.identity.email);
        }
        self.welcome(batch, &mut seat.identity)?;
        seat.membership.last_login_at = Some(Timestamp::now());
        seat.membership.put(batch)?;
        let actor = Actor { identity: Some(seat.identity.id), client: Some(entry.client) };
        let details =
            [("method", entry.method.to_owned()), ("secondFactor", entry.assurance.has_second_factor.to_string())];
        audit::append(batch, seat.membership.organization, actor, "Login", true, &details)?;
        self.count_sign_in(entry.method, "success");
        self.start_session(batch, &seat, entry.assurance)
    }

    /// Logs a refusal where the user belongs. One for nobody in particular is only counted.
    pub(crate) fn refuse<T>(
        &self,
        batch: &mut Batch,
        identity: Option<&Identity>,
        entry: Entry,
        error: TenantError,
    ) -> Result<T> {
        let is_member = |organization| match identity {
            Some(identity) => Ok(Membership::load(batch, organization, identity.id)?
                .is_some_and(|found| found.status != UserStatus::Deleted)),
            None => Ok::<_, TenantError>(entry.assurance.is_bound),
        };
        let named =
            entry.organization.map(|id| Ok::<_, TenantError>(is_member(id)?.then_some(id))).transpose()?.flatten();
        if let Some(organization) = named.or(identity.and_then(|identity| identity.organizations.first().copied())) {
            let actor = Actor { identity: identity.map(|identity| identity.id), client: Some(entry.client) };
            let details = [("method", entry.method.to_owned()), ("reason", error.reason().to_owned())];
            audit::append(batch, organization, actor, "LoginFailed", false, &details)?;
        }
        self.count_sign_in(entry.method, error.reason());
        Err(error)
    }

    fn count_sign_in(&self, method: &'static str, outcome: &'static str) {
        *lock(&self.tally).entry((method, outcome)).or_default() += 1;
    }
}
