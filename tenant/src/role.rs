//! The five roles, and what each allows.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A user's part in an organisation. A user may have several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    /// Runs the node, and manages every organisation. Only `docketd init` grants it.
    SystemAdmin,
    /// Manages the organisation's users and founds its registers.
    Administrator,
    /// Writes and publishes blueprints.
    Designer,
    /// Only reads.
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
    /// To found registers and add users.
    Administer,
    /// To create organisations, and to manage any of them.
    ManageOrganizations,
}

impl Role {
    /// Every role.
    pub const ALL: [Self; 5] = [Self::SystemAdmin, Self::Administrator, Self::Designer, Self::Auditor, Self::Member];

    /// Whether the role allows a kind of thing.
    pub fn allows(self, permission: Permission) -> bool {
        match permission {
            Permission::Read => true,
            Permission::Participate => self != Self::Auditor,
            Permission::Design => matches!(self, Self::SystemAdmin | Self::Administrator | Self::Designer),
            Permission::Administer => matches!(self, Self::SystemAdmin | Self::Administrator),
            Permission::ManageOrganizations => self == Self::SystemAdmin,
        }
    }
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "any role",
            Self::Participate => "the Member, Designer, Administrator or SystemAdmin role",
            Self::Design => "the Designer, Administrator or SystemAdmin role",
            Self::Administer => "the Administrator or SystemAdmin role",
            Self::ManageOrganizations => "the SystemAdmin role",
        })
    }
}
