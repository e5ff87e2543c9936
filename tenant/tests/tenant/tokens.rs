use std::time::Duration;

use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA256, RsaPublicKeyComponents};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use docketd_tenant::{Lifetimes, Tenant, TenantError, Tokens};
use futures::future::join_all;
use serde_json::{Value, json};

use crate::home::{ADMIN, HERE, Home, ISSUER, PASSWORD, settings, wait_until};

fn decode(part: &str) -> Vec<u8> {
    URL_SAFE_NO_PAD.decode(part).unwrap()
}

fn json_of(part: &str) -> Value {
    serde_json::from_slice(&decode(part)).unwrap()
}

fn is_refused(tenant: &Tenant, access_token: &str) -> bool {
    matches!(tenant.authenticate(access_token), Err(TenantError::InvalidToken))
}

async fn assert_ended(tenant: &Tenant, tokens: &Tokens) {
    assert!(is_refused(tenant, &tokens.access_token));
    assert!(matches!(tenant.refresh(&tokens.refresh_token, HERE).await, Err(TenantError::InvalidToken)));
}

#[tokio::test]
async fn an_access_token_states_its_claims_and_verifies_against_the_key_set() {
    let home = Home::new();
    let token = home.sign_in(ADMIN, PASSWORD).await.unwrap().access_token;
    let caller = home.tenant.authenticate(&token).unwrap();
    let (signed, signature) = token.rsplit_once('.').unwrap();
    let (header, claims) = signed.split_once('.').map(|(header, claims)| (json_of(header), json_of(claims))).unwrap();

    let key = &serde_json::to_value(home.tenant.key_set()).unwrap()["keys"][0];
    assert!(key["kid"].is_string() && key.get("d").is_none());
    assert_eq!((&header["alg"], &header["kid"], &key["use"]), (&json!("RS256"), &key["kid"], &json!("sig")));
    let [n, e] = ["n", "e"].map(|name| decode(key[name].as_str().unwrap()));
    RsaPublicKeyComponents { n, e }.verify(&RSA_PKCS1_2048_8192_SHA256, signed.as_bytes(), &decode(signature)).unwrap();

    let expected = json!({
        "iss": ISSUER, "aud": "docketd", "sub": caller.user, "org_id": caller.organization, "email": ADMIN,
        "name": "Administrator", "roles": ["SystemAdmin", "Administrator"], "token_type": "user",
    });
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(&claims[name], value, "{name}");
    }
    assert!(claims["jti"].is_string());
    assert_eq!(claims["exp"].as_u64().unwrap() - claims["iat"].as_u64().unwrap(), 3600);
}

#[tokio::test]
async fn only_an_unaltered_access_token_of_this_issuer_is_accepted() {
    let home = Home::new();
    let tokens = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    home.tenant.authenticate(&tokens.access_token).unwrap();
    let [header, claims, signature] = tokens.access_token.split('.').collect::<Vec<_>>()[..] else { panic!() };
    let mut prolonged = json_of(claims);
    prolonged["exp"] = json!(9_000_000_000_u64);

    for token in [
        format!("{header}.{}.{signature}", URL_SAFE_NO_PAD.encode(prolonged.to_string())),
        format!("{}.{claims}.", URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#)),
        format!("{}.{claims}.{signature}", URL_SAFE_NO_PAD.encode(r#"{"alg":"HS256"}"#)),
        format!("{header}.{claims}."),
        Home::new().sign_in(ADMIN, PASSWORD).await.unwrap().access_token,
        tokens.refresh_token,
        String::new(),
    ] {
        assert!(is_refused(&home.tenant, &token), "{token}");
    }
    let renamed = Tenant::open(home.store.local(), settings("urn:docketd:other")).unwrap();
    assert!(is_refused(&renamed, &tokens.access_token));
}

#[tokio::test]
async fn reusing_any_earlier_refresh_token_ends_its_session_and_no_other() {
    let home = Home::new();
    let other = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    let first = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    let second = home.tenant.refresh(&first.refresh_token, HERE).await.unwrap();
    let home = home.restart();
    let third = home.tenant.refresh(&second.refresh_token, HERE).await.unwrap();
    home.tenant.authenticate(&second.access_token).unwrap();
    home.tenant.authenticate(&third.access_token).unwrap();

    assert!(matches!(home.tenant.refresh(&first.refresh_token, HERE).await, Err(TenantError::InvalidToken)));
    assert!(is_refused(&home.tenant, &third.access_token));
    let home = home.restart();
    assert_ended(&home.tenant, &third).await;
    home.tenant.authenticate(&other.access_token).unwrap();
}

#[tokio::test]
async fn of_rival_uses_of_a_refresh_token_one_succeeds() {
    let home = Home::new();
    let tokens = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    let results = join_all((0..8).map(|_| home.tenant.refresh(&tokens.refresh_token, HERE))).await;
    assert_eq!(results.iter().flatten().count(), 1);
}

#[tokio::test]
async fn revoking_either_token_ends_the_session() {
    let home = Home::new();
    let caller = home.caller(ADMIN).await;
    for by_access_token in [true, false] {
        let tokens = home.sign_in(ADMIN, PASSWORD).await.unwrap();
        home.tenant.revoke(&caller, "not a token").await.unwrap();
        home.tenant.authenticate(&tokens.access_token).unwrap();
        home.tenant
            .revoke(&caller, if by_access_token { &tokens.access_token } else { &tokens.refresh_token })
            .await
            .unwrap();
        assert_ended(&home.tenant, &tokens).await;
    }
}

#[tokio::test]
async fn an_access_token_expires_while_it_is_cached_and_its_session_lives_on() {
    let home = Home::with(Lifetimes { access_token: Duration::from_secs(2), ..Lifetimes::default() });
    let tokens = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    wait_until(async || is_refused(&home.tenant, &tokens.access_token)).await;
    home.tenant.refresh(&tokens.refresh_token, HERE).await.unwrap();
}

#[tokio::test]
async fn a_session_that_is_not_refreshed_expires_and_the_next_sign_in_clears_it_away() {
    let home = Home::with(Lifetimes { refresh_token: Duration::from_secs(1), ..Lifetimes::default() });
    let tokens = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    wait_until(async || is_refused(&home.tenant, &tokens.access_token)).await;
    assert_ended(&home.tenant, &tokens).await;
    home.sign_in(ADMIN, PASSWORD).await.unwrap();
    assert_eq!(home.store.local().scan("session", &[]).unwrap().count(), 1);
}
