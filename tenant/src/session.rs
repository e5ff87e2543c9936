//! Sessions: the family of tokens that descends from one sign-in.
//!
//! A refresh token holds a secret that the whole family shares and a secret of its own, and only their hashes are
//! stored. A token that has the family's secret but is not the newest has been used before, by its owner or by a
//! thief, so it ends the session. One record per session thus catches the reuse of any earlier token.

use std::net::IpAddr;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;
use zeroize::Zeroizing;

use crate::access_token::Subject;
use crate::audit::{self, Actor};
use crate::authentication::Holder;
use crate::caller::{Bearer, Footing};
use crate::error::Result;
use crate::federation::provider_epoch;
use crate::identity::{AddressProof, BOUND, Identity};
use crate::ids::{later, random};
use crate::role::Rights;
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::user::Membership;
use crate::{Caller, Organization, OrganizationId, Policy, Tenant, TenantError, UserId};

/// By user and session.
pub(crate) const SESSIONS: Table<Session> = Table::new("session");
/// A sign-in beyond this many ends the user's session that was refreshed longest ago.
const MAX_SESSIONS_PER_USER: usize = 1_000;

/// What a sign-in or a refresh gives.
pub struct Tokens {
    /// The bearer token for requests.
    pub access_token: String,
    /// Gets the next pair, once.
    pub refresh_token: String,
    /// How long the access token lasts.
    pub expires_in: Duration,
    /// The organisation requires a second factor, and the token is good only for setting one up.
    pub needs_second_factor: bool,
    /// The user's provider gave no name.
    pub needs_profile: bool,
}

/// The start of the hash of the family's secret.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SessionId(Uuid);

/// How a user proved who they are.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Assurance {
    pub(crate) has_second_factor: bool,
    /// Through an organisation's own provider, which can claim to be anyone. It counts in that organisation only.
    pub(crate) is_bound: bool,
    /// For such a sign-in: it ends when this number changes.
    pub(crate) provider_epoch: u32,
}

/// An active user of an active organisation.
pub(crate) struct Seat {
    pub(crate) identity: Identity,
    pub(crate) membership: Membership,
    pub(crate) standing: Standing,
    requires_second_factor: bool,
}

/// The identity's stamp, and the epochs of the membership and the organisation.
pub(crate) type Standing = [u32; 3];

#[derive(Serialize, Deserialize)]
pub(crate) struct Session {
    id: SessionId,
    organization: OrganizationId,
    standing: Standing,
    assurance: Assurance,
    /// The hash of the newest refresh token's own secret.
    newest: String,
    pub(crate) expires_at: Timestamp,
}

struct RefreshToken {
    user: UserId,
    family: Zeroizing<[u8; 16]>,
    own: Zeroizing<[u8; 32]>,
}

impl Seat {
    pub(crate) fn load(rows: &impl Rows, user: UserId, organization: OrganizationId) -> Result<Option<Self>> {
        let Some((identity, membership)) =
            Identity::load(rows, user)?.zip(Membership::active(rows, organization, user)?)
        else {
            return Ok(None);
        };
        let standing = [identity.stamp, membership.epoch, Policy::epoch(rows, organization)?];
        let requires_second_factor = Policy::load(rows, organization)?.mfa_required;
        let seat = Self { identity, membership, standing, requires_second_factor };
        Ok(Organization::load(rows, organization)?.is_active().then_some(seat))
    }

    /// The seat, unless something has since ended what was signed in to it with this standing.
    pub(crate) fn standing_on(
        rows: &impl Rows,
        user: UserId,
        organization: OrganizationId,
        standing: Standing,
        assurance: Assurance,
    ) -> Result<Option<Self>> {
        let is_vouched_for = !assurance.is_bound || assurance.provider_epoch == provider_epoch(rows, organization)?;
        Ok(Self::load(rows, user, organization)?.filter(|seat| is_vouched_for && seat.standing == standing))
    }

    pub(crate) fn caller(&self, bearer: Bearer, assurance: Assurance) -> Caller {
        Caller {
            user: self.identity.id,
            organization: self.membership.organization,
            rights: Rights::of_roles(&self.membership.roles),
            bearer,
            footing: Footing::User(self.standing, assurance),
            is_unenrolled: self.is_unenrolled(assurance),
            client: None,
        }
    }

    fn is_unenrolled(&self, assurance: Assurance) -> bool {
        self.requires_second_factor && !assurance.has_second_factor
    }
}

impl Tenant {
    /// Exchanges a refresh token for a new pair. Using one a second time revokes every token of its session.
    pub async fn refresh(&self, refresh_token: &str, client: IpAddr) -> Result<Tokens> {
        let token = RefreshToken::decode(refresh_token).ok_or(TenantError::InvalidToken)?;
        // An invented token is turned away before it can queue behind real writes.
        Session::load(&self.0.local, token.user, token.session())?.ok_or(TenantError::InvalidToken)?;
        self.attempt(move |service, batch| {
            let (session, seat) =
                Session::load(batch, token.user, token.session())?.ok_or(TenantError::InvalidToken)?;
            if session.newest == token.own_hash() {
                return service.issue(batch, &seat, session.assurance, token.family);
            }
            Session::delete(batch, token.user, session.id);
            let actor = Actor { identity: Some(token.user), client: Some(client) };
            audit::append(batch, session.organization, actor, "RefreshTokenReused", false, &[])?;
            Err(TenantError::InvalidToken)
        })
        .await
    }

    /// Ends the session of an access or refresh token, or a service's one token. A token that is not accepted anyway
    /// is no error (RFC 7009).
    pub async fn revoke(&self, caller: &Caller, token: &str) -> Result<()> {
        let (caller, claims) = (caller.clone(), self.0.issuer.verify(token.trim()));
        let as_refresh = RefreshToken::decode(token).map(|token| (token.user, token.session()));
        let session = as_refresh.or(claims.as_ref().and_then(|claims| Some((claims.subject.sub, claims.subject.sid?))));
        self.write(move |service, batch| match (session, claims) {
            (Some((user, id)), _) => Session::end(batch, &caller, user, id, "TokenRevoked"),
            (None, Some(claims)) => service.revoke_service_token(batch, &caller, &claims),
            (None, None) => Ok(()),
        })
        .await
    }

    /// Ends the caller's session.
    pub async fn sign_out(&self, caller: &Caller) -> Result<()> {
        let (caller, (id, _)) = (caller.clone(), caller.session()?);
        self.write(move |_, batch| Session::end(batch, &caller, caller.user, id, "Logout")).await
    }

    /// Starts a session in another of the caller's organisations.
    pub async fn switch_organization(&self, caller: &Caller, organization: OrganizationId) -> Result<Tokens> {
        let caller = caller.clone();
        self.write(move |service, batch| {
            let (session, _) = Session::of(batch, &caller)?;
            BOUND.unless(!session.assurance.is_bound)?;
            let mut seat =
                Seat::load(batch, caller.user, organization)?.ok_or(TenantError::NotFound("organisation"))?;
            seat.membership.last_login_at = Some(Timestamp::now());
            seat.membership.put(batch)?;
            caller.record(batch, organization, "Login", &[("method", "switch".to_owned())])?;
            service.start_session(batch, &seat, session.assurance)
        })
        .await
    }

    /// A code that moves the caller's session to whoever [redeems](Self::redeem) it within a minute.
    pub fn hand_off(&self, caller: &Caller) -> Result<String> {
        caller.require_session()?;
        self.0.under_way.hand_offs.keep(caller.clone())
    }

    /// Ends the session that was handed off, and starts one like it.
    pub async fn redeem(&self, code: &str) -> Result<Tokens> {
        let caller = self.0.under_way.hand_offs.take(code.trim()).ok_or(TenantError::InvalidToken)?;
        self.write(move |service, batch| {
            let (session, seat) = Session::of(batch, &caller)?;
            Session::delete(batch, caller.user, session.id);
            service.start_session(batch, &seat, session.assurance)
        })
        .await
    }
}

impl Service {
    /// Starts a session, and clears away the user's expired ones.
    pub(crate) fn start_session(&self, batch: &mut Batch, seat: &Seat, assurance: Assurance) -> Result<Tokens> {
        let user = seat.identity.id;
        let mut sessions = SESSIONS.scan(&self.local, &[user.as_bytes()])?.collect::<Result<Vec<_>>>()?;
        sessions.sort_by_key(|session| std::cmp::Reverse(session.expires_at));
        let live = sessions.partition_point(|session| Timestamp::now() < session.expires_at);
        for session in sessions.iter().skip(live.min(MAX_SESSIONS_PER_USER - 1)) {
            Session::delete(batch, user, session.id);
        }
        self.issue(batch, seat, assurance, random()?)
    }

    pub(crate) fn holder_of_session(&self, user: UserId, id: SessionId) -> Result<Option<Holder>> {
        Ok(Session::load(&self.local, user, id)?.map(|(session, seat)| Holder {
            caller: seat.caller(Bearer::Session(id, session.assurance), session.assurance),
            until: session.expires_at,
        }))
    }

    fn issue(
        &self,
        batch: &mut Batch,
        seat: &Seat,
        assurance: Assurance,
        family: Zeroizing<[u8; 16]>,
    ) -> Result<Tokens> {
        let (Seat { identity, membership, standing, .. }, lifetimes) = (seat, self.settings.lifetimes);
        let token = RefreshToken { user: identity.id, family, own: random()? };
        let (id, organization, expires_at) = (token.session(), membership.organization, later(lifetimes.refresh_token));
        Session { id, organization, standing: *standing, assurance, newest: token.own_hash(), expires_at }
            .put(batch, identity.id)?;
        let needs_second_factor = seat.is_unenrolled(assurance);
        let subject = Subject {
            sub: identity.id,
            org_id: organization,
            name: membership.display_name.clone(),
            roles: if needs_second_factor { Default::default() } else { membership.roles.clone() },
            token_type: if needs_second_factor { "enrolment" } else { "user" }.to_owned(),
            sid: Some(id),
            email: Some(identity.email.clone()),
            email_verified: Some(identity.proof > AddressProof::None),
            scope: None,
            epochs: None,
        };
        Ok(Tokens {
            access_token: self.issuer.sign(subject, lifetimes.access_token)?,
            refresh_token: token.encode(),
            expires_in: lifetimes.access_token,
            needs_second_factor,
            needs_profile: !membership.is_profile_complete,
        })
    }
}

impl Session {
    /// The session, unless it has expired or was ended in any way.
    fn load(rows: &impl Rows, user: UserId, id: SessionId) -> Result<Option<(Self, Seat)>> {
        let session = SESSIONS.get(rows, &[user.as_bytes(), id.0.as_bytes()])?;
        let Some(session) = session.filter(|session| Timestamp::now() < session.expires_at) else { return Ok(None) };
        let seat = Seat::standing_on(rows, user, session.organization, session.standing, session.assurance)?;
        Ok(seat.map(|seat| (session, seat)))
    }

    /// It may have ended while its request waited.
    pub(crate) fn of(rows: &impl Rows, caller: &Caller) -> Result<(Self, Seat)> {
        Self::load(rows, caller.user, caller.session()?.0)?.ok_or(TenantError::InvalidToken)
    }

    /// Stores an identity that the caller has changed. Their own session outlives a new stamp, and any second factor
    /// that they have just shown counts for it.
    pub(crate) fn carry_on(
        batch: &mut Batch,
        caller: &Caller,
        identity: &Identity,
        has_shown_factor: bool,
    ) -> Result<()> {
        let (mut session, _) = Self::of(batch, caller)?;
        let [stamp, ..] = &mut session.standing;
        *stamp = identity.stamp;
        session.assurance.has_second_factor |= has_shown_factor;
        session.put(batch, caller.user)?;
        identity.put(batch)
    }

    fn put(&self, batch: &mut Batch, user: UserId) -> Result<()> {
        SESSIONS.put(batch, &[user.as_bytes(), self.id.0.as_bytes()], self)
    }

    fn end(batch: &mut Batch, caller: &Caller, user: UserId, id: SessionId, event: &str) -> Result<()> {
        let Some((session, _)) = Self::load(batch, user, id)? else { return Ok(()) };
        Self::delete(batch, user, id);
        caller.record(batch, session.organization, event, &[("userId", user.to_string())])
    }

    fn delete(batch: &mut Batch, user: UserId, id: SessionId) {
        SESSIONS.delete(batch, &[user.as_bytes(), id.0.as_bytes()]);
    }
}

impl RefreshToken {
    fn encode(&self) -> String {
        let parts = [self.user.as_bytes().as_slice(), self.family.as_slice(), self.own.as_slice()];
        URL_SAFE_NO_PAD.encode(Zeroizing::new(parts.concat()))
    }

    fn decode(text: &str) -> Option<Self> {
        let bytes = Zeroizing::new(URL_SAFE_NO_PAD.decode(text.trim()).ok()?);
        let (user, secrets) = bytes.split_first_chunk()?;
        let (family, own) = secrets.split_first_chunk()?;
        let own = Zeroizing::new(own.try_into().ok()?);
        Some(Self { user: UserId::from_bytes(*user), family: Zeroizing::new(*family), own })
    }

    fn session(&self) -> SessionId {
        let (start, _) = Sha256::digest(self.family.as_slice()).split::<sha2::digest::consts::U16>();
        SessionId(Uuid::from_bytes(start.into()))
    }

    fn own_hash(&self) -> String {
        URL_SAFE_NO_PAD.encode(Sha256::digest(self.own.as_slice()))
    }
}
