//! Signing up, confirming an address, and choosing a password.

use std::net::IpAddr;
use std::time::Duration;

use serde::Deserialize;
use utoipa::ToSchema;
use zeroize::Zeroizing;

use crate::audit::{self, Actor};
use crate::error::Result;
use crate::identity::{AddressProof, Identity};
use crate::mail::Letter;
use crate::session::Session;
use crate::table::{Batch, Rows};
use crate::tenant::Service;
use crate::ticket::{Purpose, SPENT};
use crate::user::Membership;
use crate::{
    Caller, Organization, OrganizationId, Origin, Policy, Refusal, Role, Tenant, TenantError, field, password,
};

const VERIFICATION_LIFETIME: Duration = Duration::from_hours(24);
const RESET_LIFETIME: Duration = Duration::from_hours(1);
/// For a link that an administrator asks for, and may have to pass on.
const OFFER_LIFETIME: Duration = Duration::from_hours(72);

const CLOSED: Refusal =
    Refusal::new(403, "registration-closed", "this organisation takes no sign-ups; ask for an invitation");
const NOT_SIGNED_IN: Refusal = Refusal::new(
    403,
    "sign-in-first",
    "sign in with the passkey that you signed up with, and then use this link again",
);
const WRONG_PASSWORD: Refusal = Refusal::new(403, "wrong-password", "the present password is wrong");

/// A sign-up.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Registration {
    /// The default is the public organisation.
    pub org_subdomain: Option<String>,
    /// The address, which must then be confirmed.
    pub email: String,
    /// From 12 to 256 characters.
    #[schema(format = Password)]
    pub password: String,
    /// Up to 200 characters.
    pub display_name: String,
}

impl Tenant {
    /// Whether anyone may sign up to an organisation.
    pub fn takes_sign_ups(&self, organization: OrganizationId) -> Result<bool> {
        takes_sign_ups(&self.0.local, organization)
    }

    /// Signs a stranger up. The work and the answer are the same for an address that has an account: only its mail differs.
    pub async fn register(&self, registration: Registration, client: IpAddr) -> Result<()> {
        let Registration { org_subdomain, email, password, display_name } = registration;
        let organization = match org_subdomain.filter(|subdomain| !subdomain.trim().is_empty()) {
            Some(subdomain) => {
                Organization::find(&self.0.local, &subdomain)?.ok_or(TenantError::NotFound("organisation"))?
            }
            None => Organization::load(&self.0.local, OrganizationId::PUBLIC)?,
        };
        let mut identity = Identity::new(&email, &display_name)?;
        require_open(&self.0.local, organization.id, &identity.email)?;
        let hash = self.hash_new_password("/password", password).await?;
        self.0.spend_mail("sign-up", &email)?;
        self.write(move |service, batch| {
            let actor = Actor { identity: None, client: Some(client) };
            audit::append(
                batch,
                organization.id,
                actor,
                "SelfRegistration",
                true,
                &[("email", identity.email.clone())],
            )?;
            match service.tags.find(batch, &email)? {
                Some(known) if !known.is_tentative => {
                    return service.send(batch, &known.email, None, Letter::already_registered(&service.settings));
                }
                Some(earlier) if earlier.is_only_in(organization.id) && !earlier.has_used_provider => {
                    // Either sign-up may be a stranger's, so only a link can say which password counts.
                    identity = Identity { password_hash: None, ..earlier };
                    identity.put(batch)?;
                }
                _ => {
                    identity.is_tentative = true;
                    let roles = [Role::Member].into();
                    service.tags.claim(batch, &identity)?;
                    Membership::begin(batch, &mut identity, organization.id, roles, Origin::SelfRegistration)?
                        .put(batch)?;
                    identity.password_hash = Some(hash.clone());
                    identity.put(batch)?;
                }
            }
            service.ask_to_verify(batch, &identity, Some(hash))
        })
        .await
    }

    /// Confirms an address by the link that was mailed to it. An account that began with a passkey must be the caller.
    pub async fn verify_email(&self, caller: Option<&Caller>, token: &str, client: IpAddr) -> Result<()> {
        Purpose::of(&self.0.local, token)?;
        let (token, signed_in) = (token.to_owned(), caller.map(|caller| caller.user));
        self.write(move |service, batch| {
            let Purpose::Verification { user, stamp, password_hash } = Purpose::take(batch, &token)? else {
                return Err(SPENT.into());
            };
            let mut identity = Identity::load(batch, user)?.filter(|identity| identity.stamp == stamp).ok_or(SPENT)?;
            // Otherwise one careless click would give an address to whoever has the passkey.
            NOT_SIGNED_IN.unless(signed_in == Some(user) || service.holds_address(&service.local, &identity)?)?;
            if let Some(hash) = password_hash {
                SPENT.unless(identity.is_tentative)?;
                identity.set_password(hash);
                identity.is_exposed = false;
            }
            service.tags.claim(batch, &identity)?;
            identity.verify(AddressProof::Proven);
            identity.put(batch)?;
            service.welcome(batch, &mut identity)?;
            record_everywhere(batch, &identity, Some(client), "EmailVerified")
        })
        .await
    }

    /// Mails a new link to an address that is not confirmed. The answer is the same for any other.
    pub async fn resend_verification(&self, email: &str) -> Result<()> {
        self.for_address("verification", email, |service, batch, identity| match identity.proof {
            AddressProof::None if identity.password_hash.is_none() && !identity.has_used_provider => {
                service.mail_reset(batch, identity)
            }
            AddressProof::None => service.ask_to_verify(batch, identity, None),
            _ => Ok(()),
        })
        .await
    }

    /// The same for the caller's address. One who signed up with a passkey can be found in no other way.
    pub async fn resend_own_verification(&self, caller: &Caller) -> Result<()> {
        let identity = Identity::of(&self.0.local, caller)?;
        self.0.spend_mail("verification", &identity.email)?;
        self.write(move |service, batch| match identity.proof {
            AddressProof::None => service.ask_to_verify(batch, &identity, None),
            _ => Ok(()),
        })
        .await
    }

    /// Mails a link for choosing a new password. The answer is the same for an address that has no account.
    pub async fn request_reset(&self, email: &str) -> Result<()> {
        self.for_address("reset", email, Service::mail_reset).await
    }

    /// Sets a password by a link. It ends the user's sessions and API keys, and neither their second factor nor a lockout.
    pub async fn reset_password(&self, token: &str, password: String, client: IpAddr) -> Result<()> {
        Purpose::of(&self.0.local, token)?;
        let (token, hash) = (token.to_owned(), self.hash_new_password("/password", password).await?);
        self.write(move |service, batch| {
            let Purpose::Reset { user, stamp, is_mailed } = Purpose::take(batch, &token)? else {
                return Err(SPENT.into());
            };
            let mut identity = Identity::load(batch, user)?.filter(|identity| identity.stamp == stamp).ok_or(SPENT)?;
            service.tags.claim(batch, &identity)?;
            if is_mailed && identity.is_exposed {
                // Whoever had the account before could have left these behind. A second factor stays, and may be theirs.
                identity.social_links.clear();
                identity.is_exposed = identity.has_second_factor();
            }
            identity.set_password(hash);
            identity.verify(if is_mailed && !identity.is_exposed {
                AddressProof::Proven
            } else {
                AddressProof::Vouched
            });
            identity.put(batch)?;
            record_everywhere(batch, &identity, Some(client), "PasswordReset")
        })
        .await
    }

    /// Changes the caller's password, and ends their other sessions and API keys. A wrong one counts towards the lockout.
    pub async fn change_password(&self, caller: &Caller, present: String, new: String) -> Result<()> {
        let (before, service) = (Identity::to_change(&self.0.local, caller)?, self.0.clone());
        let hash = self.hash_new_password("/newPassword", new).await?;
        let (caller, present) = (caller.clone(), Zeroizing::new(present));
        let check_and_change = move || {
            service.require_unlocked(&service.local, &before.email)?;
            let is_right =
                before.password_hash.is_none() || password::matches(&present, before.password_hash.as_deref())?;
            service.attempt_here(|service, batch| {
                let mut identity = Identity::to_change(batch, &caller)?;
                if !is_right || identity.password_hash != before.password_hash {
                    service.count_failure(batch, &identity.email)?;
                    return Err(WRONG_PASSWORD.into());
                }
                identity.set_password(hash);
                Session::carry_on(batch, &caller, &identity, false)?;
                record_everywhere(batch, &identity, caller.client, "PasswordChanged")
            })
        };
        self.0.hasher.run(check_and_change).await
    }

    /// The answer does not wait for the work, whose time would tell whether the address has an account.
    async fn for_address(
        &self,
        kind: &str,
        email: &str,
        work: impl FnOnce(&Service, &mut Batch, &Identity) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let email = field::email("/email", email)?;
        self.0.spend_mail(kind, &email)?;
        let place = self.0.hasher.take_place()?;
        let tenant = self.clone();
        tokio::spawn(async move {
            let written = tenant.write(move |service, batch| {
                let identity = service.tags.find(batch, &email)?.filter(|_| service.post.is_set_up());
                identity.map_or(Ok(()), |identity| work(service, batch, &identity))
            });
            if let (Err(error), _) = (written.await, place) {
                tracing::error!(%error, "cannot queue a mail");
            }
        });
        Ok(())
    }
}

fn takes_sign_ups(rows: &impl Rows, organization: OrganizationId) -> Result<bool> {
    Ok(Organization::load(rows, organization)?.is_active()
        && Policy::load(rows, organization)?.self_registration_enabled)
}

/// For a folded address.
pub(crate) fn require_open(rows: &impl Rows, organization: OrganizationId, email: &str) -> Result<()> {
    CLOSED.unless(takes_sign_ups(rows, organization)?)?;
    Policy::load(rows, organization)?.require_domain_of(email)
}

/// A change to how someone signs in concerns each of their organisations.
pub(crate) fn record_everywhere(
    batch: &mut Batch,
    identity: &Identity,
    client: Option<IpAddr>,
    event: &str,
) -> Result<()> {
    let actor = Actor { identity: Some(identity.id), client };
    identity
        .organizations
        .iter()
        .try_for_each(|organization| audit::append(batch, *organization, actor, event, true, &[]))
}

impl Service {
    pub(crate) fn spend_mail(&self, kind: &str, email: &str) -> Result<()> {
        self.rates.mails.spend(&self.tags.of(&[kind, &field::fold(email)]))
    }

    pub(crate) fn ask_to_verify(
        &self,
        batch: &mut Batch,
        identity: &Identity,
        password_hash: Option<String>,
    ) -> Result<()> {
        if !self.post.is_set_up() {
            return Ok(());
        }
        let token = Purpose::Verification { user: identity.id, stamp: identity.stamp, password_hash }
            .issue(batch, VERIFICATION_LIFETIME)?;
        let letter = Letter::verification(self.settings.link(&format!("/auth/verify-email?token={token}")));
        self.send(batch, &identity.email, None, letter)
    }

    /// Mails a link for choosing a password or, if the node sends no mail, gives it.
    pub(crate) fn offer_password(
        &self,
        batch: &mut Batch,
        identity: &Identity,
        organization: &Organization,
    ) -> Result<Option<String>> {
        let is_mailed = self.post.is_set_up();
        let link = self.reset_link(
            batch,
            Purpose::Reset { user: identity.id, stamp: identity.stamp, is_mailed },
            OFFER_LIFETIME,
        )?;
        self.send(batch, &identity.email, Some(organization), Letter::offer(organization, link.clone()))?;
        Ok((!is_mailed).then_some(link))
    }

    fn mail_reset(&self, batch: &mut Batch, identity: &Identity) -> Result<()> {
        let purpose = Purpose::Reset { user: identity.id, stamp: identity.stamp, is_mailed: true };
        let link = self.reset_link(batch, purpose, RESET_LIFETIME)?;
        self.send(batch, &identity.email, None, Letter::reset(link))
    }

    fn reset_link(&self, batch: &mut Batch, purpose: Purpose, lifetime: Duration) -> Result<String> {
        Ok(self.settings.link(&format!("/auth/reset-password?token={}", purpose.issue(batch, lifetime)?)))
    }

    /// Greets a user whose address is verified, once.
    pub(crate) fn welcome(&self, batch: &mut Batch, identity: &mut Identity) -> Result<()> {
        if identity.is_welcomed || identity.proof == AddressProof::None {
            return Ok(());
        }
        identity.is_welcomed = true;
        identity.put(batch)?;
        let own = identity.organizations.iter().find(|id| !id.is_built_in());
        let own = own.map(|id| Organization::load(batch, *id)).transpose()?;
        self.send(batch, &identity.email, own.as_ref(), Letter::welcome(&self.settings, own.as_ref()))
    }
}
