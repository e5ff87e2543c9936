//! Letting another user of the organisation use a wallet.
//!
//! A grant points at its owner's key and copies nothing, so deleting it is all that revoking takes.

use docketd_ledger::Address;
use docketd_storage::Local;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::table::{Batch, Table};
use crate::user::Membership;
use crate::wallet::owned;
use crate::{Caller, OrganizationId, Permission, Tenant, TenantError, UserId, Wallet, field};

/// By organisation, owner, address and grantee.
const GIVEN: Table<Grant> = Table::new("given grant");
/// By organisation, grantee, address and owner. Several users may own one address, and each grants for themselves.
const RECEIVED: Table<Grant> = Table::new("received grant");

/// One user's access to another's wallet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grant {
    /// The wallet.
    pub wallet: Address,
    /// Who gave it.
    pub owner: UserId,
    /// Who has it.
    pub grantee: UserId,
    /// When it was given.
    pub granted_at: Timestamp,
}

/// Who is to get access.
#[derive(Debug)]
pub enum Grantee {
    /// The user with this id.
    Id(UserId),
    /// The user with this e-mail address.
    Email(String),
}

impl Tenant {
    /// Lets a user of the caller's organisation use a wallet that the caller owns. Also tells whether the grant is new.
    pub async fn grant(&self, caller: &Caller, wallet: Address, to: Grantee) -> Result<(Grant, bool), TenantError> {
        caller.require(Permission::Participate)?;
        let caller = caller.clone();
        self.write(move |service, batch| {
            let (local, organization) = (&service.local, caller.organization);
            require_owner(local, &caller, &wallet)?;
            let (path, named) = match to {
                Grantee::Id(id) => ("/userId", Some(id)),
                Grantee::Email(email) => (
                    "/email",
                    service
                        .tags
                        .find_settled(local, &email)?
                        .map(|identity| identity.id)
                        .filter(|id| caller.knows(organization, *id)),
                ),
            };
            let grantee = match named {
                Some(user) if Membership::active(local, organization, user)?.is_some() => user,
                _ => return Err(TenantError::Invalid { path, message: "your organisation has no such user" }),
            };
            field::require(grantee != caller.user, path, "you own this wallet, and need no grant")?;
            let given = key(&caller, &caller.user, &wallet, &grantee);
            if let Some(earlier) = GIVEN.get(local, &given)? {
                return Ok((earlier, false));
            }
            let grant = Grant { wallet, owner: caller.user, grantee, granted_at: Timestamp::now() };
            GIVEN.put(batch, &given, &grant)?;
            RECEIVED.put(batch, &key(&caller, &grantee, &wallet, &caller.user), &grant)?;
            Ok((grant, true))
        })
        .await
    }

    /// The grants that the caller has given of a wallet that they own.
    pub fn grants(
        &self,
        caller: &Caller,
        wallet: &Address,
    ) -> Result<impl Iterator<Item = Result<Grant, TenantError>> + use<'_>, TenantError> {
        require_owner(&self.0.local, caller, wallet)?;
        GIVEN.scan(&self.0.local, &[caller.organization.as_bytes(), caller.user.as_bytes(), wallet.as_bytes()])
    }

    /// Ends a grant that the caller gave.
    pub async fn revoke_grant(&self, caller: &Caller, wallet: Address, grantee: UserId) -> Result<(), TenantError> {
        let caller = caller.clone();
        self.write(move |service, batch| {
            require_owner(&service.local, &caller, &wallet)?;
            let given = key(&caller, &caller.user, &wallet, &grantee);
            GIVEN.get(&service.local, &given)?.ok_or(TenantError::NotFound("grant"))?;
            GIVEN.delete(batch, &given);
            RECEIVED.delete(batch, &key(&caller, &grantee, &wallet, &caller.user));
            Ok(())
        })
        .await
    }
}

/// The grants that the caller has, of one wallet or of all, in the order of the wallets' public keys.
pub(crate) fn received<'a>(
    local: &'a Local,
    caller: &Caller,
    wallet: Option<&Address>,
) -> Result<impl Iterator<Item = Result<Grant, TenantError>> + use<'a>, TenantError> {
    let wallet = wallet.map_or(&[][..], |wallet| wallet.as_bytes());
    RECEIVED.scan(local, &[caller.organization.as_bytes(), caller.user.as_bytes(), wallet])
}

pub(crate) fn grantees(
    local: &Local,
    organization: OrganizationId,
    owner: UserId,
    wallet: &Address,
) -> Result<Vec<UserId>, TenantError> {
    GIVEN
        .scan(local, &[organization.as_bytes(), owner.as_bytes(), wallet.as_bytes()])?
        .map(|grant| Ok(grant?.grantee))
        .collect()
}

/// Ends every grant that an owner in the caller's organisation gave of a wallet.
pub(crate) fn end_all(
    local: &Local,
    batch: &mut Batch,
    caller: &Caller,
    owner: UserId,
    wallet: &Address,
) -> Result<(), TenantError> {
    for grantee in grantees(local, caller.organization, owner, wallet)? {
        GIVEN.delete(batch, &key(caller, &owner, wallet, &grantee));
        RECEIVED.delete(batch, &key(caller, &grantee, wallet, &owner));
    }
    Ok(())
}

pub(crate) fn require_owner(local: &Local, caller: &Caller, wallet: &Address) -> Result<Wallet, TenantError> {
    if let Some(wallet) = owned(local, caller, wallet)? {
        return Ok(wallet);
    }
    let grant = received(local, caller, Some(wallet))?.next().transpose()?;
    Err(if grant.is_some() { TenantError::NotOwner } else { TenantError::NotFound("wallet") })
}

fn key<'a>(caller: &'a Caller, user: &'a UserId, wallet: &'a Address, other: &'a UserId) -> [&'a [u8]; 4] {
    [caller.organization.as_bytes(), user.as_bytes(), wallet.as_bytes(), other.as_bytes()]
}
