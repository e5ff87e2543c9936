//! Custodial wallets: signing keys that the node keeps for its users.
//!
//! A user owns a wallet that they made or recovered, and holds those and the ones that they were granted.

use std::sync::PoisonError;

use bip39::Mnemonic;
use docketd_ledger::{Address, WalletKey};
use docketd_storage::{Local, StoreError};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::caller::Bearer;
use crate::custody::{CUSTODY, owners};
use crate::ids::random;
use crate::table::{Batch, Secrets, Table};
use crate::{Caller, Permission, RecoveryConfig, Tenant, TenantError, UserId, field, grant, read_phrase, wallet_seed};

/// By organisation, owner and address.
pub(crate) const WALLETS: Table<Wallet> = Table::new("wallet");
/// Ed25519 seeds, keyed like [`WALLETS`].
pub(crate) const WALLET_KEYS: Secrets = Secrets("wallet key");

/// The public part of a wallet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wallet {
    /// Its address.
    pub address: Address,
    /// What its owner calls it.
    pub name: String,
    /// The user who made or recovered it.
    pub owner: UserId,
    /// When they did.
    pub created_at: Timestamp,
    /// The organisation's key that can give it to another user, in Base64.
    pub recovery_key: Option<String>,
}

impl Tenant {
    /// Makes a wallet that only the caller holds, and gives its 24-word BIP-39 phrase, which is not kept.
    pub async fn create_wallet(&self, caller: &Caller, name: &str) -> Result<(Wallet, Mnemonic), TenantError> {
        caller.require(Permission::Participate)?;
        let (name, caller) = (field::name("/name", name)?, caller.clone());
        self.write(move |service, batch| {
            let phrase = Mnemonic::from_entropy(random::<32>()?.as_slice());
            let phrase = phrase.map_err(TenantError::fault("make a recovery phrase"))?;
            Ok((keep(&service.local, batch, &caller, name, &phrase)?.0, phrase))
        })
        .await
    }

    /// Makes the caller an owner of a phrase's wallet, beside any others. Also tells whether they were none before.
    pub async fn recover_wallet(
        &self,
        caller: &Caller,
        name: &str,
        phrase: &str,
    ) -> Result<(Wallet, bool), TenantError> {
        caller.require(Permission::Participate)?;
        let (name, phrase, caller) = (field::name("/name", name)?, read_phrase(phrase)?, caller.clone());
        self.write(move |service, batch| keep(&service.local, batch, &caller, name, &phrase)).await
    }

    /// A wallet that the caller holds.
    pub fn wallet(&self, caller: &Caller, address: &Address) -> Result<Wallet, TenantError> {
        let local = &self.0.local;
        if let Some(wallet) = owned(local, caller, address)? {
            return Ok(wallet);
        }
        if let Bearer::Custodian = caller.bearer {
            let owner =
                owners(local, caller.organization, address)?.pop_first().ok_or(TenantError::NotFound("wallet"))?;
            return WALLETS.named(local, &holding(caller, &owner, address));
        }
        let grant = grant::received(local, caller, Some(address))?.next().ok_or(TenantError::NotFound("wallet"))??;
        WALLETS.promised(local, &holding(caller, &grant.owner, address))
    }

    /// The wallets that the caller owns, and then the others that they hold, each in the order of their public keys.
    pub fn wallets(
        &self,
        caller: &Caller,
    ) -> Result<impl Iterator<Item = Result<Wallet, TenantError>> + use<'_>, TenantError> {
        let (local, caller, mut previous) = (&self.0.local, caller.clone(), None);
        let own = WALLETS.scan(local, &[caller.organization.as_bytes(), caller.user.as_bytes()])?;
        let granted = grant::received(local, &caller, None)?.map(move |grant| {
            let grant = grant?;
            if previous.replace(grant.wallet) == Some(grant.wallet) || owned(local, &caller, &grant.wallet)?.is_some() {
                return Ok(None);
            }
            WALLETS.promised(local, &holding(&caller, &grant.owner, &grant.wallet)).map(Some)
        });
        Ok(own.chain(granted.filter_map(Result::transpose)))
    }

    /// A wallet's secret key, or `None` unless the caller holds it: this user, in this organisation.
    pub fn wallet_key(&self, caller: &Caller, address: &Address) -> Result<Option<WalletKey>, TenantError> {
        let local = &self.0.local;
        let seed = match WALLET_KEYS.get(local, &holding(caller, &caller.user, address))? {
            Some(seed) => seed,
            None => match grant::received(local, caller, Some(address))?.next().transpose()? {
                Some(grant) => WALLET_KEYS.promised(local, &holding(caller, &grant.owner, address))?,
                None => return Ok(None),
            },
        };
        let expanded = || self.0.expanded_keys.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(key) = expanded().get(address) {
            return Ok(Some(key.clone()));
        }
        Ok(Some(key_from_stored(&seed).inspect(|key| _ = expanded().put(key.address(), key.clone()))?))
    }
}

pub(crate) fn owned(local: &Local, caller: &Caller, address: &Address) -> Result<Option<Wallet>, TenantError> {
    WALLETS.get(local, &holding(caller, &caller.user, address))
}

pub(crate) fn key_from_stored(seed: &[u8]) -> Result<WalletKey, TenantError> {
    Ok(WalletKey::from_seed(seed.try_into().map_err(StoreError::damaged(WALLET_KEYS.0))?))
}

/// Stores a phrase's wallet for the caller, unless they own it already, and tells whether it did.
fn keep(
    local: &Local,
    batch: &mut Batch,
    caller: &Caller,
    name: String,
    phrase: &Mnemonic,
) -> Result<(Wallet, bool), TenantError> {
    let seed = wallet_seed(phrase);
    let address = WalletKey::from_seed(&seed).address();
    if let Some(wallet) = owned(local, caller, &address)? {
        return Ok((wallet, false));
    }
    let recovery_key = RecoveryConfig::of(batch, caller.organization)?.map(|config| config.recovery_public_key);
    let wallet = Wallet { address, name, owner: caller.user, created_at: Timestamp::now(), recovery_key };
    store(batch, caller, &wallet, seed.as_slice()).map(|()| (wallet, true))
}

/// Stores a wallet for its owner, in the caller's organisation.
pub(crate) fn store(batch: &mut Batch, caller: &Caller, wallet: &Wallet, seed: &[u8]) -> Result<(), TenantError> {
    let (place, mut owners) =
        (holding(caller, &wallet.owner, &wallet.address), owners(batch, caller.organization, &wallet.address)?);
    WALLETS.put(batch, &place, wallet)?;
    WALLET_KEYS.put(batch, &place, seed);
    owners.insert(wallet.owner);
    CUSTODY.put(batch, &[caller.organization.as_bytes(), wallet.address.as_bytes()], &owners)
}

/// Takes a wallet from one of its owners.
pub(crate) fn release(batch: &mut Batch, caller: &Caller, owner: UserId, address: &Address) -> Result<(), TenantError> {
    let (place, mut owners) = (holding(caller, &owner, address), owners(batch, caller.organization, address)?);
    WALLETS.delete(batch, &place);
    WALLET_KEYS.delete(batch, &place);
    owners.remove(&owner);
    CUSTODY.put(batch, &[caller.organization.as_bytes(), address.as_bytes()], &owners)
}

pub(crate) fn holding<'a>(caller: &'a Caller, owner: &'a UserId, address: &'a Address) -> [&'a [u8]; 3] {
    [caller.organization.as_bytes(), owner.as_bytes(), address.as_bytes()]
}
