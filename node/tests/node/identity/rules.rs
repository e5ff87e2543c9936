//! Every operation, against every kind of caller.

use std::collections::BTreeSet;

use docketd_testnet::Client;
use reqwest::Method;
use serde_json::{Value, json};

use super::site::{PASSWORD, PRIVATE, Site, post};
use crate::claim::{self, SHIPPER};
use crate::network::read;

/// A change to either list is a decision about security.
const PUBLIC: &str = "accept_user_invitation begin_oidc begin_passkey_sign_in begin_passkey_sign_up begin_second_factor_passkey begin_social \
    exchange_code finish_oidc finish_social forgot_password forward_oidc get_alive get_health get_key_set get_metrics get_openapi \
    get_organization_by_host get_organization_by_subdomain get_organization_statistics get_service_token refresh_token resend_verification \
    reset_password sign_in sign_in_with_passkey sign_up sign_up_with_passkey validate_backup_code validate_subdomain validate_totp \
    verify_email verify_second_factor verify_second_factor_passkey";
/// What an Auditor may send beside a GET. None changes what the organisation has.
const HARMLESS: &str = "add_favourite calculate check_receipt decrypt_data disclose encrypt_data evaluate_template look_up_postcode \
    preview_blueprint remove_favourite revoke_access route \
    subscribe_to_push unsubscribe_from_push validate_blueprint validate_data validate_parameters verify_register verify_signature";
const BY_RULE: [&str; 4] = ["forbidden", "needs-session", "needs-service", "second-factor-required"];

struct Operation {
    method: Method,
    path: String,
    id: String,
    rule: String,
    body: Value,
}

fn operations(document: &Value) -> Vec<Operation> {
    let mut all = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap() {
            let text = |name: &str| {
                operation[name].as_str().unwrap_or_else(|| panic!("{method} {path} has no {name}")).to_owned()
            };
            assert!(text("description").contains("Who may call it: "), "{method} {path}");
            let body = sample(document, "", &operation["requestBody"]["content"]["application/json"]["schema"]);
            all.push(Operation {
                method: method.to_uppercase().parse().unwrap(),
                path: path.clone(),
                id: text("operationId"),
                rule: text("x-access"),
                body,
            });
        }
    }
    all
}

/// The least that a schema takes.
fn sample(document: &Value, name: &str, schema: &Value) -> Value {
    if let Some(place) = schema["$ref"].as_str() {
        return sample(document, name, document.pointer(&place[1..]).unwrap());
    }
    let required = schema["required"].as_array().into_iter().flatten().map(|name| name.as_str().unwrap());
    match schema["type"].as_str() {
        _ if schema["enum"].is_array() => schema["enum"].as_array().unwrap().last().unwrap().clone(),
        Some("string") if schema["format"] == "uuid" => "00000000-0000-0000-0000-000000000009".into(),
        Some("string") if name == "walletAddress" => {
            docketd_ledger::WalletKey::from_seed(&[1; 32]).address().to_string().into()
        }
        Some("string") => "example".into(),
        Some("integer") => 1.into(),
        Some("boolean") => true.into(),
        Some("array") => json!([sample(document, name, &schema["items"])]),
        _ => Value::Object(
            required.map(|name| (name.to_owned(), sample(document, name, &schema["properties"][name]))).collect(),
        ),
    }
}

impl Operation {
    /// `id` gives what stands for a name in braces, from the step before it.
    fn filled(&self, id: impl Fn(&str) -> Option<String>) -> String {
        let steps: Vec<_> = self.path.split('/').collect();
        let fill = |pair: &[&str]| {
            if pair[1].starts_with('{') { id(pair[0]).unwrap_or_else(|| "1".to_owned()) } else { pair[1].to_owned() }
        };
        steps.windows(2).map(|pair| format!("/{}", fill(pair))).collect()
    }

    /// The status, and the problem's code. A stream is not read.
    fn call(&self, client: &Client, path: &str, body: Option<&Value>) -> (u16, String) {
        let request = client.request(self.method.clone(), path);
        let response = body.into_iter().fold(request, |request, body| request.json(body)).send().unwrap();
        let status = response.status().as_u16();
        // A redirect can end at a page.
        let problem: Value =
            if status >= 400 && response.url().path() == path { response.json().unwrap() } else { Value::Null };
        assert!(status < 500, "{} {path}: {problem}", self.method);
        (status, problem["code"].as_str().unwrap_or_default().to_owned())
    }
}

#[test]
fn every_operation_lets_in_exactly_those_whom_its_rule_names() {
    let site = Site::start(&[]);
    let (firm, strict) = (site.firm("acme"), site.firm("strict"));
    let role = |role: &str| firm.add(&format!("{role}@acme.example"), role).0;
    let service = post(
        &firm.admin,
        "/api/service-principals",
        json!({ "serviceName": "Robot", "scopes": ["design", "wallets:sign"] }),
    );
    let grant = json!({ "grant_type": "client_credentials", "client_id": service["clientId"], "client_secret": service["clientSecret"] });
    let key = post(&firm.admin, "/api/api-keys", json!({ "name": "Script", "scopes": ["participate"] }))["key"]
        .as_str()
        .map(str::to_owned);
    strict.put("/settings", json!({ "mfaRequired": true }));
    let callers = [
        ("nobody", site.nobody.clone(), "Public"),
        ("a forger", site.nobody.with_token(Some("dkt_key_forged".to_owned())), "Public"),
        ("an Auditor", role("Auditor"), "Public AnyToken Session Read Audit"),
        ("a Member", role("Member"), "Public AnyToken Session Read Participate"),
        ("a Designer", role("Designer"), "Public AnyToken Session Read Participate Design"),
        ("an Administrator", role("Administrator"), "Public AnyToken Session Read Participate Design Audit Administer"),
        (
            "a SystemAdmin",
            site.root.clone(),
            "Public AnyToken Session Read Participate Design Audit Administer ManageOrganizations",
        ),
        ("a service", site.holder(&site.ask("/api/service-auth/token", grant)), "Public AnyToken Service Read Design"),
        ("an API key", site.nobody.with_token(key), "Public AnyToken Read Participate"),
        ("one who lacks a second factor", strict.admin.clone(), "Public AnyToken Session"),
    ];
    let mut all = operations(&read(&site.nobody, "/openapi/v1.json"));
    all.sort_by_key(|operation| operation.id == "sign_out");
    let ids = |is_so: fn(&Operation) -> bool| {
        BTreeSet::from_iter(all.iter().filter(|operation| is_so(operation)).map(|operation| operation.id.as_str()))
    };
    assert_eq!(ids(|_| true).len(), all.len(), "two operations share an id");
    assert_eq!(ids(|operation| operation.rule == "Public"), PUBLIC.split_whitespace().collect());
    assert_eq!(
        ids(|operation| matches!(operation.rule.as_str(), "Read" | "Audit") && operation.method != Method::GET),
        HARMLESS.split_whitespace().collect()
    );

    for (name, client, rules) in &callers {
        for operation in &all {
            let (status, code) = operation.call(client, &operation.filled(|_| None), None);
            let verdict = match code.as_str() {
                "missing-token" | "invalid-token" => 401,
                code if BY_RULE.contains(&code) => 403,
                _ => 200,
            };
            let expected = match rules.split(' ').any(|rule| rule == operation.rule) {
                // This one reads a token if there is one.
                true if operation.id == "resend_verification" => continue,
                true => 200,
                false if *rules == "Public" => 401,
                false => 403,
            };
            assert_eq!(verdict, expected, "{name} at {} got {status} {code}", operation.id);
        }
    }
}

#[test]
fn no_operation_gives_an_administrator_what_another_organisation_has() {
    let site = Site::start(&[PRIVATE]);
    let (own, rival, claims) = (site.first(), site.firm("rival"), site.network.claims());
    let (instance, (_, user)) = (claim::reported(&claims), own.add("ada@example.org", "Member"));
    own.post("/participants", json!({ "userId": user }));
    own.put("/idp", json!({ "issuerUrl": "http://127.0.0.1:1", "clientId": "c", "clientSecret": "s" }));
    own.put("/custom-domain", json!({ "domain": "id.example.org" }));
    let id_of = |path: &str, body| post(&site.root, path, body)["id"].as_str().unwrap().to_owned();
    let wallet = &claims.parties[SHIPPER].wallet;
    let ids = [
        ("organizations", own.id.clone()),
        ("users", user.clone()),
        ("participants", user),
        ("invitations", id_of(&own.path("/invitations"), json!({ "email": "bob@example.org" }))),
        ("service-principals", id_of("/api/service-principals", json!({ "serviceName": "Robot", "scopes": ["read"] }))),
        ("webhooks", id_of("/api/webhooks", json!({ "url": "http://127.0.0.1:1" }))),
        ("api-keys", id_of("/api/api-keys", json!({ "name": "Script" }))),
        ("registers", claims.register.clone()),
        ("blueprints", claims.blueprint.clone()),
        ("instances", instance.clone()),
        ("transactions", instance),
        ("wallets", wallet.clone()),
        ("wallet-links", wallet.clone()),
    ];
    let id = |step: &str| ids.iter().find(|(name, _)| *name == step).map(|(_, id)| id.clone());
    let before = own.get("/audit")["totalCount"].clone();

    let mut tried = 0;
    for operation in operations(&read(&site.nobody, "/openapi/v1.json")) {
        let path = operation.filled(id);
        // Anyone may verify a signature of an address, or encrypt to it.
        if path == operation.filled(|_| None) || ["verify_signature", "encrypt_data"].contains(&operation.id.as_str()) {
            continue;
        }
        let (status, code) = operation.call(&rival.admin, &path, Some(&operation.body));
        let allowed: &[u16] = if path.starts_with("/api/organizations/") { &[404] } else { &[400, 403, 404] };
        assert!(allowed.contains(&status), "{} {path} gave {status} {code}", operation.method);
        tried += 1;
    }
    assert!(tried > 100, "only {tried} operations were tried");
    assert_eq!(own.get("/audit")["totalCount"], before);
    assert_eq!(site.sign_in("ada@example.org", PASSWORD).status, 200);
}

#[test]
fn every_route_in_the_tables_of_the_source_exists() {
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/source/030_de9b31771b455cb8.txt");
    let Ok(source) = std::fs::read_to_string(source) else { return eprintln!("skipped: ../shared/source is absent") };
    let site = Site::start(&[]);
    let known = operations(&read(&site.nobody, "/openapi/v1.json"));
    let known: BTreeSet<_> =
        known.iter().map(|operation| (operation.method.to_string(), operation.filled(|_| None))).collect();

    let mut count = 0;
    for line in source.lines().map(|line| line.trim_start_matches([' ', '•']).replacen(" /api", "/api", 1)) {
        let Some((start, method)) =
            ["GET", "POST", "PUT", "DELETE"].into_iter().filter_map(|method| Some((line.find(method)?, method))).min()
        else {
            continue;
        };
        // A row has its path before its method or after it, and then words that begin with a capital or a space.
        let mut is_in_braces = false;
        let is_path = |sign: &char| {
            is_in_braces = (is_in_braces || *sign == '{') && *sign != '}';
            is_in_braces || !(sign.is_uppercase() || *sign == ' ')
        };
        let path: String = line[if start == 0 { method.len() } else { 0 }..].chars().take_while(is_path).collect();
        if path.starts_with("/api/") {
            let path =
                Vec::from_iter(path.split('/').map(|step| if step.starts_with('{') { "1" } else { step })).join("/");
            let is_internal =
                path.starts_with("/api/internal/") && site.root.get(&path).unwrap().body["code"] == "needs-service";
            assert!(known.contains(&(method.to_owned(), path.clone())) != is_internal, "{method} {path}");
            count += 1;
        }
    }
    assert!(count >= 85, "only {count} routes were read");
    for page in
        ["login", "signup", "logout", "social/callback", "oidc/callback", "verify-email", "reset-password", "error"]
    {
        assert!(
            site.nobody.get(&format!("/auth/{page}")).unwrap().headers["content-type"]
                .to_str()
                .unwrap()
                .starts_with("text/html"),
            "{page}"
        );
    }
}
