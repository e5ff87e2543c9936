//! Which member an organisation's provider means, and making one where there is none.

use super::claims::ClaimTrial;
use super::oidc::Profile;
use crate::audit::{self, Actor};
use crate::error::Result;
use crate::identity::{AddressProof, Identity};
use crate::table::{Batch, Table};
use crate::tenant::Service;
use crate::user::Membership;
use crate::{OrganizationId, Origin, Policy, Refusal, Role, UserId, field};

/// By organisation and the tag of the issuer and subject.
const SUBJECTS: Table<UserId> = Table::new("provider's subject");

/// By organisation and the tag of an address whose user an administrator removed.
const BARRED: Table<()> = Table::new("removed address");

const REMOVED: Refusal =
    Refusal::new(403, "needs-invitation", "you were removed from this organisation; ask for an invitation");
const ELSEWHERE: Refusal = Refusal::new(
    403,
    "needs-invitation",
    "this address has an account that the provider cannot speak for; ask for an invitation, or sign in another way",
);

impl Profile {
    /// A new identity, and whether the provider gave it a name.
    pub(super) fn identity(&self) -> Result<(Identity, bool)> {
        let (email, name) = (self.email()?, self.name.as_deref().and_then(|name| field::name("", name).ok()));
        let stand_in: String = email.chars().take_while(|sign| *sign != '@').take(200).collect();
        Ok((Identity::new(&email, name.as_deref().unwrap_or(&stand_in))?, name.is_some()))
    }
}

impl Service {
    pub(crate) fn bar_from_provisioning(
        &self,
        batch: &mut Batch,
        organization: OrganizationId,
        email: &str,
    ) -> Result<()> {
        BARRED.put(batch, &[organization.as_bytes(), &self.tags.of_email(email)], &())
    }

    /// `trial` is what the claim rules give, if there are any. It refuses before it changes anything.
    pub(super) fn member_for(
        &self,
        batch: &mut Batch,
        organization: OrganizationId,
        issuer: &str,
        profile: &Profile,
        trial: Option<ClaimTrial>,
    ) -> Result<Identity> {
        let tag = self.tags.of(&["subject", issuer, &profile.subject]);
        let linked = SUBJECTS
            .get(batch, &[organization.as_bytes(), &tag])?
            .map(|user| Identity::load(batch, user))
            .transpose()?
            .flatten();
        // Whoever sets an organisation's provider must not thereby get to be the node's operator.
        let is_member = |identity: &Identity| {
            identity.organizations.contains(&organization) && !identity.organizations.contains(&OrganizationId::SYSTEM)
        };
        let role = trial.map(|trial| trial.role);
        let mut identity = match linked.filter(is_member) {
            Some(identity) => identity,
            None => match self.tags.find_settled(batch, &profile.email()?)? {
                Some(known) => Some(known).filter(|known| is_member(known) && profile.is_verified).ok_or(ELSEWHERE)?,
                None => self.provision(batch, organization, profile, role.unwrap_or(Role::Member))?,
            },
        };
        if identity.is_tentative && profile.is_verified && profile.email().is_ok_and(|email| email == identity.email) {
            identity.verify(AddressProof::Vouched);
        } else if identity.is_tentative && self.spend_mail("verification", &identity.email).is_ok() {
            self.ask_to_verify(batch, &identity, None)?;
        }
        identity.has_used_provider = true;
        identity.put(batch)?;
        SUBJECTS.put(batch, &[organization.as_bytes(), &tag], &identity.id)?;

        let own = Membership::active(batch, organization, identity.id)?.filter(|own| own.follows_claims);
        if let Some((own, role)) = own.zip(role).filter(|(own, role)| own.roles != [*role].into()) {
            Membership { roles: [role].into(), ..own }.put(batch)?;
            let details =
                [("userId", identity.id.to_string()), ("roles", format!("{role:?}")), ("by", "claim rules".to_owned())];
            audit::append(batch, organization, Actor::default(), "UserRoleChanged", true, &details)?;
        }
        Ok(identity)
    }

    fn provision(
        &self,
        batch: &mut Batch,
        organization: OrganizationId,
        profile: &Profile,
        role: Role,
    ) -> Result<Identity> {
        let (mut identity, is_profile_complete) = profile.identity()?;
        identity.is_tentative = true;
        let membership =
            match self.pending_invitation(batch, organization, &identity.email)?.filter(|_| profile.is_verified) {
                Some(invitation) => invitation.fulfil(batch, &mut identity, Origin::Oidc)?,
                None => {
                    Policy::load(batch, organization)?.require_domain_of(&identity.email)?;
                    REMOVED.unless(
                        BARRED.get(batch, &[organization.as_bytes(), &self.tags.of_email(&identity.email)])?.is_none(),
                    )?;
                    Membership {
                        follows_claims: true,
                        ..Membership::begin(batch, &mut identity, organization, [role].into(), Origin::Oidc)?
                    }
                }
            };
        self.tags.claim(batch, &identity)?;
        Membership { is_profile_complete, ..membership }.put(batch)?;
        let details = [("userId", identity.id.to_string()), ("email", identity.email.clone())];
        audit::append(batch, organization, Actor::default(), "UserProvisioned", true, &details).map(|()| identity)
    }
}
