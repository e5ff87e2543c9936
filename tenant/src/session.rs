//! Sessions: the family of tokens that descends from one sign-in.
//!
//! A refresh token holds a secret that the whole family shares and a secret of its own, and only their hashes are
//! stored. A token that has the family's secret but is not the newest has been used before, by its owner or by a
//! thief, so it ends the session. One record per session thus catches the reuse of any earlier token.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use docketd_storage::{Local, LocalBatch};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::Uuid;
use zeroize::Zeroizing;

use crate::ids::random;
use crate::table::Table;
use crate::tenant::Service;
use crate::user::MEMBERSHIPS;
use crate::{Caller, OrganizationId, Tenant, TenantError, User, UserId};

/// By user and session.
const SESSIONS: Table<Session> = Table::new("session");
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
}

/// The start of the hash of the family's secret.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SessionId(Uuid);

#[derive(Serialize, Deserialize)]
struct Session {
    id: SessionId,
    organization: OrganizationId,
    /// The hash of the newest refresh token's own secret.
    newest: String,
    expires_at: Timestamp,
}

struct RefreshToken {
    user: UserId,
    family: Zeroizing<[u8; 16]>,
    own: Zeroizing<[u8; 32]>,
}

impl Tenant {
    /// Finds who holds an access token. The session and the roles are read each time, so a change applies at once.
    pub fn authenticate(&self, access_token: &str) -> Result<Caller, TenantError> {
        let local = &self.0.local;
        let grant = self.0.issuer.verify(access_token).ok_or(TenantError::InvalidToken)?;
        let (user, organization) = (grant.user, grant.organization);
        Session::load(local, user, grant.session)?.ok_or(TenantError::InvalidToken)?;
        let membership = MEMBERSHIPS.get(local, &[organization.as_bytes(), user.as_bytes()])?;
        Ok(Caller { user, organization, roles: membership.ok_or(TenantError::InvalidToken)?.roles })
    }

    /// Exchanges a refresh token for a new pair. Using one a second time revokes every token of its session.
    pub async fn refresh(&self, refresh_token: &str) -> Result<Tokens, TenantError> {
        let token = RefreshToken::decode(refresh_token).ok_or(TenantError::InvalidToken)?;
        // An invented token is turned away before it can queue behind real writes.
        Session::load(&self.0.local, token.user, token.session())?.ok_or(TenantError::InvalidToken)?;
        self.write(move |service, batch| service.rotate(batch, token)).await?.ok_or(TenantError::InvalidToken)
    }

    /// Ends the session of an access or refresh token. A token that is not accepted anyway is no error (RFC 7009).
    pub async fn revoke(&self, token: &str) -> Result<(), TenantError> {
        let as_refresh = RefreshToken::decode(token).map(|token| (token.user, token.session()));
        let as_access = || self.0.issuer.verify(token.trim()).map(|grant| (grant.user, grant.session));
        let Some((user, session)) = as_refresh.or_else(as_access) else { return Ok(()) };
        self.write(move |_, batch| {
            Session::delete(batch, user, session);
            Ok(())
        })
        .await
    }
}

impl Service {
    /// Starts a session, and clears away the user's expired ones.
    pub(crate) fn start_session(&self, batch: &mut LocalBatch, user: &User) -> Result<Tokens, TenantError> {
        let mut sessions = SESSIONS.scan(&self.local, &[user.id.as_bytes()])?.collect::<Result<Vec<_>, _>>()?;
        sessions.sort_by_key(|session| std::cmp::Reverse(session.expires_at));
        let live = sessions.partition_point(Session::is_live);
        for session in sessions.iter().skip(live.min(MAX_SESSIONS_PER_USER - 1)) {
            Session::delete(batch, user.id, session.id);
        }
        self.issue(batch, user, random()?)
    }

    /// The next pair, or else `None` with a batch that must still be written.
    fn rotate(&self, batch: &mut LocalBatch, token: RefreshToken) -> Result<Option<Tokens>, TenantError> {
        let Some(session) = Session::load(&self.local, token.user, token.session())? else { return Ok(None) };
        let membership = MEMBERSHIPS.get(&self.local, &[session.organization.as_bytes(), token.user.as_bytes()])?;
        match membership {
            Some(membership) if session.newest == token.own_hash() => {
                self.issue(batch, &membership.load_user(&self.local)?, token.family).map(Some)
            }
            _ => {
                Session::delete(batch, token.user, session.id);
                Ok(None)
            }
        }
    }

    fn issue(&self, batch: &mut LocalBatch, user: &User, family: Zeroizing<[u8; 16]>) -> Result<Tokens, TenantError> {
        let token = RefreshToken { user: user.id, family, own: random()? };
        let session = Session {
            id: token.session(),
            organization: user.organization,
            newest: token.own_hash(),
            expires_at: Timestamp::now().checked_add(self.lifetimes.refresh_token).unwrap_or(Timestamp::MAX),
        };
        SESSIONS.put(batch, &[user.id.as_bytes(), session.id.0.as_bytes()], &session)?;
        let expires_in = self.lifetimes.access_token;
        let access_token = self.issuer.sign(user, session.id, expires_in)?;
        Ok(Tokens { access_token, refresh_token: token.encode(), expires_in })
    }
}

impl Session {
    /// The session, unless it has expired or was revoked.
    fn load(local: &Local, user: UserId, id: SessionId) -> Result<Option<Self>, TenantError> {
        Ok(SESSIONS.get(local, &[user.as_bytes(), id.0.as_bytes()])?.filter(Self::is_live))
    }

    fn delete(batch: &mut LocalBatch, user: UserId, id: SessionId) {
        SESSIONS.delete(batch, &[user.as_bytes(), id.0.as_bytes()]);
    }

    fn is_live(&self) -> bool {
        Timestamp::now() < self.expires_at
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
