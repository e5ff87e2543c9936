//! Social sign-in. An account is made or linked only where both sides have verified the address.

use std::str::FromStr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::oidc::{Client, Dialect, Profile};
use crate::error::Result;
use crate::identity::{AddressProof, Identity};
use crate::registration::{record_everywhere, require_open};
use crate::session::Session;
use crate::table::{Batch, Table};
use crate::tenant::Service;
use crate::user::Membership;
use crate::{Caller, OrganizationId, Origin, Reach, RecordId, Refusal, Role, Tenant, TenantError, UserId, field};

/// By the tag of the provider and subject. It counts only while the identity has the link too.
const SUBJECTS: Table<UserId> = Table::new("social subject");
const MAX_LINKS: usize = 10;

const PROVIDER_UNVERIFIED: Refusal =
    Refusal::new(403, "provider_unverified", "the provider has not verified your e-mail address");
const EXISTING_UNVERIFIED: Refusal = Refusal::new(
    403,
    "existing_unverified",
    "an account has this address but has not proven it by mail; sign in to that account another way, or reset its password",
);
const OTHER_ADDRESS: Refusal =
    Refusal::new(403, "other-address", "only an account with your own e-mail address can be linked");
const CANNOT_LINK: Refusal = Refusal::new(409, "cannot-link", "that account is linked already, or you have 10 links");

/// A social provider.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = SocialProvider)]
pub enum Social {
    /// Google.
    Google,
    /// Microsoft.
    Microsoft,
    /// GitHub.
    GitHub,
    /// Apple.
    Apple,
}

/// A social account with which a user can sign in.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SocialLink {
    id: RecordId,
    provider: Social,
    email: String,
    linked_at: Timestamp,
}

impl Social {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Google => "google",
            Self::Microsoft => "microsoft",
            Self::GitHub => "github",
            Self::Apple => "apple",
        }
    }
}

impl FromStr for Social {
    type Err = TenantError;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Google, Self::Microsoft, Self::GitHub, Self::Apple]
            .into_iter()
            .find(|known| known.name() == field::fold(text));
        found.ok_or(TenantError::Invalid { path: "/provider", message: "expected Google, Microsoft, GitHub or Apple" })
    }
}

impl Service {
    pub(super) fn social_client(&self, provider: Social) -> Result<Client> {
        let own = self
            .settings
            .social
            .iter()
            .find(|own| own.provider == provider)
            .ok_or(TenantError::NotFound("provider"))?
            .clone();
        let (dialect, issuer, scopes) = match provider {
            Social::Google => (Dialect::Standard, "https://accounts.google.com", "openid email profile"),
            Social::Microsoft => {
                (Dialect::Microsoft, "https://login.microsoftonline.com/common/v2.0", "openid email profile")
            }
            Social::GitHub => {
                let api = own.api_url.map_or_else(|| field::url("", "https://api.github.com"), Ok)?;
                (Dialect::GitHub { api }, "https://github.com", "read:user user:email")
            }
            Social::Apple => {
                let (team_id, key_id) = own.apple_ids.unwrap_or_default();
                (Dialect::Apple { team_id, key_id }, "https://appleid.apple.com", "openid email name")
            }
        };
        let (issuer, redirect_uri) =
            (own.url.map_or_else(|| field::url("", issuer), Ok)?, self.settings.link("/auth/social/callback"));
        Ok(Client {
            dialect,
            issuer,
            id: own.client_id,
            secret: own.secret,
            scopes: scopes.to_owned(),
            redirect_uri,
            reach: Reach::Anywhere,
        })
    }

    /// It refuses before it changes anything.
    pub(super) fn identity_for(&self, batch: &mut Batch, provider: Social, profile: &Profile) -> Result<Identity> {
        if let Some(returning) = self.linked_to(batch, provider, profile)? {
            return Ok(returning);
        }
        PROVIDER_UNVERIFIED.unless(profile.is_verified)?;
        let mut identity = match self.tags.find(batch, &profile.email()?)? {
            Some(known) => {
                Some(known).filter(|known| known.proof == AddressProof::Proven).ok_or(EXISTING_UNVERIFIED)?
            }
            None => {
                let (mut identity, is_profile_complete) = profile.identity()?;
                require_open(batch, OrganizationId::PUBLIC, &identity.email)?;
                identity.verify(AddressProof::Proven);
                identity.is_exposed = false;
                self.tags.claim(batch, &identity)?;
                let membership = Membership::begin(
                    batch,
                    &mut identity,
                    OrganizationId::PUBLIC,
                    [Role::Member].into(),
                    Origin::SocialLogin,
                )?;
                Membership { is_profile_complete, ..membership }.put(batch)?;
                identity
            }
        };
        self.link(batch, &mut identity, provider, profile).map(|()| identity)
    }

    /// Anyone could get a victim to finish a link that they began. So the address must be the same and, unless that was
    /// proven by mail, the user must be signed in where it finishes.
    pub(super) fn link_for(
        &self,
        batch: &mut Batch,
        caller: &Caller,
        finisher: Option<&Caller>,
        provider: Social,
        profile: &Profile,
    ) -> Result<()> {
        Session::of(batch, caller)?;
        let mut identity = Identity::to_change(batch, caller)?;
        PROVIDER_UNVERIFIED.unless(profile.is_verified)?;
        let is_finisher = finisher.is_some_and(|finisher| finisher.user == caller.user);
        EXISTING_UNVERIFIED
            .unless(identity.proof >= if is_finisher { AddressProof::Vouched } else { AddressProof::Proven })?;
        OTHER_ADDRESS.unless(profile.email()? == identity.email)?;
        CANNOT_LINK.unless(self.linked_to(batch, provider, profile)?.is_none())?;
        self.link(batch, &mut identity, provider, profile)
    }

    fn linked_to(&self, batch: &Batch, provider: Social, profile: &Profile) -> Result<Option<Identity>> {
        let user = SUBJECTS.get(batch, &[&self.tags.of(&[provider.name(), &profile.subject])])?;
        let is_linked = |identity: &Identity| {
            identity.social_links.iter().any(|(link, subject)| link.provider == provider && *subject == profile.subject)
        };
        Ok(user.map(|user| Identity::load(batch, user)).transpose()?.flatten().filter(is_linked))
    }

    fn link(&self, batch: &mut Batch, identity: &mut Identity, provider: Social, profile: &Profile) -> Result<()> {
        CANNOT_LINK.unless(identity.social_links.len() < MAX_LINKS)?;
        let link = SocialLink {
            id: RecordId::generate()?,
            provider,
            email: identity.email.clone(),
            linked_at: Timestamp::now(),
        };
        identity.social_links.push((link, profile.subject.clone()));
        identity.put(batch)?;
        SUBJECTS.put(batch, &[&self.tags.of(&[provider.name(), &profile.subject])], &identity.id)?;
        record_everywhere(batch, identity, None, "SocialAccountLinked")
    }
}

impl Tenant {
    /// Ends one of the caller's links, unless it is their only way to sign in.
    pub async fn unlink_social(&self, caller: &Caller, id: RecordId) -> Result<()> {
        let caller = caller.clone();
        self.write(move |service, batch| {
            let mut identity = Identity::to_change(batch, &caller)?;
            let (link, subject) = identity
                .social_links
                .extract_if(.., |(link, _)| link.id == id)
                .next()
                .ok_or(TenantError::NotFound("link"))?;
            identity.require_a_method()?;
            SUBJECTS.delete(batch, &[&service.tags.of(&[link.provider.name(), &subject])]);
            Session::carry_on(batch, &caller, &identity, false)?;
            record_everywhere(batch, &identity, caller.client, "SocialAccountUnlinked")
        })
        .await
    }
}
