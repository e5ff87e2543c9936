//! Passkeys (WebAuthn). Each verifies its user, so it serves as a second factor, or as both factors.

use std::net::IpAddr;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use webauthn_rs::prelude::{
    DiscoverableAuthentication, PasskeyAuthentication, PasskeyRegistration, PublicKeyCredential, Uuid, Webauthn,
    WebauthnBuilder,
};

use crate::error::Result;
use crate::identity::Identity;
use crate::registration::{record_everywhere, require_open};
use crate::session::Session;
use crate::sign_in::Entry;
use crate::tenant::Service;
use crate::totp::require_factor_if_due;
use crate::user::Membership;
use crate::{
    Caller, Organization, OrganizationId, Origin, RecordId, Refusal, Role, Tenant, TenantError, Tokens, UserId, field,
};

const MAX_PASSKEYS: usize = 20;

const NO_HOST: Refusal =
    Refusal::new(409, "needs-public-url", "passkeys need a host name: the operator must set identity.public_url");
const NOT_ACCEPTED: Refusal =
    Refusal::new(401, "passkey-refused", "the passkey's answer is not accepted, or came too late; begin again");
const MALFORMED: Refusal = Refusal { status: 400, ..NOT_ACCEPTED };
const TOO_MANY: Refusal = Refusal::new(409, "too-many-passkeys", "you have 20 passkeys; remove one first");

/// One of a user's passkeys.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Passkey {
    id: RecordId,
    device_name: String,
    pub(crate) created_at: Timestamp,
    last_used_at: Option<Timestamp>,
}

/// What the browser needs to make or use a passkey.
#[derive(Serialize, ToSchema)]
#[schema(as = PasskeyOptions)]
pub struct Ceremony {
    /// Send it back with the browser's answer, once and within five minutes.
    transaction_id: String,
    /// For `PublicKeyCredential.parseCreationOptionsFromJSON` or `parseRequestOptionsFromJSON`.
    #[schema(value_type = Object)]
    options: Value,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StoredPasskey {
    pub(crate) label: Passkey,
    key: webauthn_rs::prelude::Passkey,
}

/// A ceremony that waits for the browser's answer.
pub(crate) enum Begun {
    Adding(UserId, PasskeyRegistration),
    SigningUp(Box<Identity>, PasskeyRegistration),
    Proving(UserId, PasskeyAuthentication),
    /// With the address that it must turn out to be for, if one was named.
    Discovering(Option<String>, DiscoverableAuthentication),
}

impl Service {
    fn webauthn(&self) -> Result<Webauthn> {
        let url = &self.settings.public_url;
        let builder = WebauthnBuilder::new(url.domain().ok_or(NO_HOST)?, url).map_err(|_| NO_HOST)?;
        builder.rp_name("docketd").build().map_err(TenantError::fault("set passkeys up"))
    }

    fn ceremony(&self, options: impl Serialize, begun: Begun) -> Result<Ceremony> {
        let mut options = serde_json::to_value(options).map_err(TenantError::fault("encode a passkey's options"))?;
        // A passkey can begin a sign-in only if the device keeps it.
        if let Some(Value::Object(selection)) = options.get_mut("authenticatorSelection") {
            selection.extend([
                ("residentKey".to_owned(), "required".into()),
                ("requireResidentKey".to_owned(), true.into()),
            ]);
        }
        Ok(Ceremony { transaction_id: self.under_way.ceremonies.keep(begun)?, options })
    }

    fn begin_making(&self, identity: &Identity, begun: impl FnOnce(PasskeyRegistration) -> Begun) -> Result<Ceremony> {
        let (id, known) = (
            Uuid::from_bytes(*identity.id.as_bytes()),
            identity.passkeys.iter().map(|stored| stored.key.cred_id().clone()),
        );
        let started = self.webauthn()?.start_passkey_registration(
            id,
            &identity.email,
            &identity.display_name,
            Some(known.collect()),
        );
        let (options, state) = started.map_err(TenantError::fault("begin a passkey"))?;
        self.ceremony(options.public_key, begun(state))
    }

    fn finish_making(&self, state: &PasskeyRegistration, answer: &str, name: Option<&str>) -> Result<StoredPasskey> {
        let device_name = field::name("/deviceName", name.filter(|name| !name.trim().is_empty()).unwrap_or("Passkey"))?;
        let answer = serde_json::from_str(answer).map_err(|_| MALFORMED)?;
        let key = self.webauthn()?.finish_passkey_registration(&answer, state).map_err(|_| MALFORMED)?;
        Ok(StoredPasskey {
            label: Passkey { id: RecordId::generate()?, device_name, created_at: Timestamp::now(), last_used_at: None },
            key,
        })
    }

    pub(crate) fn begin_proving(&self, identity: &Identity) -> Result<Ceremony> {
        let keys: Vec<_> = identity.passkeys.iter().map(|stored| stored.key.clone()).collect();
        keys.first().ok_or(TenantError::NotFound("passkey"))?;
        let started = self.webauthn()?.start_passkey_authentication(&keys);
        let (options, state) = started.map_err(TenantError::fault("ask for a passkey"))?;
        self.ceremony(options.public_key, Begun::Proving(identity.id, state))
    }

    /// Gives the passkey that answered. The caller stores the identity, for that key's counter.
    pub(crate) fn finish_proving(&self, identity: &mut Identity, transaction: &str, answer: &str) -> Result<Passkey> {
        let Some(Begun::Proving(user, state)) = self.under_way.ceremonies.take(transaction) else {
            return Err(NOT_ACCEPTED.into());
        };
        NOT_ACCEPTED.unless(user == identity.id)?;
        let answer = serde_json::from_str(answer).map_err(|_| NOT_ACCEPTED)?;
        note_use(identity, &self.webauthn()?.finish_passkey_authentication(&answer, &state).map_err(|_| NOT_ACCEPTED)?)
    }
}

/// The passkey may have been removed since the ceremony began.
fn note_use(identity: &mut Identity, result: &webauthn_rs::prelude::AuthenticationResult) -> Result<Passkey> {
    let stored =
        identity.passkeys.iter_mut().find(|stored| stored.key.cred_id() == result.cred_id()).ok_or(NOT_ACCEPTED)?;
    stored.key.update_credential(result);
    stored.label.last_used_at = Some(Timestamp::now());
    Ok(stored.label.clone())
}

impl Tenant {
    /// Begins to add a passkey for the caller.
    pub fn begin_passkey(&self, caller: &Caller) -> Result<Ceremony> {
        self.0.begin_making(&Identity::to_change(&self.0.local, caller)?, |state| Begun::Adding(caller.user, state))
    }

    /// Adds the passkey that the browser made, which also counts as this session's second factor. `answer` is JSON.
    pub async fn add_passkey(
        &self,
        caller: &Caller,
        transaction: &str,
        answer: &str,
        name: Option<&str>,
    ) -> Result<Passkey> {
        let stored = match self.0.under_way.ceremonies.take(transaction) {
            Some(Begun::Adding(user, state)) if user == caller.user => self.0.finish_making(&state, answer, name)?,
            _ => return Err(MALFORMED.into()),
        };
        let caller = caller.clone();
        self.write(move |_, batch| {
            let (mut identity, label) = (Identity::to_change(batch, &caller)?, stored.label.clone());
            TOO_MANY.unless(identity.passkeys.len() < MAX_PASSKEYS)?;
            MALFORMED.unless(identity.passkeys.iter().all(|known| known.key != stored.key))?;
            identity.passkeys.push(stored);
            Session::carry_on(batch, &caller, &identity, true)?;
            record_everywhere(batch, &identity, caller.client, "PasskeyAdded").map(|()| label)
        })
        .await
    }

    /// Removes one of the caller's passkeys, unless they need it.
    pub async fn remove_passkey(&self, caller: &Caller, id: RecordId) -> Result<()> {
        let caller = caller.clone();
        self.write(move |_, batch| {
            let mut identity = Identity::to_change(batch, &caller)?;
            identity
                .passkeys
                .extract_if(.., |stored| stored.label.id == id)
                .next()
                .ok_or(TenantError::NotFound("passkey"))?;
            identity.require_a_method()?;
            require_factor_if_due(batch, &identity)?;
            Session::carry_on(batch, &caller, &identity, false)?;
            record_everywhere(batch, &identity, caller.client, "PasskeyRemoved")
        })
        .await
    }

    /// Asks for a passkey as the second factor of a sign-in.
    pub fn begin_second_factor_passkey(&self, login_token: &str) -> Result<Ceremony> {
        self.0.begin_proving(&self.0.half_admitted(&self.0.local, login_token)?.0)
    }

    /// Finishes a sign-in with a passkey as its second factor.
    pub async fn sign_in_with_second_passkey(
        &self,
        login_token: &str,
        transaction: &str,
        answer: &str,
        client: IpAddr,
    ) -> Result<Tokens> {
        let [login_token, transaction, answer] = [login_token, transaction, answer].map(str::to_owned);
        self.attempt(move |service, batch| {
            let check = |identity: &mut Identity| service.finish_proving(identity, &transaction, &answer).map(drop);
            service.take_second_factor(batch, &login_token, client, check)
        })
        .await
    }

    /// Asks for any passkey of this node. An address narrows which is accepted, and changes nothing in the options.
    pub fn begin_passkey_sign_in(&self, email: Option<&str>) -> Result<Ceremony> {
        let email =
            email.filter(|email| !email.trim().is_empty()).map(|email| field::email("/email", email)).transpose()?;
        let started = self.0.webauthn()?.start_discoverable_authentication();
        let (options, state) = started.map_err(TenantError::fault("ask for a passkey"))?;
        self.0.ceremony(options.public_key, Begun::Discovering(email, state))
    }

    /// Signs in with a passkey alone.
    pub async fn sign_in_with_passkey(
        &self,
        transaction: &str,
        answer: &str,
        subdomain: Option<&str>,
        client: IpAddr,
    ) -> Result<Tokens> {
        let Some(Begun::Discovering(email, state)) = self.0.under_way.ceremonies.take(transaction) else {
            return Err(NOT_ACCEPTED.into());
        };
        let (webauthn, answer): (_, PublicKeyCredential) =
            (self.0.webauthn()?, serde_json::from_str(answer).map_err(|_| NOT_ACCEPTED)?);
        let (user, _) = webauthn.identify_discoverable_authentication(&answer).map_err(|_| NOT_ACCEPTED)?;
        let named = subdomain
            .filter(|subdomain| !subdomain.trim().is_empty())
            .map(|subdomain| Organization::find(&self.0.local, subdomain));
        let organization =
            named.transpose()?.map(|found| found.map(|found| found.id).ok_or(NOT_ACCEPTED)).transpose()?;
        self.attempt(move |service, batch| {
            let identity = Identity::load(batch, UserId::from_bytes(user.into_bytes()))?;
            let mut identity =
                identity.filter(|identity| email.is_none_or(|email| email == identity.email)).ok_or(NOT_ACCEPTED)?;
            let stored = identity
                .passkeys
                .iter()
                .find(|stored| stored.key.cred_id() == answer.get_credential_id())
                .ok_or(NOT_ACCEPTED)?;
            let result = webauthn
                .finish_discoverable_authentication_v2(&answer, state, &stored.key)
                .map_err(|_| NOT_ACCEPTED)?;
            note_use(&mut identity, &result)?;
            identity.put(batch)?;
            service.admit_fully(batch, &identity, Entry { organization, ..Entry::by("passkey", client) })
        })
        .await
    }

    /// Begins a sign-up to the public organisation with a passkey.
    pub fn begin_passkey_sign_up(&self, email: &str, display_name: &str) -> Result<Ceremony> {
        let identity = Identity::new(email, display_name)?;
        require_open(&self.0.local, OrganizationId::PUBLIC, &identity.email)?;
        self.0.begin_making(&identity.clone(), |state| Begun::SigningUp(Box::new(identity), state))
    }

    /// Makes the account, and signs in. It gets its address only once that is confirmed, so the answer is the same
    /// whether or not another account has it.
    pub async fn sign_up_with_passkey(
        &self,
        transaction: &str,
        answer: &str,
        name: Option<&str>,
        client: IpAddr,
    ) -> Result<Tokens> {
        let Some(Begun::SigningUp(mut identity, state)) = self.0.under_way.ceremonies.take(transaction) else {
            return Err(MALFORMED.into());
        };
        identity.passkeys.push(self.0.finish_making(&state, answer, name)?);
        identity.is_exposed = false;
        self.0.spend_mail("sign-up", &identity.email)?;
        self.write(move |service, batch| {
            require_open(batch, OrganizationId::PUBLIC, &identity.email)?;
            Membership::begin(batch, &mut identity, OrganizationId::PUBLIC, [Role::Member].into(), Origin::Passkey)?
                .put(batch)?;
            identity.put(batch)?;
            service.ask_to_verify(batch, &identity, None)?;
            service.admit_fully(batch, &identity, Entry::by("passkey", client))
        })
        .await
    }
}
