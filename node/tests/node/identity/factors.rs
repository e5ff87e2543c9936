//! Authenticator apps, backup codes, and organisations that require a second factor.

use serde_json::{Value, json};

use super::site::{PASSWORD, Site, delete, enrol, is_accepted, post, refused, token_in, totp};
use crate::network::read;

const ADA: &str = "ada@example.org";

fn second_step(site: &Site, code: &Value, is_backup: bool) -> docketd_testnet::Reply {
    let challenge = site.sign_in(ADA, PASSWORD).body;
    assert_eq!((&challenge["requires_two_factor"], challenge.get("access_token")), (&json!(true), None), "{challenge}");
    site.ask(
        "/api/auth/verify-2fa",
        json!({ "login_token": challenge["login_token"], "code": code, "is_backup_code": is_backup }),
    )
}

#[test]
fn a_code_or_a_backup_code_works_once_also_across_a_crash() {
    let mut site = Site::start(&[]);
    let firm = site.first();
    let (ada, id) = firm.add(ADA, "Member");
    let earlier = site.holder(&site.sign_in(ADA, PASSWORD));
    let setup = enrol(&ada);
    assert!(
        setup["qrUri"].as_str().unwrap().starts_with("otpauth://totp/")
            && setup["qrCode"].as_str().unwrap().starts_with("data:image/svg+xml")
    );
    refused(&delete(&earlier, "/api/totp"), 403, "second-factor-required");

    let (code, backup) =
        (json!(totp(&setup["secret"], 1)), json!(setup["backupCodes"][3].as_str().unwrap().to_lowercase()));
    assert!(is_accepted(&site.holder(&second_step(&site, &code, false))));
    assert!(is_accepted(&site.holder(&second_step(&site, &backup, true))));
    site.crash();
    refused(&second_step(&site, &code, false), 401, "wrong-code");
    refused(&second_step(&site, &backup, true), 401, "wrong-code");
    assert_eq!(read(&ada, "/api/totp/status"), json!({ "isEnabled": true, "backupCodesLeft": 9 }));

    // A login token works once, and a new password does not stand in for the second factor.
    let login_token = site.sign_in(ADA, PASSWORD).body["login_token"].clone();
    let with = |place: usize| {
        site.ask(
            "/api/totp/backup-validate",
            json!({ "loginToken": login_token, "backupCode": setup["backupCodes"][place] }),
        )
    };
    assert_eq!(with(0).status, 200);
    refused(&with(1), 401, "invalid-login-token");
    let link = firm.post(&format!("/users/{id}/reset-password"), json!({}));
    post(
        &site.nobody,
        "/api/auth/reset-password",
        json!({ "token": token_in(link["link"].as_str().unwrap()), "password": PASSWORD }),
    );

    // A right password does not clear the count of wrong codes.
    (0..5).for_each(|_| refused(&second_step(&site, &json!("12345"), false), 401, "wrong-code"));
    refused(&site.sign_in(ADA, PASSWORD), 429, "sign-in-paused");
    firm.post(&format!("/users/{id}/unlock"), json!({}));
    firm.post(&format!("/users/{id}/reset-2fa"), json!({}));
    assert!(is_accepted(&site.holder(&site.sign_in(ADA, PASSWORD))));
}

#[test]
fn a_required_second_factor_applies_at_once_and_cannot_be_removed() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let (ada, _) = firm.add(ADA, "Member");
    let key = site
        .nobody
        .with_token(post(&ada, "/api/api-keys", json!({ "name": "Script" }))["key"].as_str().map(str::to_owned));
    firm.put("/settings", json!({ "mfaRequired": true }));
    let limited = site.sign_in(ADA, PASSWORD);
    let claims: Value =
        jsonwebtoken::dangerous::insecure_decode(limited.body["access_token"].as_str().unwrap()).unwrap().claims;
    assert_eq!(
        (&limited.body["requires_two_factor_setup"], &claims["roles"], &claims["token_type"]),
        (&json!(true), &json!([]), &json!("enrolment"))
    );
    refused(&ada.post("/api/api-keys", &json!({ "name": "Another" })).unwrap(), 403, "second-factor-required");

    enrol(&ada);
    assert_eq!(ada.get("/api/registers").unwrap().status, 200);
    for other in [&key, &site.holder(&limited)] {
        refused(&other.get("/api/registers").unwrap(), 403, "second-factor-required");
    }
    refused(
        &site.holder(&limited).post("/api/passkey/register/options", &json!({})).unwrap(),
        403,
        "second-factor-required",
    );
    refused(&delete(&ada, "/api/totp"), 409, "last-second-factor");
}
