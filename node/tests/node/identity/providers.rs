//! An organisation's provider: what is taken from it, and what is not.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use docketd_testnet::Reply;
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};
use serde_json::{Value, json};

use super::site::{Firm, PRIVATE, Site, delete, enrol, is_accepted, post, put, refused};
use super::stand_in::{Puppet, StandIn, new_key};
use crate::network::read;
use crate::problem;

pub(super) fn set_provider(firm: &Firm, puppet: &Puppet) {
    firm.put("/idp", json!({ "issuerUrl": puppet.server.url, "clientId": "client", "clientSecret": "hush" }));
}

fn begin(site: &Site, subdomain: &str) -> Value {
    post(&site.nobody, "/api/auth/oidc/initiate", json!({ "orgSubdomain": subdomain }))
}

fn finish(site: &Site, subdomain: &str, begun: &Value, code: &str) -> Reply {
    site.nobody
        .get(&format!("/api/auth/callback/{subdomain}?state={}&code={code}", begun["state"].as_str().unwrap()))
        .unwrap()
}

pub(super) fn through(site: &Site, puppet: &Puppet, subdomain: &str, claims: Value) -> Reply {
    let begun = begin(site, subdomain);
    finish(site, subdomain, &begun, &puppet.code(&begun, &claims))
}

#[test]
fn an_id_token_that_is_wrong_in_any_one_way_is_refused() {
    let (site, puppet) = (Site::start(&[PRIVATE]), Puppet::start());
    let firm = site.firm("acme");
    set_provider(&firm, &puppet);
    let expect = |reply: Reply, cause: &str| {
        refused(&reply, 424, "outside-failed");
        assert!(reply.body["detail"].as_str().unwrap().contains(cause), "expected {cause} in {reply:#?}");
    };
    for (change, cause) in [
        (json!({ "iss": "http://127.0.0.1:1" }), "issuer"),
        (json!({ "aud": "another" }), "Audience"),
        (json!({ "aud": ["client", "another"] }), "authorised party"),
        (json!({ "azp": "another" }), "authorised party"),
        (json!({ "nonce": "another" }), "nonce"),
        (json!({ "nonce": null }), "nonce"),
        (json!({ "exp": get_current_timestamp() - 120 }), "Expired"),
        (json!({ "exp": null }), "exp"),
        (json!({ "sub": null }), "sub"),
    ] {
        expect(through(&site, &puppet, "acme", change), cause);
    }
    let signed = |algorithm, key: EncodingKey| {
        move |claims: &Value| jsonwebtoken::encode(&Header::new(algorithm), claims, &key).unwrap()
    };
    let unsigned = |claims: &Value| {
        format!("{}.{}.", URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#), URL_SAFE_NO_PAD.encode(claims.to_string()))
    };
    let forgeries = [
        (&signed(Algorithm::ES256, EncodingKey::from_ec_der(&new_key())) as &dyn Fn(&Value) -> String, "Signature"),
        (&signed(Algorithm::HS256, EncodingKey::from_secret(b"secret").unwrap()), "algorithm"),
        (&signed(Algorithm::HS256, EncodingKey::from_secret(b"hush").unwrap()), "algorithm"),
        (&unsigned, "algorithm"),
    ];
    for (forge, cause) in forgeries {
        let begun = begin(&site, "acme");
        expect(finish(&site, "acme", &begun, &forge(&puppet.claims(&begun, &json!({})))), cause);
    }
    assert_eq!(
        (&firm.get("/users")["totalCount"], &firm.get("/audit?eventType=LoginFailed")["totalCount"]),
        (&json!(1), &json!(13))
    );

    // The right one works once. Neither its state nor its code serves again, or at another organisation's callback.
    let (begun, misled) = (begin(&site, "acme"), begin(&site, "acme"));
    let code = puppet.code(&begun, &json!({}));
    assert_eq!(read(&site.holder(&finish(&site, "acme", &begun, &code)), "/api/auth/me")["email"], "ada@example.org");
    refused(&finish(&site, "acme", &begun, &code), 400, "invalid-state");
    expect(finish(&site, "acme", &begin(&site, "acme"), &code), "nonce");
    refused(&finish(&site, "other", &misled, &puppet.code(&misled, &json!({}))), 400, "invalid-state");
    refused(&finish(&site, "acme", &begin(&site, "acme"), ""), 401, "provider-declined");
}

#[test]
fn provisioning_follows_the_domains_the_claim_rules_and_the_second_factor() {
    let (site, puppet) = (Site::start(&[PRIVATE]), Puppet::start());
    let firm = site.firm("acme");
    set_provider(&firm, &puppet);
    firm.put("/domain-restrictions", json!({ "allowedDomains": ["example.org"] }));
    let rule = |claim, kind, value, role, priority| json!({ "claim": claim, "matchType": kind, "matchValue": value, "role": role, "priority": priority });
    firm.put("/idp/claim-mappings", json!({ "items": [rule("groups", "contains", "design", "Designer", 2), rule("realm.roles", "regex", "admin|boss", "Administrator", 1)] }));
    for bad in [rule("groups", "regex", "a)|(b", "Member", 0), rule("groups", "equals", "x", "SystemAdmin", 0)] {
        refused(&firm.admin.post(&firm.path("/idp/claim-mappings"), &bad).unwrap(), 400, "invalid-field");
    }
    for (claims, role) in [
        (json!({ "groups": ["staff", "uk-designers"], "realm": { "roles": ["not-admin"] } }), "Designer"),
        (json!({ "groups": "designers", "realm": { "roles": ["boss"] } }), "Administrator"),
        (json!({}), "Member"),
    ] {
        assert_eq!(firm.post("/idp/claim-mappings/test", json!({ "claims": claims }))["role"], role);
        assert_eq!(
            read(&site.holder(&through(&site, &puppet, "acme", claims)), "/api/auth/me")["roles"],
            json!([role])
        );
    }

    // What an administrator decides about a user holds against the provider.
    let as_boss = || through(&site, &puppet, "acme", json!({ "realm": { "roles": ["boss"] } }));
    let ada = format!("/users/{}", read(&site.holder(&as_boss()), "/api/auth/me")["userId"].as_str().unwrap());
    firm.put(&format!("{ada}/role"), json!({ "role": "Auditor" }));
    assert_eq!(read(&site.holder(&as_boss()), "/api/auth/me")["roles"], json!(["Auditor"]));
    delete(&firm.admin, &firm.path(&ada));
    refused(&as_boss(), 403, "needs-invitation");

    let outsider = || through(&site, &puppet, "acme", json!({ "email": "eve@elsewhere.example", "name": null }));
    refused(&outsider(), 403, "domain-not-allowed");
    firm.invite("eve@elsewhere.example");
    let invited = outsider();
    assert_eq!(invited.body["requires_profile_completion"], true);
    let eve = post(&site.holder(&invited), "/api/auth/oidc/complete-profile", json!({ "displayName": "Eve" }));
    assert_eq!((&eve["roles"], &eve["provisionedVia"]), (&json!(["Designer"]), &json!("Oidc")));
    enrol(&site.holder(&invited));
    assert_eq!(outsider().body["requires_two_factor"], true);

    refused(
        &through(&site, &puppet, "acme", json!({ "email": "bob@example.org", "email_verified": false })),
        403,
        "email-unverified",
    );
    refused(&through(&site, &puppet, "acme", json!({ "sub": "anonymous", "email": null })), 403, "provider-no-email");
    assert!(is_accepted(&site.holder(&invited)));
    firm.post("/idp/toggle", json!({ "enabled": false }));
    assert!(!is_accepted(&site.holder(&invited)) && is_accepted(&firm.admin));
    refused(&site.ask("/api/auth/oidc/initiate", json!({ "orgSubdomain": "acme" })), 404, "not-found");
}

#[test]
fn a_provider_is_set_from_a_preset_and_never_gets_another_ones_secret_or_a_private_address() {
    let (site, server) = (Site::start(&[]), StandIn::start(|_| (200, "{}".to_owned())));
    let firm = site.first();
    let set = |body: Value| put(&firm.admin, &firm.path("/idp"), body);
    let google = set(json!({ "providerPreset": "Google", "clientId": "c", "clientSecret": "hush" })).body;
    assert_eq!(
        (&google["issuerUrl"], google.to_string().contains("hush")),
        (&json!("https://accounts.google.com"), false)
    );
    assert_eq!(set(json!({ "providerPreset": "Google", "clientId": "c", "displayName": "Work" })).status, 200);
    problem::expect_at(
        &set(json!({ "issuerUrl": "https://thief.example", "clientId": "c" })),
        400,
        "/clientSecret",
        "secret",
    );
    problem::expect_at(
        &set(json!({ "providerPreset": "Apple", "clientId": "c", "clientSecret": "s" })),
        400,
        "/teamId",
        "keyId",
    );
    for (preset, hint) in [
        ("MicrosoftEntra", "microsoftonline"),
        ("Okta", "okta.com"),
        ("AmazonCognito", "cognito-idp"),
        ("GenericOidc", "issuer"),
    ] {
        problem::expect_at(
            &set(json!({ "providerPreset": preset, "clientId": "c", "clientSecret": "s" })),
            400,
            "/issuerUrl",
            hint,
        );
    }

    let discover = |url: String| firm.admin.post(&firm.path("/idp/discover"), &json!({ "issuerUrl": url })).unwrap();
    problem::expect_at(&discover(server.url.replace("http:", "https:")), 400, "/issuerUrl", "allow_private_addresses");
    let by_name = discover(server.url.replace("http://127.0.0.1", "https://localhost"));
    assert!(by_name.body["detail"].as_str().unwrap().contains("not public"), "{by_name:#?}");
    problem::expect_at(
        &site.root.post("/api/webhooks", &json!({ "url": server.url })).unwrap(),
        400,
        "/url",
        "public address",
    );
    assert!(server.asked().is_empty());
}
