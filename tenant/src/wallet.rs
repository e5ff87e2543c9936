//! Custodial wallets: signing keys that the node keeps for its users.

use aws_lc_rs::hmac;
use bip39::Mnemonic;
use docketd_ledger::{Address, WalletKey};
use docketd_storage::StoreError;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::ids::random;
use crate::table::{Secrets, Table};
use crate::{Caller, Permission, Tenant, TenantError, UserId, field};

/// By organisation, holder and address.
const WALLETS: Table<Wallet> = Table::new("wallet");
/// Ed25519 seeds, keyed like [`WALLETS`].
const WALLET_KEYS: Secrets = Secrets("wallet key");

/// The public part of a wallet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wallet {
    /// Its address.
    pub address: Address,
    /// What its holder calls it.
    pub name: String,
    /// The user who made it.
    pub owner: UserId,
    /// When it was made.
    pub created_at: Timestamp,
}

impl Tenant {
    /// Makes a wallet that only the caller holds, and gives its 24-word BIP-39 phrase, which is not kept.
    pub async fn create_wallet(&self, caller: &Caller, name: &str) -> Result<(Wallet, Mnemonic), TenantError> {
        caller.require(Permission::Participate)?;
        let (name, caller) = (field::name("/name", name)?, caller.clone());
        self.write(move |_, batch| {
            let phrase = Mnemonic::from_entropy(random::<32>()?.as_slice());
            let phrase = phrase.map_err(TenantError::fault("make a recovery phrase"))?;
            let seed = slip10_master_key(Zeroizing::new(phrase.to_seed_normalized("")).as_slice());
            let address = WalletKey::from_seed(&seed).address();
            let wallet = Wallet { address, name, owner: caller.user, created_at: Timestamp::now() };
            WALLETS.put(batch, &holding(&caller, &address), &wallet)?;
            WALLET_KEYS.put(batch, &holding(&caller, &address), seed.as_slice());
            Ok((wallet, phrase))
        })
        .await
    }

    /// A wallet that the caller holds.
    pub fn wallet(&self, caller: &Caller, address: &Address) -> Result<Wallet, TenantError> {
        WALLETS.get(&self.0.local, &holding(caller, address))?.ok_or(TenantError::NotFound("wallet"))
    }

    /// The wallets that the caller holds, in the order of their public keys.
    pub fn wallets(
        &self,
        caller: &Caller,
    ) -> Result<impl Iterator<Item = Result<Wallet, TenantError>> + use<'_>, TenantError> {
        WALLETS.scan(&self.0.local, &[caller.organization.as_bytes(), caller.user.as_bytes()])
    }

    /// A wallet's secret key, or `None` unless the caller holds it: this user, in this organisation.
    pub fn wallet_key(&self, caller: &Caller, address: &Address) -> Result<Option<WalletKey>, TenantError> {
        WALLET_KEYS.get(&self.0.local, &holding(caller, address))?.map(|seed| key_from_stored(&seed)).transpose()
    }
}

/// The SLIP-0010 Ed25519 master key of a seed. A wallet's key is that of its phrase's BIP-39 seed, with no passphrase.
pub fn slip10_master_key(seed: &[u8]) -> Zeroizing<[u8; 32]> {
    let key_and_chain_code = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA512, b"ed25519 seed"), seed);
    let mut key = Zeroizing::new([0; 32]);
    key.iter_mut().zip(key_and_chain_code.as_ref()).for_each(|(to, from)| *to = *from);
    key
}

pub(crate) fn key_from_stored(seed: &[u8]) -> Result<WalletKey, TenantError> {
    Ok(WalletKey::from_seed(seed.try_into().map_err(StoreError::damaged(WALLET_KEYS.0))?))
}

fn holding<'a>(caller: &'a Caller, address: &'a Address) -> [&'a [u8]; 3] {
    [caller.organization.as_bytes(), caller.user.as_bytes(), address.as_bytes()]
}
