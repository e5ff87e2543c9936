//! Invitations: the one way in which an existing identity joins another organisation.

use std::net::IpAddr;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::audit::{self, Actor};
use crate::error::Result;
use crate::identity::{AddressProof, Identity};
use crate::ids::later;
use crate::mail::Letter;
use crate::session::{Assurance, Session};
use crate::sign_in::Entry;
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::ticket::{Purpose, SPENT};
use crate::user::Membership;
use crate::{
    Admission, Caller, Organization, OrganizationId, Origin, PlatformSettings, RecordId, Refusal, Role, Tenant,
    TenantError, UserId, UserStatus, field,
};

/// By organisation and id.
const INVITATIONS: Table<Stored> = Table::new("invitation");
/// The latest to an address, by organisation and the tag of that.
const LATEST: Table<RecordId> = Table::new("latest invitation");

const MEMBER: Refusal = Refusal::new(409, "already-member", "this address is already that of a member");
const ANSWERED: Refusal = Refusal::new(409, "not-pending", "this invitation is no longer pending");
const SIGN_IN_FIRST: Refusal =
    Refusal::new(403, "sign-in-first", "the invited address has an account; sign in to it, and then accept");
const TOO_MANY: Refusal =
    Refusal::new(409, "too-many-organizations", "you are in as many organisations as this node allows");

/// Whom to invite.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewUserInvitation {
    /// It need not be in an allowed domain. An earlier invitation to it is revoked.
    pub email: String,
    /// The default is Member.
    pub role: Option<Role>,
    /// From 1 to 30. The default is 7.
    pub expiry_days: Option<u8>,
}

/// An invitation to join an organisation.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserInvitation {
    id: RecordId,
    email: String,
    assigned_role: Role,
    /// Where it stands.
    pub status: InvitationState,
    invited_by: UserId,
    created_at: Timestamp,
    expires_at: Timestamp,
    /// Only when it is made, and only if the node sends no mail: the link to pass on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
}

/// Where an invitation stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[schema(as = UserInvitationStatus)]
pub enum InvitationState {
    /// Its link works.
    Pending,
    /// The user has joined.
    Accepted,
    /// An administrator took it back, or sent another.
    Revoked,
    /// Its time has passed.
    Expired,
}

/// What the holder of an invitation's link is asked for.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Invited {
    /// Who invites.
    pub organization: Organization,
    email: String,
    role: Role,
    /// The address has an account, which must be signed in to.
    needs_sign_in: bool,
    needs_name: bool,
    needs_password: bool,
}

/// The acceptance of an invitation.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InvitationAnswer {
    /// From the link.
    pub token: String,
    /// For a new account.
    pub display_name: Option<String>,
    /// For a new account, and for one that an administrator or a provider has had a way into.
    #[schema(format = Password)]
    pub password: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    invitation: UserInvitation,
    organization: OrganizationId,
    /// Otherwise the administrator had the link, and it proves nothing about the address.
    is_mailed: bool,
}

impl Stored {
    fn shown(mut self) -> UserInvitation {
        if self.invitation.status == InvitationState::Pending && !self.is_pending() {
            self.invitation.status = InvitationState::Expired;
        }
        self.invitation
    }

    fn is_pending(&self) -> bool {
        self.invitation.status == InvitationState::Pending && Timestamp::now() < self.invitation.expires_at
    }

    fn by_token(rows: &impl Rows, token: &str) -> Result<(Self, Organization)> {
        let Purpose::Invitation { organization, id } = Purpose::of(rows, token)? else { return Err(SPENT.into()) };
        let (stored, organization) = (
            INVITATIONS.promised(rows, &[organization.as_bytes(), id.as_bytes()])?,
            Organization::load(rows, organization)?,
        );
        SPENT.unless(stored.is_pending() && organization.is_active())?;
        Ok((stored, organization))
    }

    fn set(&mut self, batch: &mut Batch, status: InvitationState) -> Result<()> {
        self.invitation.status = status;
        INVITATIONS.put(batch, &[self.organization.as_bytes(), self.invitation.id.as_bytes()], self)
    }

    /// Makes the identity a member. The caller stores that.
    pub(crate) fn fulfil(mut self, batch: &mut Batch, identity: &mut Identity, origin: Origin) -> Result<Membership> {
        self.set(batch, InvitationState::Accepted)?;
        let membership =
            Membership::begin(batch, identity, self.organization, [self.invitation.assigned_role].into(), origin)?;
        Ok(Membership { invited_by: Some(self.invitation.invited_by), ..membership })
    }
}

impl Tenant {
    /// Invites an address. The answer is the same whether or not it has an account in another organisation.
    pub async fn invite(
        &self,
        caller: &Caller,
        id: OrganizationId,
        wanted: NewUserInvitation,
    ) -> Result<UserInvitation> {
        let (caller, organization) = self.administering(caller, id)?;
        self.write(move |service, batch| service.invite(batch, &caller, &organization, wanted)).await
    }

    /// An organisation's invitations, oldest first.
    pub fn invitations(
        &self,
        caller: &Caller,
        id: OrganizationId,
    ) -> Result<impl Iterator<Item = Result<UserInvitation>> + use<'_>> {
        self.auditing(caller, id)?;
        Ok(INVITATIONS.scan(&self.0.local, &[id.as_bytes()])?.map(|stored| Ok(stored?.shown())))
    }

    /// Takes a pending invitation back.
    pub async fn revoke_invitation(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        id: RecordId,
    ) -> Result<UserInvitation> {
        let (caller, _) = self.administering(caller, organization)?;
        self.write(move |_, batch| {
            let mut stored = INVITATIONS.named(batch, &[organization.as_bytes(), id.as_bytes()])?;
            ANSWERED.unless(stored.is_pending())?;
            stored.set(batch, InvitationState::Revoked)?;
            caller.record(batch, organization, "InvitationRevoked", &[("email", stored.invitation.email.clone())])?;
            Ok(stored.shown())
        })
        .await
    }

    /// What an invitation's link offers, and what it takes to accept.
    pub fn invited(&self, caller: Option<&Caller>, token: &str) -> Result<Invited> {
        let (Stored { invitation, .. }, organization) = Stored::by_token(&self.0.local, token)?;
        let known = self.0.tags.find_settled(&self.0.local, &invitation.email)?;
        Ok(Invited {
            organization,
            email: invitation.email,
            role: invitation.assigned_role,
            needs_sign_in: known.as_ref().is_some_and(|known| caller.is_none_or(|caller| caller.user != known.id)),
            needs_name: known.is_none(),
            needs_password: known.is_none_or(|known| known.is_exposed)
                || caller.is_some_and(|caller| caller.session().is_ok_and(|(_, assurance)| assurance.is_bound)),
        })
    }

    /// Accepts an invitation, and signs in to its organisation. An existing account must also be the caller.
    pub async fn accept_invitation(
        &self,
        caller: Option<&Caller>,
        answer: InvitationAnswer,
        client: IpAddr,
    ) -> Result<Admission> {
        let InvitationAnswer { token, display_name, password } = answer;
        let invited = self.invited(caller, &token)?;
        SIGN_IN_FIRST.unless(!invited.needs_sign_in)?;
        let hash = match password.filter(|_| invited.needs_password) {
            Some(password) => Some(self.hash_new_password("/password", password).await?),
            None => None,
        };
        let caller = caller.cloned();
        self.write(move |service, batch| {
            let (stored, organization) = Stored::by_token(batch, &token)?;
            Purpose::take(batch, &token)?;
            let (mut identity, has_second_factor) = match service.tags.find_settled(batch, &stored.invitation.email)? {
                Some(known) => prepare_to_join(batch, known, caller.as_ref(), organization.id, hash)?,
                None => {
                    let mut identity = Identity::new(&stored.invitation.email, &display_name.unwrap_or_default())?;
                    identity.password_hash =
                        Some(hash.ok_or(TenantError::Invalid { path: "/password", message: "choose a password" })?);
                    identity.is_exposed = !stored.is_mailed;
                    service.tags.claim(batch, &identity)?;
                    service.forget_failures(batch, &identity.email);
                    (identity, false)
                }
            };
            identity.verify(if stored.is_mailed { AddressProof::Proven } else { AddressProof::Vouched });
            stored.fulfil(batch, &mut identity, Origin::Invitation)?.put(batch)?;
            identity.put(batch)?;
            let actor = Actor { identity: Some(identity.id), client: Some(client) };
            audit::append(
                batch,
                organization.id,
                actor,
                "InvitationAccepted",
                true,
                &[("email", identity.email.clone())],
            )?;
            let assurance = Assurance { has_second_factor, ..Assurance::default() };
            service.admit(
                batch,
                identity,
                Entry { organization: Some(organization.id), assurance, ..Entry::by("invitation", client) },
            )
        })
        .await
    }
}

/// Shuts every way into an identity that its present organisation may have. Also tells whether it has shown a second factor.
fn prepare_to_join(
    batch: &Batch,
    mut identity: Identity,
    caller: Option<&Caller>,
    organization: OrganizationId,
    hash: Option<String>,
) -> Result<(Identity, bool)> {
    let caller = caller.filter(|caller| caller.user == identity.id).ok_or(SIGN_IN_FIRST)?;
    Session::of(batch, caller)?;
    identity.is_exposed = Identity::to_change(batch, caller)?.is_exposed;
    MEMBER.unless(!identity.organizations.contains(&organization))?;
    TOO_MANY.unless(identity.organizations.len() < PlatformSettings::load(batch)?.max_orgs_per_user.into())?;
    if identity.is_exposed {
        let message = "choose a new password: an administrator or a provider has had a way into this account";
        identity.set_password(hash.ok_or(TenantError::Invalid { path: "/password", message })?);
        (identity.passkeys, identity.social_links, identity.is_exposed) = (Vec::new(), Vec::new(), false);
    }
    let has_second_factor = caller.session()?.1.has_second_factor && identity.has_second_factor();
    Ok((identity, has_second_factor))
}

impl Service {
    pub(crate) fn invite(
        &self,
        batch: &mut Batch,
        caller: &Caller,
        organization: &Organization,
        wanted: NewUserInvitation,
    ) -> Result<UserInvitation> {
        let (email, role, days) = (
            field::email("/email", &wanted.email)?,
            wanted.role.unwrap_or(Role::Member),
            wanted.expiry_days.unwrap_or(7),
        );
        Role::check_grantable("/role", [&role])?;
        field::require((1..=30).contains(&days), "/expiryDays", "an invitation lasts 1 to 30 days")?;
        MEMBER.unless(
            self.tags.find_settled(batch, &email)?.is_none_or(|known| !known.organizations.contains(&organization.id)),
        )?;
        if let Some(mut earlier) = self.pending_invitation(batch, organization.id, &email)? {
            earlier.set(batch, InvitationState::Revoked)?;
        }
        let (id, lifetime) = (RecordId::generate()?, Duration::from_hours(24 * u64::from(days)));
        let token = Purpose::Invitation { organization: organization.id, id }.issue(batch, lifetime)?;
        let link = self.settings.link(&format!("/auth/invitation?token={token}"));
        self.send(batch, &email, Some(organization), Letter::invitation(organization, role, days, link.clone()))?;
        LATEST.put(batch, &[organization.id.as_bytes(), &self.tags.of_email(&email)], &id)?;
        caller.record(
            batch,
            organization.id,
            "InvitationSent",
            &[("email", email.clone()), ("role", format!("{role:?}"))],
        )?;
        let invitation = UserInvitation {
            id,
            email,
            assigned_role: role,
            status: InvitationState::Pending,
            invited_by: caller.user,
            created_at: Timestamp::now(),
            expires_at: later(lifetime),
            link: None,
        };
        let mut stored = Stored { invitation, organization: organization.id, is_mailed: self.post.is_set_up() };
        stored.set(batch, InvitationState::Pending)?;
        Ok(UserInvitation { link: (!stored.is_mailed).then_some(link), ..stored.invitation })
    }

    pub(crate) fn pending_invitation(
        &self,
        rows: &impl Rows,
        organization: OrganizationId,
        email: &str,
    ) -> Result<Option<Stored>> {
        let Some(id) = LATEST.get(rows, &[organization.as_bytes(), &self.tags.of_email(email)])? else {
            return Ok(None);
        };
        Ok(INVITATIONS.get(rows, &[organization.as_bytes(), id.as_bytes()])?.filter(Stored::is_pending))
    }

    /// Pending invitations, as the members that they would make.
    pub(crate) fn pending_memberships(
        &self,
        organization: OrganizationId,
    ) -> Result<impl Iterator<Item = Result<Membership>> + use<'_>> {
        let all = INVITATIONS.scan(&self.local, &[organization.as_bytes()])?;
        Ok(all.filter(|stored| stored.as_ref().map_or(true, Stored::is_pending)).map(move |stored| {
            let UserInvitation { id, email, assigned_role, invited_by, created_at, .. } = stored?.invitation;
            Ok(Membership {
                user: UserId::from_bytes(*id.as_bytes()),
                organization,
                display_name: email.clone(),
                email,
                roles: [assigned_role].into(),
                status: UserStatus::Pending,
                origin: Origin::Invitation,
                invited_by: Some(invited_by),
                is_profile_complete: false,
                follows_claims: false,
                epoch: 0,
                created_at,
                last_login_at: None,
            })
        }))
    }
}
