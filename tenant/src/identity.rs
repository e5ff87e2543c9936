//! A person, and the ways in which they prove it. An identity belongs to the node, and may be in several organisations.

use aws_lc_rs::hmac;
use docketd_storage::Local;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::ids::random;
use crate::passkey::StoredPasskey;
use crate::table::{Batch, Rows, Secrets, Table};
use crate::tenant::Service;
use crate::totp::Authenticator;
use crate::user::MEMBERSHIPS;
use crate::{
    Caller, OrganizationId, ParticipantProfile, Passkey, Preferences, Refusal, SocialLink, Tenant, TenantError, UserId,
    field,
};

/// By user.
pub(crate) const IDENTITIES: Table<Identity> = Table::new("identity");
/// By the tag of the address.
const EMAILS: Table<UserId> = Table::new("e-mail address");
const TAG_KEY: Secrets = Secrets("e-mail index key");

pub(crate) const BOUND: Refusal = Refusal::new(
    403,
    "provider-session",
    "a sign-in through an organisation's own provider counts in that organisation only; sign in another way",
);
const UNCONFIRMED: Refusal =
    Refusal::new(403, "second-factor-required", "sign in again with your second factor before you change this");
const LAST_METHOD: Refusal = Refusal::new(409, "last-method", "this is your only way to sign in; add another first");

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) id: UserId,
    pub(crate) email: String,
    pub(crate) display_name: String,
    pub(crate) proof: AddressProof,
    pub(crate) verified_at: Option<Timestamp>,
    /// A stranger asked for it, and nobody has confirmed its address. It yields that address to any other claim.
    pub(crate) is_tentative: bool,
    /// Someone other than its holder may have a way in: an administrator, or an organisation's provider.
    pub(crate) is_exposed: bool,
    /// Sessions, keys and links hold this number, and end when it changes.
    pub(crate) stamp: u32,
    /// In the order of joining.
    pub(crate) organizations: Vec<OrganizationId>,
    /// In the PHC string format.
    pub(crate) password_hash: Option<String>,
    pub(crate) authenticator: Option<Authenticator>,
    pub(crate) passkeys: Vec<StoredPasskey>,
    /// Each with the provider's name for the person.
    pub(crate) social_links: Vec<(SocialLink, String)>,
    pub(crate) has_used_provider: bool,
    pub(crate) is_welcomed: bool,
    pub(crate) preferences: Preferences,
}

/// What is known about who reads an identity's mail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum AddressProof {
    None,
    /// One organisation says so, which counts only there.
    Vouched,
    /// By mail, or by a provider that the operator chose.
    Proven,
}

/// The ways in which the caller can sign in.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Methods {
    has_password: bool,
    has_totp: bool,
    /// The caller's passkeys.
    pub passkeys: Vec<Passkey>,
    social_links: Vec<SocialLink>,
}

/// Database keys are not encrypted, so they hold a keyed hash of whatever is personal. It cannot be checked against a
/// guess without the master key.
pub(crate) struct Tags(hmac::Key);

impl Identity {
    pub(crate) fn new(email: &str, display_name: &str) -> Result<Self> {
        Ok(Self {
            id: UserId::generate()?,
            email: field::email("/email", email)?,
            display_name: field::name("/displayName", display_name)?,
            proof: AddressProof::None,
            verified_at: None,
            is_tentative: false,
            is_exposed: true,
            stamp: 0,
            organizations: Vec::new(),
            password_hash: None,
            authenticator: None,
            passkeys: Vec::new(),
            social_links: Vec::new(),
            has_used_provider: false,
            is_welcomed: false,
            preferences: Preferences::default(),
        })
    }

    pub(crate) fn load(rows: &impl Rows, id: UserId) -> Result<Option<Self>> {
        IDENTITIES.get(rows, &[id.as_bytes()])
    }

    /// The identity of a caller who has signed in.
    pub(crate) fn of(rows: &impl Rows, caller: &Caller) -> Result<Self> {
        caller.require_session()?;
        Self::load(rows, caller.user)?.ok_or(TenantError::InvalidToken)
    }

    /// The same, for a change to how it signs in. Neither one factor of two, nor one organisation of two, may make that.
    pub(crate) fn to_change(rows: &impl Rows, caller: &Caller) -> Result<Self> {
        let ((_, assurance), mut identity) = (caller.session()?, Self::of(rows, caller)?);
        UNCONFIRMED.unless(assurance.has_second_factor || !identity.has_second_factor())?;
        BOUND.unless(!assurance.is_bound || identity.is_only_in(caller.organization))?;
        identity.is_exposed |= assurance.is_bound;
        Ok(identity)
    }

    pub(crate) fn put(&self, batch: &mut Batch) -> Result<()> {
        IDENTITIES.put(batch, &[self.id.as_bytes()], self)
    }

    pub(crate) fn is_only_in(&self, organization: OrganizationId) -> bool {
        self.organizations == [organization]
    }

    pub(crate) fn has_totp(&self) -> bool {
        self.authenticator.as_ref().is_some_and(Authenticator::is_confirmed)
    }

    pub(crate) fn has_second_factor(&self) -> bool {
        self.has_totp() || !self.passkeys.is_empty()
    }

    pub(crate) fn verify(&mut self, proof: AddressProof) {
        (self.proof, self.is_tentative) = (self.proof.max(proof), false);
        self.verified_at.get_or_insert_with(Timestamp::now);
    }

    /// Ends every session, API key and link that it has.
    pub(crate) fn restamp(&mut self) {
        self.stamp = self.stamp.wrapping_add(1);
    }

    pub(crate) fn set_password(&mut self, hash: String) {
        self.password_hash = Some(hash);
        self.restamp();
    }

    /// For after a method has been taken away.
    pub(crate) fn require_a_method(&self) -> Result<()> {
        let has_other = !self.passkeys.is_empty() || !self.social_links.is_empty() || self.has_used_provider;
        LAST_METHOD.unless(self.password_hash.is_some() || has_other)
    }
}

impl Tags {
    pub(crate) fn generate(batch: &mut Batch) -> Result<Self> {
        TAG_KEY.put(batch, &[], random::<32>()?.as_slice());
        Self::load(batch)
    }

    pub(crate) fn load(rows: &impl Rows) -> Result<Self> {
        Ok(Self(hmac::Key::new(hmac::HMAC_SHA256, &TAG_KEY.promised(rows, &[])?)))
    }

    /// What stands for an address, however it is spelled.
    pub(crate) fn of_email(&self, email: &str) -> Vec<u8> {
        self.of(&["e-mail address", &field::fold(email)])
    }

    pub(crate) fn of(&self, parts: &[&str]) -> Vec<u8> {
        let mut context = hmac::Context::with_key(&self.0);
        for part in parts {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part.as_bytes());
        }
        context.sign().as_ref().to_vec()
    }

    /// The identity that has an address.
    pub(crate) fn find(&self, rows: &impl Rows, email: &str) -> Result<Option<Identity>> {
        let user = EMAILS.get(rows, &[&self.of_email(email)])?;
        user.map(|user| IDENTITIES.promised(rows, &[user.as_bytes()])).transpose()
    }

    /// The same, unless its claim would yield.
    pub(crate) fn find_settled(&self, rows: &impl Rows, email: &str) -> Result<Option<Identity>> {
        Ok(self.find(rows, email)?.filter(|identity| !identity.is_tentative))
    }

    /// Gives an identity its address. A tentative one that had it has never signed in, and is deleted.
    pub(crate) fn claim(&self, batch: &mut Batch, identity: &Identity) -> Result<()> {
        if let Some(other) = self.find(batch, &identity.email)?.filter(|other| other.id != identity.id) {
            if !other.is_tentative {
                return Err(TenantError::EmailTaken);
            }
            self.erase_tentative(batch, &other)?;
        }
        EMAILS.put(batch, &[&self.of_email(&identity.email)], &identity.id)
    }

    /// It leaves no trace in its organisations.
    pub(crate) fn erase_tentative(&self, batch: &mut Batch, identity: &Identity) -> Result<()> {
        for organization in &identity.organizations {
            MEMBERSHIPS.delete(batch, &[organization.as_bytes(), identity.id.as_bytes()]);
            ParticipantProfile::forget(batch, *organization, identity.id)?;
        }
        self.erase(batch, identity)
    }

    /// Deletes an identity that is in no organisation, and frees its address.
    pub(crate) fn erase(&self, batch: &mut Batch, identity: &Identity) -> Result<()> {
        let tag = self.of_email(&identity.email);
        if EMAILS.get(batch, &[&tag])? == Some(identity.id) {
            EMAILS.delete(batch, &[&tag]);
        }
        IDENTITIES.delete(batch, &[identity.id.as_bytes()]);
        Ok(())
    }
}

impl Service {
    /// Whether an identity has its address. One that signed up with a passkey has not, until that is verified.
    pub(crate) fn holds_address(&self, local: &Local, identity: &Identity) -> Result<bool> {
        Ok(EMAILS.get(local, &[&self.tags.of_email(&identity.email)])? == Some(identity.id))
    }
}

impl Tenant {
    /// The ways in which the caller can sign in.
    pub fn methods(&self, caller: &Caller) -> Result<Methods> {
        let identity = Identity::of(&self.0.local, caller)?;
        BOUND.unless(!caller.session()?.1.is_bound || identity.is_only_in(caller.organization))?;
        Ok(Methods {
            has_password: identity.password_hash.is_some(),
            has_totp: identity.has_totp(),
            passkeys: identity.passkeys.into_iter().map(|stored| stored.label).collect(),
            social_links: identity.social_links.into_iter().map(|(link, _)| link).collect(),
        })
    }
}
