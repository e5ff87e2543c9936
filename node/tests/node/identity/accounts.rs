//! A user's life, passwords, the lockout and the rate limits.

use std::sync::atomic::{AtomicU16, Ordering};

use serde_json::json;

use super::site::{PASSWORD, Site, column, delete, is_accepted, post, put, refused, token_in};
use super::stand_in::StandIn;
use crate::network::read;
use crate::{problem, program};

const ADA: &str = "ada@example.org";

#[test]
fn suspension_roles_and_removal_apply_to_the_next_request() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let (ada, id) = firm.add(ADA, "Designer");
    let user = format!("/users/{id}");
    post(&ada, "/api/v1/wallets", json!({ "name": "Mine" }));
    firm.put(&format!("{user}/role"), json!({ "role": "Auditor" }));
    refused(&ada.post("/api/v1/wallets", &json!({ "name": "Mine" })).unwrap(), 403, "forbidden");

    firm.post(&format!("{user}/suspend"), json!({}));
    assert!(!is_accepted(&ada));
    refused(&site.sign_in(ADA, PASSWORD), 403, "suspended");
    assert_eq!(column(&firm.get("/users?includeInactive=true"), "status"), ["Active", "Suspended"]);
    assert_eq!(firm.get("/dashboard")["suspendedUserCount"], 1);
    firm.post(&format!("{user}/reactivate"), json!({}));
    let again = site.holder(&site.sign_in(" ADA@example.org ", PASSWORD));
    assert!(!is_accepted(&ada) && is_accepted(&again));

    assert_eq!(delete(&firm.admin, &firm.path(&user)).status, 204);
    assert!(!is_accepted(&again));
    refused(&site.sign_in(ADA, PASSWORD), 401, "wrong-credentials");
    refused(&firm.admin.post(&firm.path(&format!("{user}/reactivate")), &json!({})).unwrap(), 404, "not-found");
    assert_ne!(firm.add(ADA, "Member").1, id);
    let own = firm.path(&format!("/users/{}", read(&firm.admin, "/api/auth/me")["userId"].as_str().unwrap()));
    refused(&delete(&firm.admin, &own), 409, "oneself");
    refused(&put(&firm.admin, &own, json!({ "roles": ["Member"] })), 409, "oneself");
}

#[test]
fn without_mail_the_administrator_passes_links_on_and_confirms_sign_ups() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let added = firm.post("/users", json!({ "email": ADA, "displayName": "Ada" }));
    let reset = json!({ "token": token_in(added["link"].as_str().unwrap()), "password": PASSWORD });
    assert_eq!(column(&firm.get("/users?emailVerified=false"), "email"), [ADA]);
    post(&site.nobody, "/api/auth/reset-password", reset.clone());
    refused(&site.ask("/api/auth/reset-password", reset), 400, "invalid-link");
    assert_eq!(site.sign_in(ADA, PASSWORD).status, 200);

    let sign_up = |email| {
        site.ask(
            "/api/auth/register",
            json!({ "orgSubdomain": " ACME", "email": email, "password": PASSWORD, "displayName": "Bob" }),
        )
    };
    refused(&sign_up("bob@acme.example"), 403, "registration-closed");
    firm.put("/settings", json!({ "selfRegistrationEnabled": true }));
    assert_eq!(
        firm.put("/domain-restrictions", json!({ "allowedDomains": [" @ACME.example "] }))["allowedDomains"],
        json!(["acme.example"])
    );
    refused(&sign_up("bob@evil-acme.example"), 403, "domain-not-allowed");
    assert_eq!(sign_up("bob@acme.example").body, sign_up("admin@acme.example").body);
    refused(&site.sign_in("bob@acme.example", PASSWORD), 401, "wrong-credentials");
    let waiting = column(&firm.get("/users?provisionedVia=SelfRegistration"), "id");
    firm.post(&format!("/users/{}/verify-email", waiting[0]), json!({}));
    assert_eq!((waiting.len(), site.sign_in("bob@acme.example", PASSWORD).status), (1, 200));

    // An invitation passes the restriction. A second one takes the place of the first.
    let [first, second] = [(); 2]
        .map(|()| json!({ "token": firm.invite("eve@elsewhere.example"), "displayName": "Eve", "password": PASSWORD }));
    assert_eq!(
        column(&firm.get("/users?includePending=true&provisionedVia=Invitation"), "invitationStatus"),
        ["Pending"]
    );
    refused(&site.ask("/api/auth/accept-invitation", first), 400, "invalid-link");
    let eve = site.holder(&site.ask("/api/auth/accept-invitation", second.clone()));
    assert_eq!(read(&eve, "/api/auth/me")["roles"], json!(["Designer"]));
    refused(&site.ask("/api/auth/accept-invitation", second), 400, "invalid-link");
    let revoked = firm.invite("mal@elsewhere.example");
    firm.post(&format!("/invitations/{}/revoke", column(&firm.get("/invitations?status=pending"), "id")[0]), json!({}));
    refused(&site.ask("/api/auth/accept-invitation", json!({ "token": revoked })), 400, "invalid-link");
    assert_eq!(column(&firm.get("/invitations"), "status"), ["Revoked", "Accepted", "Revoked"]);
    problem::expect_at(
        &firm.admin.post(&firm.path("/invitations"), &json!({ "email": "x@y.example", "expiryDays": 31 })).unwrap(),
        400,
        "/expiryDays",
        "30",
    );
}

#[test]
fn a_lockout_survives_a_crash_looks_alike_for_unknown_addresses_and_can_be_ended() {
    let mut site = Site::start(&[]);
    let (firm, root) = (site.firm("acme"), site.network.entry(0).clone());
    let (_, id) = firm.add(ADA, "Member");
    for email in [ADA, "nobody@example.org", &root.admin_email] {
        (0..5).for_each(|_| refused(&site.sign_in(email, "a wrong guess"), 401, "wrong-credentials"));
    }
    site.crash();
    let [known, unknown] = [ADA, "nobody@example.org"].map(|email| site.sign_in(email, PASSWORD));
    refused(&known, 429, "sign-in-paused");
    assert_eq!(known.body, unknown.body);
    assert!((200..=300).contains(&known.headers["retry-after"].to_str().unwrap().parse::<u32>().unwrap()));
    assert_eq!(firm.get(&format!("/users/{id}"))["isLocked"], true);

    firm.put(&format!("/users/{id}"), json!({ "password": PASSWORD }));
    refused(&site.sign_in(ADA, PASSWORD), 429, "sign-in-paused");
    firm.post(&format!("/users/{id}/unlock"), json!({}));
    assert_eq!(site.sign_in(ADA, PASSWORD).status, 200);

    site.network.stop(0);
    let unlock = ["unlock", "--home", root.home.to_str().unwrap(), "--email", &root.admin_email, "--new-password"];
    let said = program::run(&unlock).expect_code(0).stdout;
    site.network.resume(&[0]);
    assert_eq!(site.sign_in(&root.admin_email, said.split_whitespace().last().unwrap()).status, 200);
}

#[test]
fn changing_a_password_needs_the_old_one_and_ends_the_other_sessions() {
    let site = Site::start(&[]);
    let (ada, _) = site.first().add(ADA, "Member");
    let other = site.holder(&site.sign_in(ADA, PASSWORD));
    let change = |old: &str| {
        ada.post("/api/auth/change-password", &json!({ "currentPassword": old, "newPassword": "a new pass phrase" }))
            .unwrap()
    };
    refused(&change(""), 403, "wrong-password");
    assert_eq!(change(PASSWORD).status, 200);
    assert!(is_accepted(&ada) && !is_accepted(&other));
    assert_eq!(site.sign_in(ADA, "a new pass phrase").status, 200);

    let wanted = json!({ "theme": "Dark", "language": "en-GB", "timeFormat": "Utc", "defaultWalletAddress": null, "notificationsEnabled": false });
    assert_eq!(put(&ada, "/api/preferences", wanted.clone()).status, 200);
    assert_eq!(read(&ada, "/api/preferences"), wanted);
}

#[test]
fn a_breached_password_is_refused_and_an_outage_of_the_list_stops_nobody() {
    static STATUS: AtomicU16 = AtomicU16::new(200);
    let sha1 = |text: &str| {
        hex::encode_upper(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA1_FOR_LEGACY_USE_ONLY, text.as_bytes()))
    };
    let rows = format!("{}:0\r\n{}:3861493\r\n", &sha1(PASSWORD)[5..], &sha1("password1234")[5..]);
    let list = StandIn::start(move |_| (STATUS.load(Ordering::SeqCst), rows.clone()));
    let site = Site::start(&[("identity.breach_check", "true"), ("identity.breach_url", &list.url)]);
    let firm = site.first();
    let add = |password| {
        firm.admin
            .post(
                &firm.path("/users"),
                &json!({ "email": "bob@example.org", "displayName": "Bob", "password": password }),
            )
            .unwrap()
    };
    problem::expect_at(&add("password1234"), 400, "/password", "breach");
    firm.add(ADA, "Member");
    let asked = &list.asked()[0];
    assert_eq!(
        (asked.url.path(), asked.headers["add-padding"].as_str()),
        (format!("/range/{}", &sha1("password1234")[..5]).as_str(), "true")
    );

    assert!(!site.log().contains("not checked for breaches"));
    STATUS.store(404, Ordering::SeqCst);
    assert_eq!(add("password1234").status, 201);
    assert!(site.log().contains("not checked for breaches"));
}

#[test]
fn each_rate_limit_refuses_the_first_request_past_it() {
    let site = Site::start(&[("identity.rate_limits", "true")]);
    let firm = site.first();
    let allowed = |ask: &dyn Fn() -> docketd_testnet::Reply| {
        let count = (0..200).take_while(|_| ask().status != 429).count();
        refused(&ask(), 429, "rate-limited");
        count
    };
    assert_eq!(allowed(&|| put(&firm.admin, &firm.path("/settings"), json!({}))), 20);
    assert_eq!(firm.get("/settings")["auditRetentionMonths"], 12);
    assert_eq!(allowed(&|| site.root.post("/api/totp/verify", &json!({ "code": "000000" })).unwrap()), 5);
    assert_eq!(allowed(&|| site.ask("/api/auth/resend-verification", json!({ "email": ADA }))), 3);
    // The administrator's sign-in and those five count too.
    assert_eq!(allowed(&|| site.ask("/api/auth/token/refresh", json!({ "refreshToken": "none" }))), 100 - 6);
}
