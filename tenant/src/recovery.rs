//! Getting a wallet back without its phrase: by the organisation's recovery key, or by its owner's passkey.

use aws_lc_rs::signature::{ED25519, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docketd_ledger::Address;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use zeroize::Zeroizing;

use crate::error::Result;
use crate::identity::Identity;
use crate::session::Session;
use crate::table::{Rows, Table};
use crate::user::Membership;
use crate::wallet::{self, WALLET_KEYS, WALLETS};
use crate::{
    Caller, Ceremony, OrganizationId, Permission, Refusal, Tenant, TenantError, UserId, Wallet, custody, field, grant,
};

/// By organisation.
const CONFIGS: Table<RecoveryConfig> = Table::new("recovery key");
/// What a public key's DER form has before the key itself.
const ED25519_DER: [u8; 12] = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00];
/// A thief of a session can add a passkey. One that is newer than the wallet must wait this long.
const PASSKEY_WAIT: SignedDuration = SignedDuration::from_hours(24);

const ENFORCED: Refusal = Refusal::new(403, "recovery-enforced", "your organisation keeps every wallet recoverable");
const UNCOVERED: Refusal = Refusal::new(409, "not-recoverable", "this wallet is not under a recovery key");
const UNSIGNED: Refusal =
    Refusal::new(403, "wrong-signature", "the challenge has expired, or the wallet's recovery key did not sign it");
const TOO_NEW: Refusal =
    Refusal::new(403, "passkey-too-new", "a passkey that is newer than the wallet can recover it only after a day");

/// An organisation's recovery key, to set.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewRecoveryConfig {
    /// An Ed25519 public key, as PEM, Base64 or hexadecimal. Keep its private key off the node.
    recovery_public_key: String,
    /// Whether owners are kept from taking their wallets out. The default is false.
    enforce_recovery: Option<bool>,
}

/// The key under which an organisation's new wallets come. A wallet stays under the key that it has.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RecoveryConfig {
    /// In Base64.
    pub(crate) recovery_public_key: String,
    enforce_recovery: bool,
    updated_at: Timestamp,
}

/// A change of owner that waits for the recovery key's signature.
pub(crate) struct Handover {
    administrator: UserId,
    organization: OrganizationId,
    wallet: Address,
    to: UserId,
}

impl RecoveryConfig {
    pub(crate) fn of(rows: &impl Rows, organization: OrganizationId) -> Result<Option<Self>> {
        CONFIGS.get(rows, &[organization.as_bytes()])
    }
}

impl Handover {
    /// It says what it allows, so that whoever has the key can read what they sign.
    fn text(&self, nonce: &str) -> String {
        format!(
            "docketd recovery: give wallet {} of organisation {} to user {}; {nonce}",
            self.wallet, self.organization, self.to
        )
    }
}

fn read_key(text: &str) -> Option<[u8; 32]> {
    let body: String =
        text.lines().filter(|line| !line.trim().starts_with("-----")).flat_map(str::split_whitespace).collect();
    let bytes = field::bytes(&body)?;
    bytes.strip_prefix(&ED25519_DER).unwrap_or(&bytes).try_into().ok()
}

impl Tenant {
    /// An organisation's recovery key. Every member may know of it.
    pub fn recovery_config(&self, caller: &Caller, organization: OrganizationId) -> Result<RecoveryConfig> {
        CONFIGS.named(&self.0.local, &[self.organization(caller, organization)?.id.as_bytes()])
    }

    /// Sets the key under which new wallets come.
    pub async fn set_recovery_config(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        wanted: NewRecoveryConfig,
    ) -> Result<RecoveryConfig> {
        let (caller, _) = self.administering(caller, organization)?;
        let invalid = TenantError::Invalid {
            path: "/recoveryPublicKey",
            message: "expected an Ed25519 public key, as PEM, Base64 or hexadecimal",
        };
        let recovery_public_key = STANDARD.encode(read_key(&wanted.recovery_public_key).ok_or(invalid)?);
        let config = RecoveryConfig {
            recovery_public_key,
            enforce_recovery: wanted.enforce_recovery.unwrap_or_default(),
            updated_at: Timestamp::now(),
        };
        self.write(move |_, batch| {
            CONFIGS.put(batch, &[organization.as_bytes()], &config)?;
            caller.record(
                batch,
                organization,
                "RecoveryKeySet",
                &[("recoveryPublicKey", config.recovery_public_key.clone())],
            )?;
            Ok(config)
        })
        .await
    }

    /// Puts a wallet that the caller owns under the organisation's present key, or takes it out.
    pub async fn set_recoverable(&self, caller: &Caller, address: Address, is_wanted: bool) -> Result<Wallet> {
        caller.require(Permission::Participate)?;
        let caller = caller.clone();
        self.write(move |service, batch| {
            let mut wallet = grant::require_owner(&service.local, &caller, &address)?;
            let config = CONFIGS.named(batch, &[caller.organization.as_bytes()])?;
            ENFORCED.unless(is_wanted || !config.enforce_recovery)?;
            wallet.recovery_key = is_wanted.then_some(config.recovery_public_key);
            WALLETS.put(batch, &wallet::holding(&caller, &caller.user, &address), &wallet)?;
            caller.record(
                batch,
                caller.organization,
                "WalletRecoveryChanged",
                &[("wallet", address.to_string()), ("isRecoverable", is_wanted.to_string())],
            )?;
            Ok(wallet)
        })
        .await
    }

    /// The wallets that a user of the caller's organisation owns, or owned until they were removed.
    pub fn wallets_of(&self, caller: &Caller, user: UserId) -> Result<impl Iterator<Item = Result<Wallet>> + use<'_>> {
        caller.require(Permission::Administer)?;
        WALLETS.scan(&self.0.local, &[caller.organization.as_bytes(), user.as_bytes()])
    }

    /// The text that the recovery key must sign, within ten minutes, to give a wallet to a user.
    pub fn begin_handover(&self, caller: &Caller, wallet: Address, to: UserId) -> Result<String> {
        let (organization, local) = (self.administering(caller, caller.organization)?.1.id, &self.0.local);
        custody::owners(local, organization, &wallet)?.first().ok_or(TenantError::NotFound("wallet"))?;
        field::require(
            Membership::active(local, organization, to)?.is_some(),
            "/userId",
            "your organisation has no such active user",
        )?;
        let handover = || Handover { administrator: caller.user, organization, wallet, to };
        Ok(handover().text(&self.0.under_way.recoveries.keep(handover())?))
    }

    /// Gives the wallet to its new owner. Those whose copies were under the key lose it, with the grants that they gave.
    pub async fn hand_over(&self, caller: &Caller, challenge: &str, signature: &str) -> Result<Wallet> {
        let (caller, _) = self.administering(caller, caller.organization)?;
        let nonce = challenge.trim().rsplit(' ').next().unwrap_or_default();
        let handover = self.0.under_way.recoveries.take(nonce);
        let handover = handover
            .filter(|begun| (begun.administrator, begun.organization) == (caller.user, caller.organization))
            .ok_or(UNSIGNED)?;
        let (text, signature) = (handover.text(nonce), field::bytes(signature).unwrap_or_default());
        self.write(move |service, batch| {
            let Handover { organization, wallet: address, to, .. } = handover;
            Membership::active(batch, organization, to)?.ok_or(TenantError::NotFound("user"))?;
            let copies = custody::owners(batch, organization, &address)?
                .into_iter()
                .map(|owner| WALLETS.promised(batch, &wallet::holding(&caller, &owner, &address)));
            let mut copies = copies.collect::<Result<Vec<_>>>()?;
            UNCOVERED.unless(copies.iter().any(|copy| copy.recovery_key.is_some()))?;
            let has_signed =
                |key: [u8; 32]| UnparsedPublicKey::new(&ED25519, key).verify(text.as_bytes(), &signature).is_ok();
            copies.retain(|copy| copy.recovery_key.as_deref().and_then(read_key).is_some_and(has_signed));
            let first = copies.first().ok_or(UNSIGNED)?.clone();
            let seed = WALLET_KEYS.promised(batch, &wallet::holding(&caller, &first.owner, &address))?;
            for copy in &copies {
                grant::end_all(&service.local, batch, &caller, copy.owner, &address)?;
                wallet::release(batch, &caller, copy.owner, &address)?;
            }
            let details = [
                ("wallet", address.to_string()),
                ("from", first.owner.to_string()),
                ("userId", to.to_string()),
                ("by", "recovery key".to_owned()),
            ];
            let wallet = Wallet { owner: to, ..first };
            wallet::store(batch, &caller, &wallet, &seed)?;
            caller.record(batch, organization, "WalletRecovered", &details).map(|()| wallet)
        })
        .await
    }

    /// Asks the owner of a wallet for their passkey.
    pub fn begin_passkey_recovery(&self, caller: &Caller, address: &Address) -> Result<Ceremony> {
        caller.require(Permission::Participate)?;
        grant::require_owner(&self.0.local, caller, address)?;
        self.0.begin_proving(&Identity::of(&self.0.local, caller)?)
    }

    /// Gives an owner who has lost the phrase the wallet's Ed25519 seed, and ends the grants that they gave.
    pub async fn recover_with_passkey(
        &self,
        caller: &Caller,
        address: Address,
        transaction: &str,
        answer: &str,
    ) -> Result<Zeroizing<Vec<u8>>> {
        caller.require(Permission::Participate)?;
        let (caller, transaction, answer) = (caller.clone(), transaction.to_owned(), answer.to_owned());
        self.write(move |service, batch| {
            let (wallet, mut identity) =
                (grant::require_owner(&service.local, &caller, &address)?, Identity::of(batch, &caller)?);
            let made_at = service.finish_proving(&mut identity, &transaction, &answer)?.created_at;
            TOO_NEW.unless(made_at < wallet.created_at || Timestamp::now().duration_since(made_at) >= PASSKEY_WAIT)?;
            Session::carry_on(batch, &caller, &identity, false)?;
            grant::end_all(&service.local, batch, &caller, caller.user, &address)?;
            caller.record(
                batch,
                caller.organization,
                "WalletRecovered",
                &[("wallet", address.to_string()), ("by", "passkey".to_owned())],
            )?;
            WALLET_KEYS.promised(batch, &wallet::holding(&caller, &caller.user, &address))
        })
        .await
    }
}
