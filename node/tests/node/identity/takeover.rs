//! One organisation's administrator against a user whom another organisation has too.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use serde_json::json;

use super::mailbox::Mailbox;
use super::providers::{set_provider, through};
use super::site::{PASSWORD, PRIVATE, Site, column, is_accepted, post, put, refused, token_in};
use super::stand_in::Puppet;
use crate::network::read;

const ADA: &str = "ada@example.org";
const OWN: &str = "only Ada knows this one";
const ACCEPT: &str = "/api/auth/accept-invitation";

#[test]
fn joining_a_second_organisation_shuts_every_way_in_that_the_first_had() {
    let site = Site::start(&[]);
    let (evil, bank) = (site.firm("evil"), site.firm("bank"));
    let (ada, id) = evil.add(ADA, "Member");
    // The administrator chose her password, and so has all of these.
    let session = site.holder(&site.sign_in(ADA, PASSWORD));
    let key = site
        .nobody
        .with_token(post(&session, "/api/api-keys", json!({ "name": "Spare" }))["key"].as_str().map(str::to_owned));
    let link = token_in(evil.post(&format!("/users/{id}/reset-password"), json!({}))["link"].as_str().unwrap());

    let token = bank.invite(ADA);
    let answer = json!({ "token": token, "displayName": "Not Ada", "password": OWN });
    refused(&site.ask(ACCEPT, answer.clone()), 403, "sign-in-first");
    refused(&bank.admin.post(ACCEPT, &answer).unwrap(), 403, "sign-in-first");
    refused(&ada.post(ACCEPT, &json!({ "token": token })).unwrap(), 400, "invalid-field");
    let at_bank = site.holder(&ada.post(ACCEPT, &answer).unwrap());
    refused(&at_bank.post(ACCEPT, &answer).unwrap(), 400, "invalid-link");

    assert!(!is_accepted(&session) && !is_accepted(&key));
    refused(&site.sign_in(ADA, PASSWORD), 401, "wrong-credentials");
    refused(&site.ask("/api/auth/reset-password", json!({ "token": link, "password": PASSWORD })), 400, "invalid-link");
    for firm in [&evil, &bank] {
        refused(
            &put(&firm.admin, &firm.path(&format!("/users/{id}")), json!({ "password": PASSWORD })),
            403,
            "shared-identity",
        );
        for change in ["verify-email", "reset-2fa", "reset-password"] {
            refused(
                &firm.admin.post(&firm.path(&format!("/users/{id}/{change}")), &json!({})).unwrap(),
                403,
                "shared-identity",
            );
        }
    }
    refused(&bank.admin.post(&bank.path(&format!("/users/{id}/unlock")), &json!({})).unwrap(), 403, "shared-identity");

    // She has a role in each, and what one does to her stops at its border.
    assert_eq!(column(&read(&at_bank, "/api/auth/me/organizations"), "subdomain"), ["evil", "bank"]);
    let at_evil = site.holder(&at_bank.post("/api/auth/switch-org", &json!({ "organizationId": evil.id })).unwrap());
    assert_eq!(
        [&at_evil, &at_bank].map(|ada| read(ada, "/api/auth/me")["roles"].clone()),
        [json!(["Member"]), json!(["Designer"])]
    );
    evil.put(&format!("/users/{id}"), json!({ "displayName": "Mud", "status": "Suspended" }));
    assert!(!is_accepted(&at_evil));
    refused(&at_bank.post("/api/auth/switch-org", &json!({ "organizationId": evil.id })).unwrap(), 404, "not-found");
    let me = read(&site.holder(&site.sign_in(ADA, OWN)), "/api/auth/me");
    assert_eq!((&me["organizationId"], &me["displayName"]), (&json!(bank.id), &json!("Ada")));
}

#[test]
fn an_organisations_provider_speaks_only_for_its_members_and_only_there() {
    let (site, puppet) = (Site::start(&[PRIVATE]), Puppet::start());
    let (evil, bank) = (site.firm("evil"), site.firm("bank"));
    set_provider(&evil, &puppet);
    let (ada, _) = bank.add(ADA, "Administrator");
    refused(&through(&site, &puppet, "evil", json!({ "email": ADA })), 403, "needs-invitation");

    post(&ada, ACCEPT, json!({ "token": evil.invite(ADA), "password": OWN }));
    refused(
        &through(&site, &puppet, "evil", json!({ "email": ADA, "email_verified": false })),
        403,
        "needs-invitation",
    );
    let bound = site.holder(&through(&site, &puppet, "evil", json!({ "email": ADA })));
    assert_eq!(column(&read(&bound, "/api/auth/me/organizations"), "subdomain"), ["evil"]);
    for (path, body) in [
        ("/api/auth/switch-org", json!({ "organizationId": bank.id })),
        ("/api/auth/change-password", json!({ "newPassword": PASSWORD })),
        ("/api/totp/setup", json!({})),
        ("/api/passkey/register/options", json!({})),
        ("/api/auth/public/social/link", json!({ "provider": "Google" })),
        (ACCEPT, json!({ "token": site.firm("third").invite(ADA), "password": PASSWORD })),
    ] {
        refused(&bound.post(path, &body).unwrap(), 403, "provider-session");
    }
}

#[test]
fn an_administrator_of_the_first_organisation_cannot_become_its_system_admin() {
    let (site, puppet) = (Site::start(&[PRIVATE]), Puppet::start());
    let mut first = site.first();
    let root = read(&site.root, "/api/auth/me");
    let (deputy, own_id) = first.add("deputy@example.org", "Administrator");
    first.admin = deputy;
    let path = first.path(&format!("/users/{}", root["userId"].as_str().unwrap()));
    for change in [json!({ "password": PASSWORD }), json!({ "roles": ["Member"] }), json!({ "status": "Suspended" })] {
        refused(&put(&first.admin, &path, change), 403, "system-admin");
    }
    refused(&first.admin.post(&format!("{path}/reset-password"), &json!({})).unwrap(), 403, "system-admin");
    refused(
        &put(&first.admin, &first.path(&format!("/users/{own_id}/role")), json!({ "role": "SystemAdmin" })),
        400,
        "invalid-field",
    );
    refused(
        &first.admin.post(&first.path("/invitations"), &json!({ "email": ADA, "role": "SystemAdmin" })).unwrap(),
        400,
        "invalid-field",
    );

    set_provider(&first, &puppet);
    let subdomain = first.get("")["subdomain"].clone();
    refused(
        &through(&site, &puppet, subdomain.as_str().unwrap(), json!({ "email": root["email"] })),
        403,
        "needs-invitation",
    );
}

#[test]
fn a_request_that_is_held_open_does_not_outlast_its_callers_role() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let (ada, id) = firm.add(ADA, "Administrator");
    let (path, body) = (format!("/users/{id}/role"), r#"{"role":"Administrator"}"#);
    let mut stream = BufReader::new(TcpStream::connect(site.root.api().trim_start_matches("http://")).unwrap());
    let headers = format!(
        "Host: x\r\nAuthorization: Bearer {}\r\nExpect: 100-continue\r\nContent-Length: {}",
        ada.token().unwrap(),
        body.len()
    );
    write!(stream.get_mut(), "PUT {} HTTP/1.1\r\n{headers}\r\n\r\n", firm.path(&path)).unwrap();
    let status =
        |stream: &mut BufReader<TcpStream>| stream.lines().map(Result::unwrap).find(|line| !line.is_empty()).unwrap();
    assert_eq!(status(&mut stream), "HTTP/1.1 100 Continue");
    firm.put(&path, json!({ "role": "Member" }));
    stream.get_mut().write_all(body.as_bytes()).unwrap();
    assert_eq!(status(&mut stream), "HTTP/1.1 401 Unauthorized");
    assert_eq!(read(&ada, "/api/auth/me")["roles"], json!(["Member"]));
}

#[test]
fn a_key_makes_no_service_and_sets_nobodys_password() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let (_, id) = firm.add(ADA, "Member");
    let key = site
        .nobody
        .with_token(post(&firm.admin, "/api/api-keys", json!({ "name": "Script" }))["key"].as_str().map(str::to_owned));
    refused(
        &key.post("/api/service-principals", &json!({ "serviceName": "Heir", "scopes": ["administer"] })).unwrap(),
        403,
        "needs-session",
    );
    refused(&put(&key, &firm.path(&format!("/users/{id}")), json!({ "password": OWN })), 403, "needs-session");
    assert_eq!(post(&key, &firm.path(&format!("/users/{id}/suspend")), json!({}))["status"], "Suspended");
}

#[test]
fn the_owner_of_a_squatted_address_gets_it_back_by_mail() {
    let mailbox = Mailbox::start();
    let site = mailbox.site(&[]);
    let (evil, bank) = (site.firm("evil"), site.firm("bank"));
    let (squatter, _) = evil.add(ADA, "Member");
    assert_eq!(bank.post("/invitations", json!({ "email": ADA })).get("link"), None);

    post(&site.nobody, "/api/auth/forgot-password", json!({ "email": ADA }));
    post(&site.nobody, "/api/auth/reset-password", json!({ "token": mailbox.token(0, ADA, "Reset"), "password": OWN }));
    let ada = site.holder(&site.sign_in(ADA, OWN));
    let joined = site.holder(&ada.post(ACCEPT, &json!({ "token": mailbox.token(0, ADA, "invited") })).unwrap());
    assert_eq!(read(&joined, "/api/auth/me")["organizationId"], bank.id);
    assert!(!is_accepted(&squatter) && is_accepted(&ada));
}
