//! An organisation's directory of participants: the users who take part in processes, and the wallets they have proven.

use docketd_ledger::{Address, Signature};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::table::{Batch, Rows, Table};
use crate::user::Membership;
use crate::{Caller, OrganizationId, Permission, Refusal, Tenant, TenantError, UserId, field};

/// By organisation and user.
const PARTICIPANTS: Table<ParticipantProfile> = Table::new("participant");
/// By organisation and address.
const LINKED: Table<UserId> = Table::new("wallet link");
const MAX_LINKS: usize = 10;

const EXISTS: Refusal = Refusal::new(409, "already-participant", "this user is a participant already");
const TAKEN: Refusal = Refusal::new(409, "wallet-linked", "this wallet is linked to a participant already");
const CANNOT_LINK: Refusal =
    Refusal::new(409, "cannot-link", "only an active participant with under 10 wallets can link one");
const UNSIGNED: Refusal =
    Refusal::new(400, "wrong-signature", "the challenge has expired, or the wallet did not sign it");

/// A user, as others find them when they start an instance.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ParticipantProfile {
    /// The same as `userId`.
    id: UserId,
    user_id: UserId,
    organization_id: OrganizationId,
    display_name: String,
    email: String,
    status: ParticipantStatus,
    /// The wallets whose keys the participant has shown that they have.
    pub linked_wallets: Vec<WalletLink>,
    created_at: Timestamp,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
enum ParticipantStatus {
    Active,
    Suspended,
}

/// What to change in a participant. What is left out stays.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ParticipantChange {
    display_name: Option<String>,
    /// Only an administrator can change it.
    status: Option<ParticipantStatus>,
}

/// A wallet that a participant has proven.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WalletLink {
    #[schema(value_type = String)]
    wallet_address: Address,
    linked_at: Timestamp,
}

/// What a wallet must sign, within five minutes, to be linked.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WalletChallenge {
    challenge_id: String,
    /// Sign its UTF-8 bytes as a wallet signs any message.
    challenge: String,
}

pub(crate) struct LinkAttempt {
    organization: OrganizationId,
    participant: UserId,
    wallet: Address,
}

impl LinkAttempt {
    fn text(&self, nonce: &str) -> String {
        format!(
            "docketd link: wallet {} is participant {} of organisation {}; {nonce}",
            self.wallet, self.participant, self.organization
        )
    }
}

impl ParticipantProfile {
    fn load(rows: &impl Rows, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<Self> {
        let found = PARTICIPANTS.get(rows, &[organization.as_bytes(), id.as_bytes()])?;
        found.filter(|_| caller.knows(organization, id)).ok_or(TenantError::NotFound("participant"))
    }

    fn put(&self, batch: &mut Batch, caller: &Caller, event: &str, wallet: Option<Address>) -> Result<()> {
        PARTICIPANTS.put(batch, &[self.organization_id.as_bytes(), self.id.as_bytes()], self)?;
        let details =
            [("userId", self.id.to_string())].into_iter().chain(wallet.map(|wallet| ("wallet", wallet.to_string())));
        caller.record(batch, self.organization_id, event, &Vec::from_iter(details))
    }

    /// Takes a user out of the directory, and frees their wallets.
    pub(crate) fn forget(batch: &mut Batch, organization: OrganizationId, id: UserId) -> Result<()> {
        let links = PARTICIPANTS
            .get(batch, &[organization.as_bytes(), id.as_bytes()])?
            .into_iter()
            .flat_map(|found| found.linked_wallets);
        links.for_each(|link| LINKED.delete(batch, &[organization.as_bytes(), link.wallet_address.as_bytes()]));
        PARTICIPANTS.delete(batch, &[organization.as_bytes(), id.as_bytes()]);
        Ok(())
    }
}

impl Caller {
    fn require_self_or_administrator(&self, organization: OrganizationId, user: UserId) -> Result<Self> {
        self.sees(organization).then_some(()).ok_or(TenantError::NotFound("organisation"))?;
        let is_self = (self.organization, self.user) == (organization, user);
        self.require(if is_self { Permission::Participate } else { Permission::Administer }).map(|()| self.clone())
    }
}

impl Tenant {
    /// Enters a user in the directory. Anyone may enter themselves.
    pub async fn create_participant(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        user: UserId,
        name: Option<&str>,
    ) -> Result<ParticipantProfile> {
        let (caller, name) = (
            caller.require_self_or_administrator(organization, user)?,
            name.map(|name| field::name("/displayName", name)).transpose()?,
        );
        self.write(move |_, batch| {
            let member = Membership::active(batch, organization, user)?.ok_or(TenantError::NotFound("user"))?;
            EXISTS.unless(PARTICIPANTS.get(batch, &[organization.as_bytes(), user.as_bytes()])?.is_none())?;
            let participant = ParticipantProfile {
                id: user,
                user_id: user,
                organization_id: organization,
                display_name: name.unwrap_or(member.display_name),
                email: member.email,
                status: ParticipantStatus::Active,
                linked_wallets: Vec::new(),
                created_at: Timestamp::now(),
            };
            participant.put(batch, &caller, "ParticipantCreated", None).map(|()| participant)
        })
        .await
    }

    /// The participants whose name, address or wallets hold every word of `search`, in any letter case.
    pub fn participants(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        search: &str,
    ) -> Result<impl Iterator<Item = Result<ParticipantProfile>> + use<'_>> {
        let (caller, search) = (self.organization(caller, organization).map(|_| caller.clone())?, field::fold(search));
        let is_wanted = move |found: &ParticipantProfile| {
            let wallets = found.linked_wallets.iter().map(|link| link.wallet_address.to_string());
            let text =
                Vec::from_iter([found.display_name.to_lowercase(), found.email.clone()].into_iter().chain(wallets))
                    .join(" ");
            caller.knows(organization, found.id) && search.split_whitespace().all(|word| text.contains(word))
        };
        Ok(PARTICIPANTS
            .scan(&self.0.local, &[organization.as_bytes()])?
            .filter(move |found| found.as_ref().map_or(true, &is_wanted)))
    }

    /// One participant.
    pub fn participant(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<ParticipantProfile> {
        ParticipantProfile::load(&self.0.local, caller, organization, id)
    }

    /// The participant of the caller's organisation who has linked a wallet.
    pub fn participant_with(&self, caller: &Caller, wallet: &Address) -> Result<ParticipantProfile> {
        let id = LINKED.get(&self.0.local, &[caller.organization.as_bytes(), wallet.as_bytes()])?;
        self.participant(caller, caller.organization, id.ok_or(TenantError::NotFound("participant"))?)
    }

    /// Changes a participant's name or status.
    pub async fn update_participant(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: UserId,
        change: ParticipantChange,
    ) -> Result<ParticipantProfile> {
        let caller = caller.require_self_or_administrator(organization, id)?;
        change.status.iter().try_for_each(|_| caller.require(Permission::Administer))?;
        let name = change.display_name.map(|name| field::name("/displayName", &name)).transpose()?;
        self.write(move |_, batch| {
            let old = ParticipantProfile::load(batch, &caller, organization, id)?;
            let new = ParticipantProfile {
                display_name: name.unwrap_or(old.display_name),
                status: change.status.unwrap_or(old.status),
                ..old
            };
            new.put(batch, &caller, "ParticipantUpdated", None).map(|()| new)
        })
        .await
    }

    /// Takes a participant out of the directory.
    pub async fn delete_participant(&self, caller: &Caller, organization: OrganizationId, id: UserId) -> Result<()> {
        let (caller, _) = self.administering(caller, organization)?;
        self.write(move |_, batch| {
            ParticipantProfile::load(batch, &caller, organization, id)?.put(
                batch,
                &caller,
                "ParticipantDeleted",
                None,
            )?;
            ParticipantProfile::forget(batch, organization, id)
        })
        .await
    }

    /// Begins to link a wallet, which need not be on this node.
    pub fn begin_wallet_link(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        participant: UserId,
        wallet: Address,
    ) -> Result<WalletChallenge> {
        self.participant(&caller.require_self_or_administrator(organization, participant)?, organization, participant)?;
        let attempt = || LinkAttempt { organization, participant, wallet };
        let challenge_id = self.0.under_way.wallet_links.keep(attempt())?;
        Ok(WalletChallenge { challenge: attempt().text(&challenge_id), challenge_id })
    }

    /// Links the wallet, if it signed the challenge. The signature is in Base64 or hexadecimal.
    pub async fn link_wallet(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: UserId,
        challenge_id: &str,
        signature: &str,
    ) -> Result<WalletLink> {
        let caller = caller.require_self_or_administrator(organization, id)?;
        let attempt = self
            .0
            .under_way
            .wallet_links
            .take(challenge_id)
            .filter(|begun| (begun.organization, begun.participant) == (organization, id));
        let (attempt, signature) =
            attempt.zip(field::bytes(signature).and_then(|bytes| bytes.try_into().ok())).ok_or(UNSIGNED)?;
        UNSIGNED.unless(
            attempt.wallet.has_signed_message(attempt.text(challenge_id).as_bytes(), &Signature::from_bytes(signature)),
        )?;
        self.write(move |_, batch| {
            let (mut participant, wallet) =
                (ParticipantProfile::load(batch, &caller, organization, id)?, attempt.wallet);
            CANNOT_LINK.unless(
                participant.status == ParticipantStatus::Active && participant.linked_wallets.len() < MAX_LINKS,
            )?;
            TAKEN.unless(LINKED.get(batch, &[organization.as_bytes(), wallet.as_bytes()])?.is_none())?;
            LINKED.put(batch, &[organization.as_bytes(), wallet.as_bytes()], &id)?;
            let link = participant
                .linked_wallets
                .push_mut(WalletLink { wallet_address: wallet, linked_at: Timestamp::now() })
                .clone();
            participant.put(batch, &caller, "WalletLinked", Some(wallet)).map(|()| link)
        })
        .await
    }

    /// Ends a wallet's link.
    pub async fn unlink_wallet(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: UserId,
        wallet: Address,
    ) -> Result<()> {
        let caller = caller.require_self_or_administrator(organization, id)?;
        self.write(move |_, batch| {
            let mut participant = ParticipantProfile::load(batch, &caller, organization, id)?;
            participant
                .linked_wallets
                .extract_if(.., |link| link.wallet_address == wallet)
                .next()
                .ok_or(TenantError::NotFound("wallet link"))?;
            LINKED.delete(batch, &[organization.as_bytes(), wallet.as_bytes()]);
            participant.put(batch, &caller, "WalletUnlinked", Some(wallet))
        })
        .await
    }
}
