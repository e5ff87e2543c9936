//! The platform, custom domains, the directory and wallet recovery.

use std::process::Command;

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use docketd_ledger::WalletKey;
use docketd_testnet::{Ports, Reply, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use super::site::{PASSWORD, Site, column, delete, is_accepted, post, put, refused, token_in};
use crate::network::read;
use crate::servers::Server;

#[test]
fn a_system_admin_founds_suspends_and_restores_an_organisation() {
    let site = Site::start(&[]);
    let made = post(
        &site.root,
        "/api/platform/organizations",
        json!({ "name": "Acme", "subdomain": "Acme", "adminEmail": "boss@acme.example" }),
    );
    let answer = json!({ "token": token_in(made["invitation"]["link"].as_str().unwrap()), "displayName": "Boss", "password": PASSWORD });
    let (boss, id) = (site.holder(&site.ask("/api/auth/accept-invitation", answer)), made["id"].as_str().unwrap());
    assert_eq!(read(&site.nobody, "/api/organizations/stats"), json!({ "totalOrganizations": 2, "totalUsers": 2 }));
    let is_free =
        |name| read(&site.nobody, &format!("/api/organizations/validate-subdomain/{name}"))["isValid"] == true;
    assert_eq!(["ACME", "system", "www", "-x", "free"].map(is_free), [false, false, false, false, true]);

    let set = |id: &str, status| {
        put(&site.root, &format!("/api/platform/organizations/{id}/status"), json!({ "status": status }))
    };
    set(id, "Suspended");
    assert!(!is_accepted(&boss));
    refused(&site.sign_in("boss@acme.example", PASSWORD), 403, "suspended");
    refused(&site.nobody.get("/api/organizations/by-subdomain/acme").unwrap(), 404, "not-found");
    assert_eq!(
        column(&read(&site.root, "/api/platform/organizations?status=Suspended"), "subdomain"),
        ["public", "acme"]
    );
    refused(&set("00000000-0000-0000-0000-000000000001", "Suspended"), 409, "built-in");
    set(id, "Active");
    let again = site.holder(&site.sign_in("boss@acme.example", PASSWORD));
    assert!(!is_accepted(&boss));
    let branding = json!({ "branding": { "primaryColor": "red;}</style>" } });
    refused(&put(&again, &format!("/api/organizations/{id}"), branding), 400, "invalid-field");
    assert_eq!(delete(&again, &format!("/api/organizations/{id}")).status, 204);
    assert!(!is_accepted(&again));
}

#[test]
fn a_custom_domain_counts_once_a_real_dns_server_points_it_at_its_organisation() {
    let ports = Ports::reserve().unwrap();
    let records = [
        "--local=/example/",
        "--host-record=acme.docketd.example,127.0.0.1",
        "--cname=id.acme.example,acme.docketd.example",
    ];
    let options = [
        "--no-daemon",
        "--conf-file=/dev/null",
        "--no-resolv",
        "--no-hosts",
        "--bind-interfaces",
        "--listen-address=127.0.0.1",
    ];
    let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
    let dns = Server::start(
        Command::new("dnsmasq").env("PATH", path).args(options).args(records).arg(format!("--port={}", ports.base())),
    );
    wait_until("dnsmasq has started", || Ok(dns.log().contains("started").then_some(()))).unwrap();
    let site = Site::start(&[
        ("identity.dns_server", &format!("127.0.0.1:{}", ports.base())),
        ("identity.public_url", "https://docketd.example"),
    ]);
    let (acme, rival) = (site.firm("acme"), site.firm("rival"));
    let owner = |host: &str| {
        Reply::to(site.nobody.request(Method::GET, "/api/organizations/by-host").header("host", host)).unwrap().body["subdomain"].clone()
    };
    let verify = |firm: &super::site::Firm, domain| {
        firm.put("/custom-domain", json!({ "domain": domain }));
        firm.post("/custom-domain/verify", json!({}))["status"].clone()
    };

    assert_eq!([verify(&rival, "id.acme.example"), verify(&acme, "none.acme.example")], ["Failed", "Failed"]);
    assert_eq!([owner("id.acme.example"), owner("RIVAL.docketd.example:443")], [Value::Null, json!("rival")]);
    assert_eq!(verify(&acme, " ID.Acme.example. "), "Verified");
    assert_eq!(verify(&rival, "id.acme.example"), "Failed");
    assert_eq!(owner("id.acme.example"), "acme");

    let unfollowing =
        reqwest::blocking::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none()).build().unwrap();
    let front = unfollowing.get(site.root.api()).header("host", "id.acme.example").send().unwrap();
    assert_eq!(front.headers()["location"], "https://docketd.example/auth/login?org=acme");
    assert_eq!(delete(&acme.admin, &acme.path("/custom-domain")).status, 204);
    assert_eq!(owner("id.acme.example"), Value::Null);
}

#[test]
fn a_participant_links_only_a_wallet_that_signed_their_challenge() {
    let site = Site::start(&[]);
    let firm = site.first();
    let ((ada, id), (bob, _)) = (firm.add("ada@example.org", "Member"), firm.add("bob@example.org", "Member"));
    post(&ada, &firm.path("/participants"), json!({ "displayName": "Planning desk" }));
    let (links, [own, other]) =
        (firm.path(&format!("/participants/{id}/wallet-links")), [1, 2].map(|seed| WalletKey::from_seed(&[seed; 32])));
    let wanted = json!({ "walletAddress": own.address() });
    refused(&bob.post(&links, &wanted).unwrap(), 403, "forbidden");
    let link = |key: &WalletKey| {
        let begun = post(&ada, &links, wanted.clone());
        let signature = hex::encode(key.sign_message(begun["challenge"].as_str().unwrap().as_bytes()).as_bytes());
        ada.post(
            &format!("{links}/{}/verify", begun["challengeId"].as_str().unwrap()),
            &json!({ "signature": signature }),
        )
        .unwrap()
    };
    refused(&link(&other), 400, "wrong-signature");
    assert_eq!(link(&own).status, 201);
    refused(&link(&own), 409, "wallet-linked");

    let by_wallet = || bob.get(&format!("/api/participants/by-wallet/{}", own.address())).unwrap();
    assert_eq!(by_wallet().body["userId"], id);
    assert_eq!(
        ["DESK+ada", "desk+bob"].map(|words| firm.get(&format!("/participants?search={words}"))["totalCount"].clone()),
        [1, 0]
    );
    delete(&firm.admin, &firm.path(&format!("/users/{id}")));
    refused(&by_wallet(), 404, "not-found");
}

#[test]
fn only_the_key_that_a_wallet_is_under_gives_it_to_another_user() {
    let site = Site::start(&[]);
    let firm = site.firm("acme");
    let ((ada, ada_id), (bob, bob_id), (eve, eve_id)) = (
        firm.add("ada@example.org", "Member"),
        firm.add("bob@example.org", "Member"),
        firm.add("eve@example.org", "Member"),
    );
    let [key, later_key] = [(); 2].map(|()| Ed25519KeyPair::generate().unwrap());
    let make =
        || post(&ada, "/api/v1/wallets", json!({ "name": "Desk" }))["wallet"]["address"].as_str().unwrap().to_owned();
    let set = |key: &Ed25519KeyPair| {
        firm.post(
            "/recovery-config",
            json!({ "recoveryPublicKey": hex::encode(key.public_key()), "enforceRecovery": true }),
        )
    };
    let older = make();
    set(&key);
    let wallet = make();
    refused(
        &put(&ada, &format!("/api/v1/wallets/{wallet}/recovery"), json!({ "isRecoverable": false })),
        403,
        "recovery-enforced",
    );
    post(&ada, &format!("/api/v1/wallets/{wallet}/access"), json!({ "userId": eve_id }));
    delete(&firm.admin, &firm.path(&format!("/users/{ada_id}")));
    assert_eq!(read(&firm.admin, &format!("/api/v1/wallets/recover/org/{ada_id}"))["totalCount"], 2);

    let signed = |wallet: &str, key: &Ed25519KeyPair| {
        let challenge = post(
            &firm.admin,
            "/api/v1/wallets/recover/org/options",
            json!({ "walletAddress": wallet, "userId": bob_id }),
        )["challenge"]
            .clone();
        json!({ "signature": hex::encode(key.sign(challenge.as_str().unwrap().as_bytes())), "challenge": challenge })
    };
    let recover = |body: &Value| firm.admin.post("/api/v1/wallets/recover/org", body).unwrap();
    set(&later_key);
    refused(&recover(&signed(&wallet, &later_key)), 403, "wrong-signature");
    refused(&recover(&signed(&older, &key)), 409, "not-recoverable");
    let right = signed(&wallet, &key);
    assert_eq!(recover(&right).body["owner"], bob_id);
    refused(&recover(&right), 403, "wrong-signature");
    assert_eq!([&bob, &eve].map(|user| user.get(&format!("/api/v1/wallets/{wallet}")).unwrap().status), [200, 404]);
}
