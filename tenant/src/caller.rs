//! Who is asking.

use std::net::IpAddr;

use docketd_storage::Local;

use crate::error::Result;
use crate::role::Rights;
use crate::service_principal;
use crate::session::{Assurance, Seat, SessionId, Standing};
use crate::{OrganizationId, Permission, Refusal, TenantError, UserId};

const NO_SESSION: Refusal =
    Refusal::new(403, "needs-session", "this needs a user who has signed in, not an API key or a service");
const NO_SERVICE: Refusal = Refusal::new(403, "needs-service", "this needs a service principal's token");
const UNENROLLED: Refusal = Refusal::new(
    403,
    "second-factor-required",
    "your organisation requires a second factor: set one up, or sign in again with it",
);

/// A user or a service, acting in one organisation. Only the [`Tenant`](crate::Tenant) makes one.
#[derive(Clone, Debug)]
pub struct Caller {
    /// The user, or the service principal.
    pub user: UserId,
    /// The organisation that they signed in to.
    pub organization: OrganizationId,
    pub(crate) rights: Rights,
    pub(crate) bearer: Bearer,
    pub(crate) footing: Footing,
    /// Its organisation requires a second factor, and it has shown none. It may only set one up.
    pub(crate) is_unenrolled: bool,
    pub(crate) client: Option<IpAddr>,
}

/// What a caller's rights rest on, so that a write can see whether it still holds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Footing {
    User(Standing, Assurance),
    Service((u32, u32)),
    Node,
}

/// What a caller showed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Bearer {
    Session(SessionId, Assurance),
    ApiKey,
    Service,
    /// The node itself, which holds every wallet of the organisation.
    Custodian,
}

impl Caller {
    /// Notes where the request comes from, for the audit log.
    pub fn at(self, client: IpAddr) -> Self {
        Self { client: Some(client), ..self }
    }

    /// Whether the caller's roles and scopes allow a kind of thing.
    pub fn may(&self, permission: Permission) -> bool {
        self.rights.has(permission) && !self.is_unenrolled
    }

    /// Whether the caller may store and publish blueprints.
    pub fn may_design(&self) -> bool {
        self.may(Permission::Design)
    }

    /// Refuses a caller whose roles and scopes do not allow a kind of thing.
    pub fn require(&self, permission: Permission) -> Result<()> {
        UNENROLLED.unless(!self.is_unenrolled)?;
        if self.may(permission) { Ok(()) } else { Err(TenantError::Forbidden(permission)) }
    }

    /// Refuses all but a user who has signed in. They may still have to set up a second factor.
    pub fn require_session(&self) -> Result<()> {
        self.session().map(drop)
    }

    /// Refuses all but a service principal.
    pub fn require_service(&self) -> Result<()> {
        NO_SERVICE.unless(matches!(self.bearer, Bearer::Service))
    }

    /// Whether the caller can do nothing until they have set up a second factor.
    pub fn needs_second_factor(&self) -> bool {
        self.is_unenrolled
    }

    pub(crate) fn session(&self) -> Result<(SessionId, Assurance)> {
        if let Bearer::Session(id, assurance) = self.bearer { Ok((id, assurance)) } else { Err(NO_SESSION.into()) }
    }

    /// A request can be held open while its caller is demoted or suspended.
    pub(crate) fn require_unchanged(&self, local: &Local) -> Result<()> {
        let rights = match self.footing {
            Footing::User(standing, assurance) => {
                Seat::standing_on(local, self.user, self.organization, standing, assurance)?
                    .map(|seat| Rights::of_roles(&seat.membership.roles))
            }
            Footing::Service(epochs) => service_principal::rights(local, self.organization, self.user, epochs)?,
            Footing::Node => None,
        };
        rights.filter(|rights| rights.within(self.rights) == self.rights).map(drop).ok_or(TenantError::InvalidToken)
    }

    /// Whether the caller may know of an organisation and its users.
    pub(crate) fn sees(&self, organization: OrganizationId) -> bool {
        self.organization == organization || self.may(Permission::ManageOrganizations)
    }
}
