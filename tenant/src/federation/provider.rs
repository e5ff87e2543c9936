//! An organisation's own OIDC provider.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Discovery;
use super::oidc::{Client, Dialect, discover};
use crate::error::Result;
use crate::table::{Batch, Rows, Table};
use crate::tenant::Service;
use crate::{Caller, OrganizationId, Settings, Tenant, TenantError, field};

/// By organisation.
const PROVIDERS: Table<Stored> = Table::new("identity provider");
/// By organisation. What its provider signed in holds this number, and ends when it changes.
const EPOCHS: Table<u32> = Table::new("provider's epoch");
/// These come after the client is recognised, from a provider that gives it no token of its own.
const NO_SUCH_GRANT: [&str; 5] =
    ["unsupported_grant_type", "unauthorized_client", "invalid_scope", "invalid_grant", "invalid_request"];

/// An organisation's provider, to set.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewIdentityProvider {
    /// The default is GenericOidc.
    provider_preset: Option<ProviderPreset>,
    /// Google and Apple need none. The address of the discovery document is taken too.
    issuer_url: Option<String>,
    client_id: String,
    /// It is never shown. It may be left out while the issuer and the client id stay. For Apple, the private key, as PEM.
    client_secret: Option<String>,
    /// What the button on the sign-in page says.
    display_name: Option<String>,
    /// The default is `openid`, `email` and `profile`.
    scopes: Option<Vec<String>>,
    /// The default is true for a new provider, and otherwise no change.
    is_enabled: Option<bool>,
    /// For Apple.
    team_id: Option<String>,
    /// For Apple.
    key_id: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
enum ProviderPreset {
    MicrosoftEntra,
    Google,
    Okta,
    Apple,
    AmazonCognito,
    GenericOidc,
}

/// An organisation's provider.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct IdentityProvider {
    provider_preset: ProviderPreset,
    pub(super) issuer_url: String,
    client_id: String,
    display_name: String,
    scopes: Vec<String>,
    is_enabled: bool,
    team_id: Option<String>,
    key_id: Option<String>,
    /// Register this with the provider.
    redirect_uri: String,
    updated_at: Timestamp,
}

/// Whether a provider answers, and knows the client.
#[derive(Serialize, ToSchema)]
pub struct ProviderTest {
    success: bool,
    message: String,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    pub(super) shown: IdentityProvider,
    secret: String,
}

impl ProviderPreset {
    /// Its name, and its issuer or else what that looks like.
    fn facts(self) -> (&'static str, Result<&'static str, &'static str>) {
        match self {
            Self::MicrosoftEntra => {
                ("Microsoft", Err("give the issuer, such as https://login.microsoftonline.com/TENANT-ID/v2.0"))
            }
            Self::Google => ("Google", Ok("https://accounts.google.com")),
            Self::Okta => ("Okta", Err("give the issuer, such as https://DOMAIN.okta.com")),
            Self::Apple => ("Apple", Ok("https://appleid.apple.com")),
            Self::AmazonCognito => {
                ("Amazon Cognito", Err("give the issuer, such as https://cognito-idp.REGION.amazonaws.com/POOL-ID"))
            }
            Self::GenericOidc => ("single sign-on", Err("give the provider's issuer URL")),
        }
    }
}

impl Stored {
    pub(super) fn client(self, settings: &Settings, subdomain: &str) -> Result<Client> {
        let IdentityProvider { provider_preset, issuer_url, client_id, scopes, team_id, key_id, .. } = self.shown;
        let dialect = match (provider_preset, team_id.zip(key_id)) {
            (ProviderPreset::Apple, Some((team_id, key_id))) => Dialect::Apple { team_id, key_id },
            (ProviderPreset::Apple, None) => {
                return Err(TenantError::Invalid { path: "/teamId", message: "Apple needs teamId and keyId" });
            }
            (ProviderPreset::MicrosoftEntra, _) => Dialect::Microsoft,
            _ => Dialect::Standard,
        };
        let (issuer, redirect_uri) = (field::url("/issuerUrl", &issuer_url)?, redirect_uri(settings, subdomain));
        Ok(Client {
            dialect,
            issuer,
            id: client_id,
            secret: self.secret,
            scopes: scopes.join(" "),
            redirect_uri,
            reach: settings.reach,
        })
    }
}

pub(crate) fn provider_epoch(rows: &impl Rows, organization: OrganizationId) -> Result<u32> {
    Ok(EPOCHS.get(rows, &[organization.as_bytes()])?.unwrap_or_default())
}

/// Stores or deletes a provider. If it is off, gone or another, whatever the old one signed in ends.
fn replace(batch: &mut Batch, organization: OrganizationId, new: Option<&Stored>) -> Result<()> {
    let trusted = |stored: &Stored| {
        stored.shown.is_enabled.then(|| (stored.shown.issuer_url.clone(), stored.shown.client_id.clone()))
    };
    if PROVIDERS.get(batch, &[organization.as_bytes()])?.as_ref().and_then(trusted) != new.and_then(trusted) {
        let next = provider_epoch(batch, organization)?.wrapping_add(1);
        EPOCHS.put(batch, &[organization.as_bytes()], &next)?;
    }
    PROVIDERS.delete(batch, &[organization.as_bytes()]);
    new.map_or(Ok(()), |new| PROVIDERS.put(batch, &[organization.as_bytes()], new))
}

fn redirect_uri(settings: &Settings, subdomain: &str) -> String {
    settings.link(&format!("/api/auth/callback/{subdomain}"))
}

impl Service {
    pub(super) fn enabled_provider(&self, rows: &impl Rows, organization: OrganizationId) -> Result<Stored> {
        let found = PROVIDERS.get(rows, &[organization.as_bytes()])?;
        found.filter(|stored| stored.shown.is_enabled).ok_or(TenantError::NotFound("identity provider"))
    }

    /// Whether it is enabled, if there is one.
    pub(crate) fn provider_state(&self, organization: OrganizationId) -> Result<Option<bool>> {
        Ok(PROVIDERS.get(&self.local, &[organization.as_bytes()])?.map(|stored| stored.shown.is_enabled))
    }

    fn issuer_in(&self, text: &str) -> Result<url::Url> {
        let text = text.trim().trim_end_matches("/.well-known/openid-configuration");
        let url = field::outside_url("/issuerUrl", text, self.settings.reach)?;
        field::require(
            url.query().is_none() && url.fragment().is_none(),
            "/issuerUrl",
            "an issuer has no query or fragment",
        )
        .map(|()| url)
    }
}

impl Tenant {
    /// What an organisation's sign-in page calls its provider, if that is enabled.
    pub fn provider_name(&self, organization: OrganizationId) -> Result<Option<String>> {
        let found = PROVIDERS.get(&self.0.local, &[organization.as_bytes()])?;
        Ok(found.filter(|stored| stored.shown.is_enabled).map(|stored| stored.shown.display_name))
    }

    /// An organisation's provider.
    pub fn identity_provider(&self, caller: &Caller, id: OrganizationId) -> Result<IdentityProvider> {
        let redirect_uri = redirect_uri(&self.0.settings, &self.auditing(caller, id)?.subdomain);
        Ok(IdentityProvider { redirect_uri, ..PROVIDERS.named(&self.0.local, &[id.as_bytes()])?.shown })
    }

    /// Sets an organisation's provider. It is not called: [test](Self::test_identity_provider) it.
    pub async fn set_identity_provider(
        &self,
        caller: &Caller,
        id: OrganizationId,
        wanted: NewIdentityProvider,
    ) -> Result<IdentityProvider> {
        let (caller, organization) = self.administering(caller, id)?;
        let provider_preset = wanted.provider_preset.unwrap_or(ProviderPreset::GenericOidc);
        let (usual_name, usual_issuer) = provider_preset.facts();
        let issuer = wanted.issuer_url.as_deref().filter(|text| !text.trim().is_empty()).map_or(usual_issuer, Ok);
        let issuer_url = self
            .0
            .issuer_in(issuer.map_err(|message| TenantError::Invalid { path: "/issuerUrl", message })?)?
            .as_str()
            .trim_end_matches('/')
            .to_owned();
        let usual_scopes =
            ["openid", "email", if provider_preset == ProviderPreset::Apple { "name" } else { "profile" }];
        let mut scopes =
            wanted.scopes.filter(|scopes| !scopes.is_empty()).unwrap_or_else(|| usual_scopes.map(str::to_owned).into());
        let is_plain =
            |scope: &String| (1..=200).contains(&scope.len()) && scope.bytes().all(|byte| byte.is_ascii_graphic());
        field::require(
            scopes.len() <= 32 && scopes.iter().all(is_plain),
            "/scopes",
            "give at most 32 scopes, with no spaces in them",
        )?;
        scopes.extend((!scopes.iter().any(|scope| scope == "openid")).then(|| "openid".to_owned()));
        let mut shown = IdentityProvider {
            provider_preset,
            issuer_url,
            client_id: field::name("/clientId", &wanted.client_id)?,
            display_name: field::name("/displayName", wanted.display_name.as_deref().unwrap_or(usual_name))?,
            scopes,
            is_enabled: true,
            team_id: wanted.team_id.map(|id| field::name("/teamId", &id)).transpose()?,
            key_id: wanted.key_id.map(|id| field::name("/keyId", &id)).transpose()?,
            redirect_uri: redirect_uri(&self.0.settings, &organization.subdomain),
            updated_at: Timestamp::now(),
        };
        self.write(move |service, batch| {
            let old = PROVIDERS.get(batch, &[id.as_bytes()])?;
            shown.is_enabled = wanted.is_enabled.or(old.as_ref().map(|old| old.shown.is_enabled)).unwrap_or(true);
            // Kept for another issuer, the secret would be sent to whoever runs that.
            let kept = old
                .filter(|old| (&old.shown.issuer_url, &old.shown.client_id) == (&shown.issuer_url, &shown.client_id))
                .map(|old| old.secret);
            let secret = wanted
                .client_secret
                .map(|secret| secret.trim().to_owned())
                .filter(|secret| !secret.is_empty())
                .or(kept)
                .unwrap_or_default();
            field::require(
                (1..=4_096).contains(&secret.len()),
                "/clientSecret",
                "give the client's secret, of up to 4,096 bytes",
            )?;
            let stored = Stored { shown: shown.clone(), secret };
            replace(batch, id, Some(&stored))?;
            stored.client(&service.settings, &organization.subdomain)?.client_secret()?;
            let details = [
                ("issuerUrl", shown.issuer_url.clone()),
                ("clientId", shown.client_id.clone()),
                ("isEnabled", shown.is_enabled.to_string()),
            ];
            caller.record(batch, id, "IdentityProviderSet", &details).map(|()| shown)
        })
        .await
    }

    /// Turns the provider on or off. With no wish, it turns it to the other.
    pub async fn toggle_identity_provider(
        &self,
        caller: &Caller,
        id: OrganizationId,
        wish: Option<bool>,
    ) -> Result<IdentityProvider> {
        let (caller, _) = self.administering(caller, id)?;
        self.write(move |_, batch| {
            let mut stored = PROVIDERS.named(batch, &[id.as_bytes()])?;
            stored.shown.is_enabled = wish.unwrap_or(!stored.shown.is_enabled);
            replace(batch, id, Some(&stored))?;
            caller
                .record(batch, id, "IdentityProviderToggled", &[("isEnabled", stored.shown.is_enabled.to_string())])
                .map(|()| stored.shown)
        })
        .await
    }

    /// Removes the provider. The users that it brought stay.
    pub async fn delete_identity_provider(&self, caller: &Caller, id: OrganizationId) -> Result<()> {
        let (caller, _) = self.administering(caller, id)?;
        self.write(move |_, batch| {
            let issuer = PROVIDERS.named(batch, &[id.as_bytes()])?.shown.issuer_url;
            replace(batch, id, None)?;
            caller.record(batch, id, "IdentityProviderDeleted", &[("issuerUrl", issuer)])
        })
        .await
    }

    /// Reads what an issuer publishes.
    pub async fn discover_provider(&self, caller: &Caller, id: OrganizationId, issuer: &str) -> Result<Discovery> {
        self.administering(caller, id)?;
        discover(&self.0.outside, self.0.settings.reach, &self.0.issuer_in(issuer)?).await
    }

    /// Tries the provider's discovery, and the client's credentials.
    pub async fn test_identity_provider(&self, caller: &Caller, id: OrganizationId) -> Result<ProviderTest> {
        let subdomain = self.administering(caller, id)?.1.subdomain;
        let client = PROVIDERS.named(&self.0.local, &[id.as_bytes()])?.client(&self.0.settings, &subdomain)?;
        let (success, message) = match client.try_credentials(&self.0.outside).await {
            Ok(None) => (true, "the provider accepts the client's credentials".to_owned()),
            Ok(Some(error)) if NO_SUCH_GRANT.contains(&error.as_str()) => (
                true,
                format!(
                    "the provider answers, but gives this client no token of its own ({error}), so only a sign-in proves the secret"
                ),
            ),
            Ok(Some(error)) => (false, format!("the provider refuses the client: {error:.100}")),
            Err(TenantError::Outside(cause)) => (false, cause),
            Err(error) => return Err(error),
        };
        Ok(ProviderTest { success, message })
    }
}
