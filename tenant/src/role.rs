//! The five roles, what each allows, and the scopes that stand for the same rights.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::field;

const SCOPES: [(&str, Permission); 5] = [
    ("read", Permission::Read),
    ("participate", Permission::Participate),
    ("design", Permission::Design),
    ("audit", Permission::Audit),
    ("administer", Permission::Administer),
];

/// A user's part in an organisation. A user may have several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
pub enum Role {
    /// Runs the node, and manages every organisation. Only `docketd init` grants it.
    SystemAdmin,
    /// Manages the organisation's users and founds its registers.
    Administrator,
    /// Writes and publishes blueprints.
    Designer,
    /// Only reads, the audit log too.
    Auditor,
    /// Takes part in workflows.
    Member,
}

/// A kind of thing to do. It displays as the roles that allow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    /// To read what the organisation has.
    Read,
    /// To make wallets, start instances, act and submit transactions.
    Participate,
    /// To store and publish blueprints.
    Design,
    /// To read the audit log, the dashboard and the organisation's settings.
    Audit,
    /// To found registers and add users.
    Administer,
    /// To create organisations, and to manage any of them.
    ManageOrganizations,
}

/// A set of permissions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rights(u8);

impl Role {
    /// Every role.
    pub const ALL: [Self; 5] = [Self::SystemAdmin, Self::Administrator, Self::Designer, Self::Auditor, Self::Member];

    /// Whether the role allows a kind of thing.
    pub fn allows(self, permission: Permission) -> bool {
        match permission {
            Permission::Read => true,
            Permission::Participate => self != Self::Auditor,
            Permission::Design => matches!(self, Self::SystemAdmin | Self::Administrator | Self::Designer),
            Permission::Audit => matches!(self, Self::SystemAdmin | Self::Administrator | Self::Auditor),
            Permission::Administer => matches!(self, Self::SystemAdmin | Self::Administrator),
            Permission::ManageOrganizations => self == Self::SystemAdmin,
        }
    }

    pub(crate) fn check_grantable<'a>(path: &'static str, roles: impl IntoIterator<Item = &'a Self>) -> Result<()> {
        let roles: Vec<_> = roles.into_iter().collect();
        field::require(!roles.is_empty(), path, "a user needs at least one role")?;
        field::require(!roles.contains(&&Self::SystemAdmin), path, "the SystemAdmin role cannot be granted")
    }
}

impl Rights {
    pub(crate) const READING: Self = Self(1 << Permission::Read as u8);

    fn those(is_allowed: impl Fn(Permission) -> bool) -> Self {
        let all = SCOPES.into_iter().map(|(_, permission)| permission).chain([Permission::ManageOrganizations]);
        Self(all.filter(|permission| is_allowed(*permission)).map(|permission| 1 << permission as u8).sum())
    }

    pub(crate) fn of_roles(roles: &BTreeSet<Role>) -> Self {
        Self::those(|permission| roles.iter().any(|role| role.allows(permission)))
    }

    /// Any scope that this node knows also lets its holder read. The others are for outside readers of the token.
    pub(crate) fn of_scopes(scopes: &BTreeSet<String>) -> Self {
        let named = || SCOPES.into_iter().filter(|(name, _)| scopes.contains(*name));
        Self::those(|wanted| named().any(|(_, permission)| [permission, Permission::Read].contains(&wanted)))
    }

    pub(crate) fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(crate) fn has(self, permission: Permission) -> bool {
        self.0 & 1 << permission as u8 != 0
    }
}

pub(crate) fn check_scopes(scopes: &BTreeSet<String>) -> Result<()> {
    let is_plain = |scope: &String| {
        (1..=64).contains(&scope.len())
            && scope.bytes().all(|byte| byte.is_ascii_alphanumeric() || b":._-/".contains(&byte))
    };
    let is_valid = (1..=32).contains(&scopes.len()) && scopes.iter().all(is_plain);
    field::require(is_valid, "/scopes", "give 1 to 32 scopes, each of up to 64 letters, digits and :._-/")
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "any role",
            Self::Participate => "the Member, Designer, Administrator or SystemAdmin role",
            Self::Design => "the Designer, Administrator or SystemAdmin role",
            Self::Audit => "the Auditor, Administrator or SystemAdmin role",
            Self::Administer => "the Administrator or SystemAdmin role",
            Self::ManageOrganizations => "the SystemAdmin role",
        })
    }
}
