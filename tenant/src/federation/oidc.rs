//! The authorization code flow with PKCE, and the ways in which Microsoft, Apple and GitHub depart from it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, EncodingKey, Header, Validation, get_current_timestamp};
use reqwest::RequestBuilder;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use url::{Url, form_urlencoded};
use utoipa::ToSchema;

use crate::error::Result;
use crate::outside::{Answer, Outside, fetch, send, under, with_form};
use crate::{Reach, Refusal, TenantError, field};

const WHO: &str = "the provider";
const CLOCK_LEEWAY_S: u64 = 30;
/// Microsoft's endpoints for many tenants give this in their issuer.
const ANY_TENANT: &str = "{tenantid}";

const NO_EMAIL: Refusal = Refusal::new(403, "provider-no-email", "the provider gave no usable e-mail address");

/// The node, as one provider's client.
pub(super) struct Client {
    pub(super) dialect: Dialect,
    pub(super) issuer: Url,
    pub(super) id: String,
    /// For Apple, a private key.
    pub(super) secret: String,
    pub(super) scopes: String,
    pub(super) redirect_uri: String,
    pub(super) reach: Reach,
}

#[derive(PartialEq)]
pub(super) enum Dialect {
    Standard,
    Microsoft,
    Apple { team_id: String, key_id: String },
    GitHub { api: Url },
}

pub(super) struct Secrets {
    pub(super) verifier: String,
    pub(super) nonce: String,
}

/// What a provider publishes about itself.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all(serialize = "camelCase"))]
#[schema(as = ProviderDiscovery, rename_all = "camelCase")]
pub struct Discovery {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    userinfo_endpoint: Option<String>,
    jwks_uri: String,
    scopes_supported: Option<Vec<String>>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

/// Who a provider says that the user is.
pub(super) struct Profile {
    /// Unique at this provider, and lasting.
    pub(super) subject: String,
    email: Option<String>,
    pub(super) is_verified: bool,
    pub(super) name: Option<String>,
    pub(super) claims: Map<String, Value>,
}

impl Profile {
    pub(super) fn email(&self) -> Result<String> {
        Ok(self.email.as_deref().and_then(|email| field::email("", email).ok()).ok_or(NO_EMAIL)?)
    }
}

fn refused(cause: impl std::fmt::Display) -> TenantError {
    TenantError::Outside(format!("the provider's answer is refused: {cause}"))
}

fn endpoint(text: &str) -> Result<Url> {
    text.parse().map_err(|_| refused("one of its endpoints is not a URL"))
}

fn text(object: &Map<String, Value>, name: &str) -> Option<String> {
    object.get(name)?.as_str().map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
}

pub(super) async fn discover(outside: &Outside, reach: Reach, issuer: &Url) -> Result<Discovery> {
    let found: Discovery =
        fetch(WHO, outside.get(reach, under(issuer, &[".well-known", "openid-configuration"])).await?).await?;
    let [named, asked] = [found.issuer.as_str(), issuer.as_str()].map(|text| text.trim_end_matches('/').split('/'));
    // Microsoft answers for a tenant's name, or for `common`, with the tenant's id or a place for one.
    let is_same =
        |(named, asked): (&str, &str)| named == asked || named == ANY_TENANT || named.parse::<uuid::Uuid>().is_ok();
    let is_same = named.clone().count() == asked.clone().count()
        && named.clone().take(3).eq(asked.clone().take(3))
        && named.zip(asked).all(is_same);
    if is_same { Ok(found) } else { Err(refused(format_args!("it calls itself {:.200}, not {issuer}", found.issuer))) }
}

impl Client {
    pub(super) async fn authorization_url(&self, outside: &Outside, secrets: &Secrets) -> Result<Url> {
        let mut url = match self.dialect {
            Dialect::GitHub { .. } => under(&self.issuer, &["login", "oauth", "authorize"]),
            _ => endpoint(&discover(outside, self.reach, &self.issuer).await?.authorization_endpoint)?,
        };
        self.reach.check_secure_url(&url).map_err(refused)?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.id),
            ("redirect_uri", &self.redirect_uri),
            ("scope", &self.scopes),
            ("nonce", &secrets.nonce),
            ("code_challenge", &URL_SAFE_NO_PAD.encode(Sha256::digest(&secrets.verifier))),
            ("code_challenge_method", "S256"),
        ]);
        if let Dialect::Apple { .. } = self.dialect {
            url.query_pairs_mut().append_pair("response_mode", "form_post");
        }
        Ok(url)
    }

    pub(super) async fn identify(
        &self,
        outside: &Outside,
        code: &str,
        secrets: &Secrets,
        apple_user: Option<&str>,
    ) -> Result<Profile> {
        let grant = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &secrets.verifier),
        ];
        if let Dialect::GitHub { api } = &self.dialect {
            let answer = self
                .ask_for_tokens(outside, under(&self.issuer, &["login", "oauth", "access_token"]), true, &grant)
                .await?;
            return self.ask_github(outside, api, &tokens_in(&answer)?).await;
        }
        let found = discover(outside, self.reach, &self.issuer).await?;
        let tokens = tokens_in(
            &self
                .ask_for_tokens(outside, endpoint(&found.token_endpoint)?, found.wants_secret_in_body(), &grant)
                .await?,
        )?;
        let keys: Value = fetch(WHO, outside.get(self.reach, endpoint(&found.jwks_uri)?).await?).await?;
        let id_token = text(&tokens, "id_token").ok_or_else(|| refused("it has no ID token"))?;
        let mut claims = self.verify(&id_token, &keys, &found.issuer, &secrets.nonce)?;
        let lacks = |name| !claims.contains_key(name);
        if let Some(url) = found.userinfo_endpoint.as_deref().filter(|_| lacks("email") || lacks("name")) {
            let mut more: Map<String, Value> =
                fetch(WHO, self.bearing(outside, endpoint(url)?, &tokens).await?).await?;
            if more.get("sub") != claims.get("sub") {
                return Err(refused("its user info is about someone else"));
            }
            // An address and the word that it is verified must come from one place.
            let other = if lacks("email") { &mut claims } else { &mut more };
            other.retain(|name, _| !["email", "email_verified", "xms_edov"].contains(&name.as_str()));
            more.extend(claims);
            claims = more;
        }
        let is_true = |name| claims.get(name).is_some_and(|value| *value == true || *value == "true" || *value == "1");
        let apple_name = apple_user
            .filter(|_| matches!(self.dialect, Dialect::Apple { .. }))
            .and_then(|json| serde_json::from_str::<Value>(json).ok());
        let parts = |object: &Map<String, Value>, names: [&str; 2]| {
            names.into_iter().filter_map(|name| text(object, name)).reduce(|first, last| format!("{first} {last}"))
        };
        Ok(Profile {
            subject: [text(&claims, "iss"), text(&claims, "sub")].into_iter().flatten().collect::<Vec<_>>().join(" "),
            email: text(&claims, "email"),
            is_verified: is_true(if self.dialect == Dialect::Microsoft { "xms_edov" } else { "email_verified" }),
            name: text(&claims, "name")
                .or_else(|| parts(&claims, ["given_name", "family_name"]))
                .or_else(|| parts(apple_name?.get("name")?.as_object()?, ["firstName", "lastName"])),
            claims,
        })
    }

    /// Asks for a token for the client itself. Gives the provider's error, if there is one.
    pub(super) async fn try_credentials(&self, outside: &Outside) -> Result<Option<String>> {
        let found = discover(outside, self.reach, &self.issuer).await?;
        let grant = [("grant_type", "client_credentials")];
        let answer = self
            .ask_for_tokens(outside, endpoint(&found.token_endpoint)?, found.wants_secret_in_body(), &grant)
            .await?;
        let error = text(&answer.json(WHO)?, "error");
        if error.is_none() { answer.success(WHO).map(|_| None) } else { Ok(error) }
    }

    async fn ask_for_tokens(
        &self,
        outside: &Outside,
        url: Url,
        is_in_body: bool,
        grant: &[(&str, &str)],
    ) -> Result<Answer> {
        let (request, secret) = (outside.post(self.reach, url).await?, self.client_secret()?);
        let escaped = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        let request = match is_in_body {
            true => with_form(request, &[grant, &[("client_id", &self.id), ("client_secret", &secret)]].concat()),
            false => with_form(request.basic_auth(escaped(&self.id), Some(escaped(&secret))), grant),
        };
        send(WHO, request).await
    }

    pub(super) fn client_secret(&self) -> Result<String> {
        let Dialect::Apple { team_id, key_id } = &self.dialect else { return Ok(self.secret.clone()) };
        let (header, now_s) =
            (Header { kid: Some(key_id.clone()), ..Header::new(Algorithm::ES256) }, get_current_timestamp());
        let claims = json!({ "iss": team_id, "sub": self.id, "aud": self.issuer.as_str().trim_end_matches('/'), "iat": now_s, "exp": now_s + 300 });
        let signed = EncodingKey::from_ec_pem(self.secret.as_bytes())
            .and_then(|key| jsonwebtoken::encode(&header, &claims, &key));
        signed.map_err(|_| TenantError::Invalid {
            path: "/clientSecret",
            message: "Apple's secret is the P-256 key of its .p8 file, as PEM",
        })
    }

    fn verify(&self, id_token: &str, keys: &Value, issuer: &str, nonce: &str) -> Result<Map<String, Value>> {
        let header = jsonwebtoken::decode_header(id_token)
            .map_err(|_| refused("the ID token's algorithm or header is not accepted"))?;
        let mut validation = Validation::new(header.alg);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        validation.set_audience(&[&self.id]);
        (validation.leeway, validation.validate_nbf) = (CLOCK_LEEWAY_S, true);
        let is_named = |key: &&Value| {
            let says = |name, wanted: Value| key.get(name).is_none_or(|value| *value == wanted);
            header.kid.as_ref().is_none_or(|id| key.get("kid").is_some_and(|kid| kid == id))
                && says("use", "sig".into())
                && says("alg", json!(header.alg))
        };
        let keys = keys.get("keys").and_then(Value::as_array).into_iter().flatten().filter(is_named);
        let keys = keys.filter_map(|key| DecodingKey::from_jwk(&serde_json::from_value(key.clone()).ok()?).ok());
        let tries = keys
            .filter(|key| key.family() != AlgorithmFamily::Hmac)
            .take(4)
            .map(|key| jsonwebtoken::decode(id_token, &key, &validation));
        let decoded = tries
            .reduce(|best, next| best.or(next))
            .ok_or_else(|| refused("none of its keys fits the ID token's algorithm and key id"))?;
        let claims: Map<String, Value> =
            decoded.map_err(|error| refused(format_args!("the ID token fails its check: {error}")))?.claims;

        let issuer =
            text(&claims, "tid").map_or_else(|| issuer.to_owned(), |tenant| issuer.replacen(ANY_TENANT, &tenant, 1));
        let is_shared = claims.get("aud").and_then(Value::as_array).is_some_and(|all| all.len() > 1);
        let checks = [
            ("issuer", text(&claims, "iss") == Some(issuer)),
            ("nonce", text(&claims, "nonce").as_deref() == Some(nonce)),
            ("authorised party", text(&claims, "azp").map_or(!is_shared, |party| party == self.id)),
            ("subject", text(&claims, "sub").is_some()),
        ];
        checks
            .into_iter()
            .find(|(_, holds)| !holds)
            .map_or(Ok(claims), |(what, _)| Err(refused(format_args!("the ID token's {what} is wrong"))))
    }

    async fn bearing(&self, outside: &Outside, url: Url, tokens: &Map<String, Value>) -> Result<RequestBuilder> {
        Ok(outside
            .get(self.reach, url)
            .await?
            .bearer_auth(text(tokens, "access_token").ok_or_else(|| refused("it has no access token"))?))
    }

    async fn ask_github(&self, outside: &Outside, api: &Url, tokens: &Map<String, Value>) -> Result<Profile> {
        let user: Map<String, Value> = fetch(WHO, self.bearing(outside, under(api, &["user"]), tokens).await?).await?;
        let addresses: Vec<Map<String, Value>> =
            fetch(WHO, self.bearing(outside, under(api, &["user", "emails"]), tokens).await?).await?;
        let is = |address: &Map<String, Value>, name| address.get(name).is_some_and(|value| *value == true);
        let primary = addresses.iter().find(|address| is(address, "primary"));
        Ok(Profile {
            subject: user.get("id").and_then(Value::as_u64).ok_or_else(|| refused("its user has no id"))?.to_string(),
            email: primary.and_then(|address| text(address, "email")),
            is_verified: primary.is_some_and(|address| is(address, "verified")),
            name: text(&user, "name").or_else(|| text(&user, "login")),
            claims: user,
        })
    }
}

impl Discovery {
    /// Basic authentication is the standard's default.
    fn wants_secret_in_body(&self) -> bool {
        let has = |method| self.token_endpoint_auth_methods_supported.iter().flatten().any(|known| known == method);
        has("client_secret_post") && !has("client_secret_basic")
    }
}

/// GitHub reports an error with status 200.
fn tokens_in(answer: &Answer) -> Result<Map<String, Value>> {
    let tokens = answer.json(WHO)?;
    match text(&tokens, "error") {
        None if answer.status.is_success() => Ok(tokens),
        error => Err(TenantError::Outside(format!(
            "the provider refused the code: {:.100}",
            error.unwrap_or_else(|| answer.status.to_string())
        ))),
    }
}
