//! The node's own use of its users' wallets.

use std::collections::BTreeSet;

use docketd_ledger::{Address, WalletKey};
use docketd_storage::Local;

use crate::caller::{Bearer, Footing};
use crate::error::Result;
use crate::role::Rights;
use crate::table::Table;
use crate::wallet::{WALLET_KEYS, key_from_stored};
use crate::{Caller, OrganizationId, Tenant, UserId, grant};

/// The owners of each wallet, by organisation and address.
pub(crate) const CUSTODY: Table<BTreeSet<UserId>> = Table::new("wallet custody");

pub(crate) fn owners(
    rows: &impl crate::table::Rows,
    organization: OrganizationId,
    address: &Address,
) -> Result<BTreeSet<UserId>> {
    Ok(CUSTODY.get(rows, &[organization.as_bytes(), address.as_bytes()])?.unwrap_or_default())
}

/// The owners, and those whom they have granted it.
pub(crate) fn holders(local: &Local, organization: OrganizationId, address: &Address) -> Result<BTreeSet<UserId>> {
    let mut holders = owners(local, organization, address)?;
    for owner in holders.clone() {
        holders.extend(grant::grantees(local, organization, owner, address)?);
    }
    Ok(holders)
}

impl Tenant {
    /// A wallet's secret key, whichever of the organisation's users holds it. It is for the node's own work, such as
    /// fetching the wallet's views, and never for a request: that goes through [`Self::wallet_key`].
    pub fn key_in_custody(&self, organization: OrganizationId, address: &Address) -> Result<Option<WalletKey>> {
        let Some(owner) = owners(&self.0.local, organization, address)?.pop_first() else { return Ok(None) };
        let seed = WALLET_KEYS.get(&self.0.local, &[organization.as_bytes(), owner.as_bytes(), address.as_bytes()])?;
        seed.map(|seed| key_from_stored(&seed)).transpose()
    }

    /// The node, as a caller who sees the events of every wallet of an organisation, and can use none of their keys.
    pub fn custodian(&self, organization: OrganizationId) -> Caller {
        let user = UserId::from_bytes(*organization.as_bytes());
        Caller {
            user,
            organization,
            rights: Rights::READING,
            bearer: Bearer::Custodian,
            footing: Footing::Node,
            is_unenrolled: false,
            client: None,
        }
    }
}
