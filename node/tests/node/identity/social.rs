//! Social sign-in, against stand-ins that answer as each provider documents.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docketd_testnet::Reply;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Validation};
use reqwest::Method;
use serde_json::{Value, json};

use super::site::{PRIVATE, Site, column, delete, post, put, refused};
use super::stand_in::{Puppet, StandIn, new_key};
use crate::network::read;

const OPEN: (&str, &str) = ("identity.public_organization", "true");

fn begin(site: &Site, provider: &str) -> Value {
    post(&site.nobody, "/api/auth/public/social/initiate", json!({ "provider": provider }))
}

fn finish(site: &Site, begun: &Value, code: &str) -> Reply {
    site.ask("/api/auth/public/social/callback", json!({ "state": begun["state"], "code": code }))
}

fn through(site: &Site, puppet: &Puppet, provider: &str, claims: Value) -> Reply {
    let begun = begin(site, provider);
    finish(site, &begun, &puppet.code(&begun, &claims))
}

fn github() -> StandIn {
    StandIn::start(|asked| {
        let who = asked.headers.get("authorization").map(|header| header.trim_start_matches("Bearer "));
        let reply = match (asked.url.path(), who) {
            ("/login/oauth/access_token", _) if asked.headers["accept"] != "application/json" => {
                return (200, "access_token=form".to_owned());
            }
            ("/login/oauth/access_token", _) if asked.field("code").unwrap() == "stale" => {
                json!({ "error": "bad_verification_code" })
            }
            ("/login/oauth/access_token", _) => json!({ "access_token": asked.field("code"), "token_type": "bearer" }),
            ("/user", Some(who)) => {
                json!({ "id": who.len(), "login": who, "name": null, "email": "public@example.org" })
            }
            (_, who) => json!([
                { "email": "other@example.org", "primary": false, "verified": true },
                { "email": format!("{}@example.org", who.unwrap()), "primary": true, "verified": who != Some("unverified") },
            ]),
        };
        (200, reply.to_string())
    })
}

#[test]
fn accounts_are_made_and_linked_only_where_both_sides_have_verified_the_address() {
    let (google, github) = (Puppet::start(), github());
    let site = Site::start(&[
        OPEN,
        ("social.google_client_id", "g"),
        ("social.google_client_secret", "s"),
        ("social.google_url", &google.server.url),
        ("social.github_client_id", "h"),
        ("social.github_client_secret", "s"),
        ("social.github_url", &github.url),
        ("social.github_api_url", &github.url),
    ]);
    let page = site.nobody.get("/auth/login").unwrap().body.to_string();
    assert!(page.contains("Continue with GitHub") && !page.contains("Continue with Apple"));
    refused(&through(&site, &google, "google", json!({ "email_verified": false })), 403, "provider_unverified");
    refused(&finish(&site, &begin(&site, "GitHub"), "unverified"), 403, "provider_unverified");
    refused(&finish(&site, &begin(&site, "GitHub"), "stale"), 424, "outside-failed");

    let ada = site.holder(&through(&site, &google, "Google", json!({})));
    let me = read(&ada, "/api/auth/me");
    assert_eq!(read(&site.holder(&finish(&site, &begin(&site, "GitHub"), "ada")), "/api/auth/me"), me);
    assert_eq!(
        read(&site.holder(&through(&site, &google, "Google", json!({ "email_verified": false }))), "/api/auth/me"),
        me
    );
    let links = read(&ada, "/api/auth/public/methods")["socialLinks"].clone();
    let unlink =
        |place: usize| delete(&ada, &format!("/api/auth/public/social/{}", links[place]["id"].as_str().unwrap()));
    assert_eq!(unlink(0).status, 204);
    refused(&unlink(1), 409, "last-method");

    // An administrator's word is no proof. Such a user links from within their session, and only their own address.
    let (bobby, id) = site.first().add("bobby@example.org", "Member");
    refused(&finish(&site, &begin(&site, "GitHub"), "bobby"), 403, "existing_unverified");
    let begin_link = || post(&bobby, "/api/auth/public/social/link", json!({ "provider": "GitHub" }));
    refused(&finish(&site, &begin_link(), "bobby"), 403, "existing_unverified");
    let link = |code| {
        bobby
            .post("/api/auth/public/social/callback", &json!({ "state": begin_link()["state"], "code": code }))
            .unwrap()
    };
    refused(&link("victim"), 403, "other-address");
    assert_eq!(link("bobby").body, json!({ "success": true }));
    assert_eq!(read(&site.holder(&finish(&site, &begin(&site, "GitHub"), "bobby")), "/api/auth/me")["userId"], id);
    assert!(
        site.nobody
            .get("/metrics")
            .unwrap()
            .body
            .as_str()
            .unwrap()
            .contains(r#"docketd_sign_ins_total{method="github",outcome="existing_unverified"} 2"#)
    );

    // The public organisation's members do not see each other, and closing it stops them.
    site.holder(&finish(&site, &begin(&site, "GitHub"), "caroline"));
    assert_eq!(
        column(&read(&ada, &format!("/api/organizations/{}/users", me["organizationId"].as_str().unwrap())), "email"),
        ["ada@example.org"]
    );
    put(&site.root, "/api/platform/settings/public-org", json!({ "enabled": false }));
    refused(&ada.get("/api/auth/me").unwrap(), 401, "invalid-token");
    refused(&finish(&site, &begin(&site, "GitHub"), "newcomer-dan"), 403, "registration-closed");
}

#[test]
fn microsofts_issuer_takes_the_tenant_and_only_xms_edov_verifies() {
    let puppet = Puppet::start();
    let url = |tenant| format!("{}/{tenant}/v2.0", puppet.server.url);
    let site = Site::start(&[
        OPEN,
        ("social.microsoft_client_id", "m"),
        ("social.microsoft_client_secret", "s"),
        ("social.microsoft_url", &url("common")),
    ]);
    let sign_in = |claims| through(&site, &puppet, "Microsoft", claims);
    refused(&sign_in(json!({ "iss": url("one"), "tid": "two", "xms_edov": true })), 424, "outside-failed");
    refused(&sign_in(json!({ "iss": url("one"), "tid": "one" })), 403, "provider_unverified");
    assert_eq!(
        sign_in(json!({ "iss": url("one"), "tid": "one", "xms_edov": true, "email_verified": null })).status,
        200
    );
    // The same subject in another tenant is someone else.
    refused(&sign_in(json!({ "iss": url("two"), "tid": "two" })), 403, "provider_unverified");
}

#[test]
fn apple_gets_a_signed_secret_and_posts_the_name_once() {
    let (puppet, key, file) = (Puppet::start(), new_key(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(
        &file,
        format!("-----BEGIN PRIVATE KEY-----\r\n{}\r\n-----END PRIVATE KEY-----", STANDARD.encode(&key)),
    )
    .unwrap();
    let site = Site::start(&[
        OPEN,
        PRIVATE,
        ("social.apple_client_id", "org.example.docketd"),
        ("social.apple_team_id", "TEAM"),
        ("social.apple_key_id", "KEY"),
        ("social.apple_key_file", file.path().to_str().unwrap()),
        ("social.apple_url", &puppet.server.url),
    ]);
    let begun = begin(&site, "Apple");
    assert!(begun["authorizationUrl"].as_str().unwrap().contains("response_mode=form_post"));
    let (state, code) =
        (begun["state"].as_str().unwrap(), puppet.code(&begun, &json!({ "email_verified": "true", "name": null })));
    let form = format!(r#"state={state}&code={code}&user={{"name":{{"firstName":"Ada","lastName":"Byron"}}}}"#);
    // It did not begin in this browser, which gets no session until its user agrees.
    let page = Reply::to(site.nobody.request(Method::POST, "/auth/social/callback").body(form)).unwrap();
    assert!(
        page.body.as_str().unwrap().contains("signing in as ada@example.org")
            && !format!("{:?}", page.headers).contains("docketd_session")
    );
    let ada = site.holder(&through(&site, &puppet, "Apple", json!({ "name": null })));
    assert_eq!(read(&ada, "/api/auth/me")["displayName"], "Ada Byron");

    let secret = puppet.server.asked().iter().find_map(|asked| asked.field("client_secret")).unwrap();
    let public =
        DecodingKey::from_jwk(&Jwk::from_encoding_key(&EncodingKey::from_ec_der(&key), Algorithm::ES256).unwrap())
            .unwrap();
    let mut validation = Validation::new(Algorithm::ES256);
    validation.set_audience(&[&puppet.server.url]);
    let token = jsonwebtoken::decode::<Value>(&secret, &public, &validation).unwrap();
    assert_eq!(
        (token.header.kid.as_deref(), &token.claims["iss"], &token.claims["sub"]),
        (Some("KEY"), &json!("TEAM"), &json!("org.example.docketd"))
    );
}
