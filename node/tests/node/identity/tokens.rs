//! Tokens, their keys, API keys and service principals.

use docketd_testnet::Reply;
use reqwest::Method;
use serde_json::{Value, json};

use super::site::{PASSWORD, Site, delete, is_accepted, javascript, output_of, post, put, refused};
use crate::network::read;

const ADA: &str = "ada@example.org";

#[test]
fn a_javascript_library_verifies_tokens_from_before_and_after_a_rotation() {
    let mut site = Site::start(&[]);
    let (before, id) = site.first().add(ADA, "Member");
    post(&site.root, "/api/platform/keys/rotate", json!({}));
    site.crash();
    let after = site.holder(&site.sign_in(ADA, PASSWORD));
    assert!(is_accepted(&before));

    let foreign = Site::start(&[]).root;
    let issuer = format!("docketd:{}", site.network.entry(0).node_id);
    let input = json!({ "keys": format!("{}/.well-known/jwks.json", site.root.api()), "issuer": issuer, "tokens": [before.token(), after.token(), foreign.token()] });
    let verdicts = output_of(&mut javascript("verify-tokens.js", &input));
    assert_eq!(
        [&verdicts[0]["payload"]["sub"], &verdicts[1]["payload"]["sub"], &verdicts[2]],
        [&json!(id), &json!(id), &json!("ERR_JWKS_NO_MATCHING_KEY")]
    );
    assert_ne!(verdicts[0]["protectedHeader"]["kid"], verdicts[1]["protectedHeader"]["kid"]);
}

#[test]
fn tokens_end_by_session_by_user_and_by_organisation() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let (ada, id) = firm.add(ADA, "Member");
    let pair = site.sign_in(ADA, PASSWORD);
    let refresh = || site.ask("/api/auth/token/refresh", json!({ "refreshToken": pair.body["refresh_token"] }));
    let next = site.holder(&refresh());
    refused(&refresh(), 401, "invalid-token");
    assert!(!is_accepted(&next) && is_accepted(&ada));
    assert_eq!(firm.get("/audit?eventType=refreshtokenreused")["totalCount"], 1);

    let [made, deleted] = [(); 2].map(|()| post(&ada, "/api/api-keys", json!({ "name": "Script" })));
    let [key, other_key] =
        [&made, &deleted].map(|made| site.nobody.with_token(made["key"].as_str().map(str::to_owned)));
    assert!(is_accepted(&other_key));
    assert_eq!(delete(&ada, &format!("/api/api-keys/{}", deleted["id"].as_str().unwrap())).status, 204);
    assert_eq!(read(&ada, "/api/api-keys")["items"][0].get("key"), None);
    post(&ada, "/api/auth/logout", json!({}));
    assert!(!is_accepted(&ada) && !is_accepted(&other_key) && is_accepted(&key));

    post(&firm.admin, "/api/auth/token/revoke-user", json!({ "userId": id }));
    assert!(!is_accepted(&key) && is_accepted(&firm.admin));
    let ada = site.holder(&site.sign_in(ADA, PASSWORD));
    refused(
        &firm.admin.post("/api/auth/token/revoke-organization", &json!({ "organizationId": site.first().id })).unwrap(),
        404,
        "not-found",
    );
    post(&firm.admin, "/api/auth/token/revoke-organization", json!({ "organizationId": firm.id }));
    assert!(!is_accepted(&ada) && !is_accepted(&firm.admin) && is_accepted(&site.root));
}

#[test]
fn a_service_gets_tokens_within_its_scopes_and_introspects_its_own_organisations() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let made = post(
        &firm.admin,
        "/api/service-principals",
        json!({ "serviceName": "Robot", "scopes": ["read", "participate"] }),
    );
    let (id, path) =
        (made["clientId"].as_str().unwrap(), format!("/api/service-principals/{}", made["id"].as_str().unwrap()));
    let ask = |secret: &Value, form: &str| {
        Reply::to(
            site.nobody
                .request(Method::POST, "/api/service-auth/token")
                .basic_auth(id, secret.as_str())
                .body(form.to_owned()),
        )
        .unwrap()
    };
    let (secret, grant) = (&made["clientSecret"], "grant_type=client_credentials");
    for (reply, error) in [
        (ask(&json!("wrong"), grant), "invalid_client"),
        (ask(secret, "grant_type=password"), "unsupported_grant_type"),
        (ask(secret, &format!("{grant}&scope=read+administer")), "invalid_scope"),
    ] {
        assert_eq!(reply.body["error"], error);
    }
    let [robot, reader] =
        [grant.to_owned(), format!("{grant}&scope=read")].map(|form| site.holder(&ask(secret, &form)));
    let make_wallet = |client: &docketd_testnet::Client| {
        client.post("/api/v1/wallets", &json!({ "name": "Robot's" })).unwrap().status
    };
    assert_eq!([make_wallet(&robot), make_wallet(&reader)], [201, 403]);

    let introspect = |token: &str| {
        robot
            .post_bytes("/api/auth/token/introspect", "application/x-www-form-urlencoded", format!("token={token}"))
            .unwrap()
            .body
    };
    let user = introspect(firm.admin.token().unwrap());
    assert_eq!(
        (&user["active"], &user["username"], &user["roles"]),
        (&json!(true), &json!("admin@acme.example"), &json!(["Administrator"]))
    );
    assert_eq!(introspect(reader.token().unwrap())["scope"], "read");
    post(&robot, "/api/auth/token/revoke", json!({ "token": reader.token() }));
    for token in [reader.token().unwrap(), site.root.token().unwrap(), "nonsense"] {
        assert_eq!(introspect(token), json!({ "active": false }));
    }

    put(&firm.admin, &format!("{path}/scopes"), json!({ "scopes": ["read"] }));
    assert_eq!(make_wallet(&robot), 403);
    let renewed = post(&firm.admin, &format!("{path}/rotate-secret"), json!({}))["clientSecret"].clone();
    assert!(!is_accepted(&robot) && ask(secret, grant).status == 401);
    let robot = site.holder(&ask(&renewed, grant));
    post(&firm.admin, &format!("{path}/suspend"), json!({}));
    assert!(!is_accepted(&robot) && ask(&renewed, grant).status == 401);
}
