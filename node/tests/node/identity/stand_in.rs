//! A small HTTP server for the services that cannot be run here, and an OIDC provider that says what it is told to.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use docketd_testnet::wait_until;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use reqwest::Url;
use serde_json::{Value, json};

#[derive(Clone, Debug)]
pub(super) struct Asked {
    pub(super) url: Url,
    pub(super) headers: BTreeMap<String, String>,
    pub(super) body: Vec<u8>,
}

pub(super) struct StandIn {
    pub(super) url: String,
    asked: Arc<Mutex<Vec<Asked>>>,
}

impl Asked {
    pub(super) fn field(&self, name: &str) -> Option<String> {
        let form: Url = format!("http://form/?{}", String::from_utf8_lossy(&self.body)).parse().unwrap();
        parameter(&form, name).or_else(|| parameter(&self.url, name))
    }

    fn read(stream: &TcpStream, base: &str) -> Option<Self> {
        let mut reader = BufReader::new(stream);
        let lines: Vec<_> = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let headers: BTreeMap<_, _> = lines
            .iter()
            .filter_map(|line| line.split_once(": "))
            .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            .collect();
        let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
        reader.read_exact(&mut body).ok()?;
        Some(Self { url: format!("{base}{}", lines.first()?.split(' ').nth(1)?).parse().ok()?, headers, body })
    }
}

pub(super) fn parameter(url: &Url, name: &str) -> Option<String> {
    url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

impl StandIn {
    pub(super) fn start(answer: impl Fn(&Asked) -> (u16, String) + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { url: format!("http://{}", listener.local_addr().unwrap()), asked: Arc::default() };
        let (base, all) = (server.url.clone(), server.asked.clone());
        thread::spawn(move || {
            for mut stream in listener.incoming().map(Result::unwrap) {
                let Some(asked) = Asked::read(&stream, &base) else { continue };
                let (status, body) = answer(&asked);
                all.lock().unwrap().push(asked);
                let _ = write!(
                    stream,
                    "HTTP/1.1 {status} X\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
                    body.len()
                );
            }
        });
        server
    }

    pub(super) fn asked(&self) -> Vec<Asked> {
        self.asked.lock().unwrap().clone()
    }

    pub(super) fn wait_for(&self, count: usize) -> Vec<Asked> {
        wait_until(&format!("{count} requests have come"), || Ok(Some(self.asked()).filter(|all| all.len() >= count)))
            .unwrap()
    }
}

/// A P-256 key, in PKCS #8.
pub(super) fn new_key() -> Vec<u8> {
    EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap().to_pkcs8v1().unwrap().as_ref().to_vec()
}

/// Its token endpoint hands the code back as the ID token, so a test chooses every byte of that.
pub(super) struct Puppet {
    pub(super) server: StandIn,
    pub(super) key: EncodingKey,
}

impl Puppet {
    /// It calls itself by the path that it is asked at, with `common` as Microsoft has it.
    pub(super) fn start() -> Self {
        let key = EncodingKey::from_ec_der(&new_key());
        let keys = json!({ "keys": [{ "kty": "unheard-of" }, { "kty": "oct", "k": "c2VjcmV0" }, Jwk::from_encoding_key(&key, Algorithm::ES256).unwrap()] });
        let server = StandIn::start(move |asked| {
            let at = |path| asked.url.join(path).unwrap().to_string();
            let reply = match (
                asked.url.as_str().strip_suffix("/.well-known/openid-configuration"),
                asked.url.path(),
                asked.field("code"),
            ) {
                (Some(issuer), ..) => json!({
                    "issuer": issuer.replace("/common/", "/{tenantid}/"), "authorization_endpoint": at("/authorize"), "token_endpoint": at("/token"),
                    "jwks_uri": at("/keys"), "token_endpoint_auth_methods_supported": ["client_secret_post"],
                }),
                (_, "/keys", _) => keys.clone(),
                (_, _, Some(code)) if code.contains('.') => {
                    json!({ "id_token": code, "access_token": "unused", "token_type": "Bearer" })
                }
                _ => return (400, json!({ "error": "invalid_grant" }).to_string()),
            };
            (200, reply.to_string())
        });
        Self { server, key }
    }

    /// Right claims for a sign-in that has begun, with some changed. A null takes one out.
    pub(super) fn claims(&self, begun: &Value, changes: &Value) -> Value {
        let url = begun["authorizationUrl"].as_str().unwrap().parse().unwrap();
        let mut claims = json!({
            "iss": self.server.url, "aud": parameter(&url, "client_id"), "nonce": parameter(&url, "nonce"), "sub": changes["email"].as_str().unwrap_or("ada"),
            "exp": get_current_timestamp() + 600, "email": "ada@example.org", "email_verified": true, "name": "Ada",
        });
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        claims
    }

    pub(super) fn code(&self, begun: &Value, changes: &Value) -> String {
        jsonwebtoken::encode(&Header::new(Algorithm::ES256), &self.claims(begun, changes), &self.key).unwrap()
    }
}
