//! Signing in with a password.

use jiff::Timestamp;
use zeroize::Zeroizing;

use crate::organization::SUBDOMAINS;
use crate::tenant::Service;
use crate::user::{IDENTITIES, Identity, MEMBERSHIPS};
use crate::{Tenant, TenantError, Tokens, field, password};

/// What a user signs in with.
pub struct Credentials {
    /// The e-mail address, in any letter case.
    pub email: String,
    /// The password.
    pub password: Zeroizing<String>,
    /// The organisation to sign in to. The default is the one that made the user.
    pub subdomain: Option<String>,
}

impl Tenant {
    /// Starts a session. An unknown address takes as long as a wrong password, and gets the same answer.
    pub async fn sign_in(&self, credentials: Credentials) -> Result<Tokens, TenantError> {
        let Credentials { email, password, subdomain } = credentials;
        self.0.throttle.admit(self.0.emails.tag(&email).as_ref())?;
        let service = self.0.clone();
        let identity = self.0.hasher.run(move || service.check_password(&email, &password)).await?;
        let subdomain = subdomain.as_deref().map(field::fold).filter(|subdomain| !subdomain.is_empty());

        self.write(move |service, batch| {
            let local = &service.local;
            let organization = match subdomain {
                Some(named) => SUBDOMAINS.get(local, &[named.as_bytes()])?.ok_or(TenantError::WrongCredentials)?,
                None => identity.home,
            };
            let membership = MEMBERSHIPS.get(local, &[organization.as_bytes(), identity.id.as_bytes()])?;
            let mut membership = membership.ok_or(TenantError::WrongCredentials)?;
            membership.last_login_at = Some(Timestamp::now());
            membership.put(batch)?;
            service.start_session(batch, &membership.load_user(local)?)
        })
        .await
    }
}

impl Service {
    fn check_password(&self, email: &str, password: &str) -> Result<Identity, TenantError> {
        // Asking again here stops the guesses that were queued before the first of them failed.
        let address = self.emails.tag(email);
        self.throttle.admit(address.as_ref())?;

        let user = self.emails.find(&self.local, email)?;
        let identity = user.map(|user| IDENTITIES.promised(&self.local, &[user.as_bytes()])).transpose()?;
        let stored = identity.as_ref().and_then(|identity| identity.password_hash.as_deref());
        if let (true, Some(identity)) = (password::matches(password, stored)?, identity) {
            self.throttle.forget(address.as_ref());
            return Ok(identity);
        }
        self.throttle.count_failure(address.as_ref());
        Err(TenantError::WrongCredentials)
    }
}
