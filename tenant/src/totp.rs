//! One-time codes from an authenticator app (RFC 6238), and backup codes.

use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jsonwebtoken::get_current_timestamp;
use qrcode::QrCode;
use qrcode::render::svg;
use serde::{Deserialize, Serialize};
use totp_rs::{Builder, Secret, Totp};
use utoipa::ToSchema;

use crate::error::Result;
use crate::identity::{Identity, Tags};
use crate::ids::random;
use crate::registration::record_everywhere;
use crate::session::Session;
use crate::table::Rows;
use crate::{Caller, Policy, Refusal, Tenant, TenantError, Tokens};

const BACKUP_CODES: usize = 10;
/// Thirty-two signs, with none that looks like another.
const SIGNS: &[u8; 32] = b"ABCDEFGHJKLMNPQRSTUVWXYZ23456789";

const WRONG_CODE: Refusal = Refusal::new(401, "wrong-code", "the code is wrong, or has been used");
const ENABLED: Refusal = Refusal::new(409, "totp-enabled", "an authenticator is set up already; remove it first");
const NOT_BEGUN: Refusal = Refusal::new(409, "totp-not-begun", "no authenticator is waiting to be confirmed");
const LAST_FACTOR: Refusal =
    Refusal::new(409, "last-second-factor", "one of your organisations requires a second factor; add another first");

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Authenticator {
    secret: [u8; 20],
    /// The time step of the last code that was accepted. None until the first confirms the set-up.
    last_step: Option<u64>,
    /// The tags of those that are unused.
    backup_codes: Vec<String>,
}

/// What an authenticator app needs. It is shown once.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TotpSetup {
    /// In Base32.
    secret: String,
    /// An `otpauth:` URI.
    qr_uri: String,
    /// That URI as a QR code: a `data:` URL of an SVG image.
    qr_code: String,
    /// Each works once, in place of a code.
    backup_codes: Vec<String>,
}

/// The caller's authenticator.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TotpStatus {
    is_enabled: bool,
    backup_codes_left: usize,
}

impl Authenticator {
    pub(crate) fn is_confirmed(&self) -> bool {
        self.last_step.is_some()
    }

    fn generator(&self, issuer: &str, account: &str) -> Totp {
        // A colon would end the issuer in the URI.
        let builder = Builder::new().with_secret(Secret::new_stack(self.secret)).with_skew(1);
        builder.with_issuer(Some(issuer.replace(':', " "))).with_account_name(account).build_noncompliant()
    }

    fn use_code(&mut self, code: &str) -> bool {
        let step = self.generator("", "").check(&plain(code), get_current_timestamp());
        let is_fresh = step > self.last_step;
        self.last_step = self.last_step.max(step);
        is_fresh
    }

    fn use_backup_code(&mut self, tags: &Tags, code: &str) -> bool {
        let tag = backup_tag(tags, code);
        self.backup_codes.extract_if(.., |known| *known == tag).count() > 0
    }
}

/// Apps show a code in groups.
fn plain(code: &str) -> String {
    code.chars().filter(|sign| !sign.is_whitespace() && *sign != '-').collect::<String>().to_ascii_uppercase()
}

fn backup_tag(tags: &Tags, code: &str) -> String {
    hex::encode(tags.of(&["backup code", &plain(code)]))
}

/// For after a second factor has been taken away.
pub(crate) fn require_factor_if_due(rows: &impl Rows, identity: &Identity) -> Result<()> {
    let check = |organization: &_| {
        LAST_FACTOR.unless(identity.has_second_factor() || !Policy::load(rows, *organization)?.mfa_required)
    };
    identity.organizations.iter().try_for_each(check)
}

impl Tenant {
    /// Begins to set up an authenticator. It counts once a code has confirmed it.
    pub async fn begin_totp(&self, caller: &Caller) -> Result<TotpSetup> {
        let caller = caller.clone();
        self.write(move |service, batch| {
            let mut identity = Identity::to_change(batch, &caller)?;
            ENABLED.unless(!identity.has_totp())?;
            let code = |_| {
                Ok(random::<8>()?
                    .iter()
                    .filter_map(|byte| SIGNS.get(usize::from(byte % 32)))
                    .map(|sign| char::from(*sign))
                    .collect())
            };
            let backup_codes: Vec<String> = (0..BACKUP_CODES).map(code).collect::<Result<_>>()?;
            let tags = backup_codes.iter().map(|code| backup_tag(&service.tags, code)).collect();
            let authenticator = Authenticator { secret: *random()?, last_step: None, backup_codes: tags };
            let generator =
                authenticator.generator(service.settings.public_url.host_str().unwrap_or("docketd"), &identity.email);
            let qr_uri =
                generator.to_url().map_err(|error| TenantError::fault("make a TOTP URI")(error.to_string()))?;
            let image =
                QrCode::new(&qr_uri).map_err(TenantError::fault("make a QR code"))?.render::<svg::Color<'_>>().build();
            identity.authenticator = Some(authenticator);
            Session::carry_on(batch, &caller, &identity, false)?;
            let qr_code = format!("data:image/svg+xml;base64,{}", STANDARD.encode(image));
            Ok(TotpSetup { secret: generator.secret().to_base32(), qr_uri, qr_code, backup_codes })
        })
        .await
    }

    /// Confirms a new authenticator by its first code, which also counts as this session's second factor.
    pub async fn confirm_totp(&self, caller: &Caller, code: &str) -> Result<()> {
        self.0.rates.codes.spend(caller.user.as_bytes())?;
        let (caller, code) = (caller.clone(), code.to_owned());
        self.write(move |_, batch| {
            let mut identity = Identity::to_change(batch, &caller)?;
            let authenticator =
                identity.authenticator.as_mut().filter(|waiting| !waiting.is_confirmed()).ok_or(NOT_BEGUN)?;
            Refusal { status: 400, ..WRONG_CODE }.unless(authenticator.use_code(&code))?;
            Session::carry_on(batch, &caller, &identity, true)?;
            record_everywhere(batch, &identity, caller.client, "TotpEnabled")
        })
        .await
    }

    /// Removes the caller's authenticator and backup codes.
    pub async fn remove_totp(&self, caller: &Caller) -> Result<()> {
        let caller = caller.clone();
        self.write(move |_, batch| {
            let mut identity = Identity::to_change(batch, &caller)?;
            identity.authenticator.take().ok_or(TenantError::NotFound("authenticator"))?;
            require_factor_if_due(batch, &identity)?;
            Session::carry_on(batch, &caller, &identity, false)?;
            record_everywhere(batch, &identity, caller.client, "TotpDisabled")
        })
        .await
    }

    /// Whether the caller has an authenticator.
    pub fn totp_status(&self, caller: &Caller) -> Result<TotpStatus> {
        let found = Identity::of(&self.0.local, caller)?.authenticator.filter(Authenticator::is_confirmed);
        Ok(TotpStatus {
            is_enabled: found.is_some(),
            backup_codes_left: found.map_or(0, |found| found.backup_codes.len()),
        })
    }

    /// Finishes a sign-in with a code. No code is accepted twice, nor one older than the last.
    pub async fn sign_in_with_code(
        &self,
        login_token: &str,
        code: &str,
        is_backup: bool,
        client: IpAddr,
    ) -> Result<Tokens> {
        let (identity, _) = self.0.half_admitted(&self.0.local, login_token)?;
        self.0.rates.codes.spend_from(client)?;
        self.0.rates.codes.spend(identity.id.as_bytes())?;
        let (login_token, code) = (login_token.to_owned(), code.to_owned());
        self.attempt(move |service, batch| {
            service.take_second_factor(batch, &login_token, client, |identity| {
                let authenticator =
                    identity.authenticator.as_mut().filter(|found| found.is_confirmed()).ok_or(WRONG_CODE)?;
                WRONG_CODE.unless(if is_backup {
                    authenticator.use_backup_code(&service.tags, &code)
                } else {
                    authenticator.use_code(&code)
                })
            })
        })
        .await
    }
}
