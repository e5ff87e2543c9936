//! Mail, at a real SMTP server.

use docketd_testnet::wait_until;
use serde_json::json;

use super::mailbox::Mailbox;
use super::site::{PASSWORD, is_accepted, post, refused};

const ADA: &str = "ada@example.org";

#[test]
fn an_invitation_waits_out_a_crash_and_an_outage_and_keeps_a_name_as_text() {
    let mut mailbox = Mailbox::closed();
    let mut site = mailbox.site(&[]);
    let (firm, name) = (site.first(), "Zoë <b>&</b> {{ 7*7 }} Bcc: x@evil.example");
    firm.put(
        "",
        json!({ "name": name, "branding": { "primaryColor": "#aa3355", "logoUrl": "https://localhost/logo.png" } }),
    );
    firm.post("/invitations", json!({ "email": " ADA@example.org", "role": "Auditor" }));
    wait_until("a try has failed", || Ok(site.log().contains("a mail was not sent").then_some(()))).unwrap();
    site.network.kill(&[0]);
    mailbox.open();
    site.network.resume(&[0]);

    let mail = mailbox.nth(0, ADA, "invited");
    assert_eq!((&mail["to"], &mail["subject"]), (&json!([ADA]), &json!(format!("You are invited to join {name}"))));
    assert_eq!((&mail["isEncrypted"], &mail["replyTo"]), (&json!(true), &json!("Permits <permits@example.org>")));
    let [text, html] = ["text", "html"].map(|part| mail[part].as_str().unwrap());
    assert!(text.contains(name) && text.contains("Auditor") && text.contains(&site.url()), "{text}");
    assert!(
        html.contains("Zoë &lt;b&gt;&amp;")
            && html.contains("{{ 7*7 }}")
            && html.contains("#aa3355")
            && html.contains("logo.png"),
        "{html}"
    );
    assert!(!site.log().contains(ADA));

    post(
        &site.nobody,
        "/api/auth/accept-invitation",
        json!({ "token": mailbox.token(0, ADA, "invited"), "displayName": "Ada", "password": PASSWORD }),
    );
    assert!(mailbox.nth(0, ADA, "Welcome to Zoë")["html"].as_str().unwrap().contains("#aa3355"));
}

#[test]
fn signing_up_confirming_and_resetting_go_by_links_that_work_once() {
    let mailbox = Mailbox::start();
    let site = mailbox.site(&[("identity.public_organization", "true")]);
    let sign_up =
        |password| site.ask("/api/auth/register", json!({ "email": ADA, "password": password, "displayName": "Ada" }));
    // A stranger signs up with her address before and after she does. Her link sets her password.
    let mut tokens = Vec::new();
    for password in ["a stranger's password", PASSWORD, "a stranger's password"] {
        assert_eq!(sign_up(password).status, 201);
        tokens.push(json!({ "token": mailbox.token(tokens.len(), ADA, "Confirm") }));
    }
    assert_eq!(site.nobody.get("/api/organizations/stats").unwrap().body["totalUsers"], 1);
    // A link that is asked for again could confirm either password, so it asks for a new one.
    post(&site.nobody, "/api/auth/resend-verification", json!({ "email": ADA }));
    mailbox.nth(0, ADA, "Reset");
    post(&site.nobody, "/api/auth/verify-email", tokens[1].clone());
    tokens.into_iter().for_each(|token| refused(&site.ask("/api/auth/verify-email", token), 400, "invalid-link"));
    refused(&site.sign_in(ADA, "a stranger's password"), 401, "wrong-credentials");
    let ada = site.holder(&site.sign_in(ADA, PASSWORD));
    assert!(mailbox.nth(0, ADA, "Welcome")["text"].as_str().unwrap().contains("recovery phrase"));
    assert_eq!(sign_up("a stranger's password").status, 201);
    mailbox.nth(0, ADA, "already have an account");

    let [unknown, known] =
        ["nobody@example.org", ADA].map(|email| site.ask("/api/auth/forgot-password", json!({ "email": email })));
    assert_eq!((unknown.status, unknown.body), (known.status, known.body));
    let reset = json!({ "token": mailbox.token(1, ADA, "Reset"), "password": "a new pass phrase" });
    refused(&site.ask("/api/auth/verify-email", reset.clone()), 400, "invalid-link");
    post(&site.nobody, "/api/auth/reset-password", reset.clone());
    refused(&site.ask("/api/auth/reset-password", reset), 400, "invalid-link");
    assert!(!is_accepted(&ada) && site.sign_in(ADA, "a new pass phrase").status == 200);
    assert_eq!([mailbox.all(ADA, "Welcome").len(), mailbox.all("nobody@example.org", "").len()], [1, 0]);
}
