//! Who is asking.

use std::collections::BTreeSet;

use crate::{OrganizationId, Permission, Role, TenantError, UserId};

/// A signed-in user, acting in one organisation. Only [`Tenant::authenticate`](crate::Tenant::authenticate) makes one.
#[derive(Clone, Debug)]
pub struct Caller {
    /// The user.
    pub user: UserId,
    /// The organisation that the user signed in to.
    pub organization: OrganizationId,
    pub(crate) roles: BTreeSet<Role>,
}

impl Caller {
    /// Whether one of the caller's roles allows a kind of thing.
    pub fn may(&self, permission: Permission) -> bool {
        self.roles.iter().any(|role| role.allows(permission))
    }

    /// Whether the caller may store and publish blueprints.
    pub fn may_design(&self) -> bool {
        self.may(Permission::Design)
    }

    /// Refuses a caller whose roles do not allow a kind of thing.
    pub fn require(&self, permission: Permission) -> Result<(), TenantError> {
        if self.may(permission) { Ok(()) } else { Err(TenantError::Forbidden(permission)) }
    }

    /// Whether the caller may know of an organisation and its users.
    pub(crate) fn sees(&self, organization: OrganizationId) -> bool {
        self.organization == organization || self.may(Permission::ManageOrganizations)
    }
}
