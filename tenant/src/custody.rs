//! The node's own use of its users' wallets.

use docketd_ledger::{Address, WalletKey};

use crate::table::Table;
use crate::wallet::{WALLET_KEYS, key_from_stored};
use crate::{OrganizationId, Tenant, TenantError, UserId};

/// One owner of each wallet, by organisation and address.
pub(crate) const CUSTODY: Table<UserId> = Table::new("wallet custody");

impl Tenant {
    /// A wallet's secret key, whichever of the organisation's users holds it. It is for the node's own work, such as
    /// fetching the wallet's views, and never for a request: that goes through [`Self::wallet_key`].
    pub fn key_in_custody(
        &self,
        organization: OrganizationId,
        address: &Address,
    ) -> Result<Option<WalletKey>, TenantError> {
        let (local, organization) = (&self.0.local, organization.as_bytes());
        let Some(owner) = CUSTODY.get(local, &[organization, address.as_bytes()])? else { return Ok(None) };
        key_from_stored(&WALLET_KEYS.promised(local, &[organization, owner.as_bytes(), address.as_bytes()])?).map(Some)
    }
}
