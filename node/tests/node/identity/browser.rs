//! The pages, in Chromium, with a real OIDC provider.

use docketd_testnet::{Ports, Reply, wait_until};
use reqwest::Method;
use serde_json::json;

use super::mailbox::Mailbox;
use super::site::{PASSWORD, PRIVATE, Site, javascript, output_of, refused};
use crate::servers::Server;

#[test]
fn a_user_signs_in_through_a_real_oidc_provider_and_comes_back_with_a_code() {
    let (site, ports) = (Site::start(&[PRIVATE]), Ports::reserve().unwrap());
    let (firm, issuer, secret) =
        (site.firm("acme"), format!("http://127.0.0.1:{}", ports.base()), "a secret: with/signs+&%");
    let set = |secret| {
        firm.put("/idp", json!({ "issuerUrl": issuer, "clientId": "docketd", "clientSecret": secret, "displayName": "Acme <ID>", "scopes": ["openid", "email", "profile"] }))
    };
    let input = json!({ "issuer": issuer, "secret": secret, "redirectUri": set("wrong")["redirectUri"] });
    let provider = Server::start(&mut javascript("provider.js", &input));
    wait_until("the provider listens", || Ok(provider.log().contains("listening").then_some(()))).unwrap();
    assert_eq!(firm.post("/idp/test", json!({}))["success"], false);
    set(secret);
    assert_eq!(
        firm.post("/idp/test", json!({})),
        json!({ "success": true, "message": "the provider accepts the client's credentials" })
    );
    assert_eq!(
        firm.post("/idp/discover", json!({ "issuerUrl": format!("{issuer}/.well-known/openid-configuration") }))["jwksUri"],
        format!("{issuer}/jwks")
    );
    firm.post(
        "/idp/claim-mappings",
        json!({ "claim": "groups", "matchType": "equals", "matchValue": "architects", "role": "Designer" }),
    );

    let me = output_of(&mut javascript("browser.js", &json!({ "story": "provider", "site": site.url() })));
    assert_eq!(
        (&me["email"], &me["displayName"], &me["roles"]),
        (&json!("ada@acme.example"), &json!("Ada Byron"), &json!(["Designer"]))
    );
}

#[test]
fn passkeys_sign_up_sign_in_serve_as_a_second_factor_and_recover_a_wallet() {
    let site = Site::start(&[("identity.public_organization", "true")]);
    site.firm("acme");
    let input = json!({ "story": "passkeys", "site": site.url(), "email": "admin@acme.example", "password": PASSWORD });
    let recovered = output_of(&mut javascript("browser.js", &input));
    let seed = hex::decode(recovered["secretKey"].as_str().unwrap()).unwrap();
    assert_eq!(
        recovered["wallet"],
        docketd_ledger::WalletKey::from_seed(&seed.try_into().unwrap()).address().to_string()
    );
}

#[test]
fn an_invited_user_joins_sets_up_the_required_second_factor_and_reads_the_reference() {
    let mailbox = Mailbox::start();
    let site = mailbox.site(&[]);
    let (firm, name) = (site.firm("acme"), "<img src=x onerror=alert(1)> & Sons");
    firm.put("", json!({ "name": name, "branding": { "primaryColor": "#7a2e5c" } }));
    firm.post("/invitations", json!({ "email": "ada@example.org" }));
    firm.put("/settings", json!({ "mfaRequired": true }));
    let input = json!({ "story": "invitation", "site": site.url(), "token": mailbox.token(0, "ada@example.org", "invited"), "name": name, "password": PASSWORD });
    assert_eq!(output_of(&mut javascript("browser.js", &input))["email"], "ada@example.org");
}

#[test]
fn a_form_from_elsewhere_and_a_way_to_another_site_are_refused() {
    let site = Site::start(&[("identity.return_origins", "https://app.example.org")]);
    let entry = site.network.entry(0);
    let secret = "a".repeat(64);
    let submit = |cookie: &str, csrf: &str, from: &str| {
        let form = format!("csrf={csrf}&email={}&password={}", entry.admin_email, entry.admin_password);
        let request = site
            .nobody
            .request(Method::POST, "/auth/login")
            .header("cookie", format!("docketd_browser={cookie}"))
            .header("sec-fetch-site", from);
        Reply::to(request.body(form)).unwrap().status
    };
    let tries = [
        ("", "", "same-origin"),
        (&secret, "", "same-origin"),
        (&secret, &secret, "same-site"),
        (&secret, &secret, "same-origin"),
    ];
    assert_eq!(tries.map(|(cookie, csrf, from)| submit(cookie, csrf, from)), [403, 403, 403, 200]);

    let status = |url: &str| {
        Reply::to(site.nobody.request(Method::GET, "/auth/login").query(&[("returnUrl", url)])).unwrap().status
    };
    let elsewhere = [
        "https://evil.example",
        "//evil.example",
        "/\\evil.example",
        "/\t/evil.example",
        "/.//evil.example",
        "javascript:alert(1)",
        "https://app.example.org@evil.example",
        "https://app.example.org.evil.example",
        "blob:https://app.example.org/x",
    ];
    assert_eq!(elsewhere.map(status), [400; 9]);
    assert_eq!(["/console/?a=b", "https://app.example.org/back"].map(status), [200; 2]);
    refused(&site.ask("/api/auth/token/exchange", json!({ "code": "made up" })), 401, "invalid-token");
}
