//! Recovering wallets, signing and encrypting with them, and sharing them.

use std::fs;

use docketd_testnet::{Client, Party, Reply};
use reqwest::Method;
use serde_json::{Value, json};

use crate::access::{add_user, own_organization};
use crate::claim::{self, SHIPPER, sealed};
use crate::credentials::{FOLLOWER, READER, badge_blueprint, credentials_of, give_badge, mixed_register, publish};
use crate::listener::{EventSource, Listener};
use crate::network::{Network, height, read};
use crate::problem;
use crate::repeats::send;

const WALLETS: &str = "/api/v1/wallets";

fn recover(client: &Client, words: Value) -> Reply {
    client.post(&format!("{WALLETS}/recover"), &json!({ "mnemonicWords": words })).unwrap()
}

#[test]
fn a_recovered_wallet_has_its_views_inbox_and_claims_on_a_reader_and_on_a_follower() {
    let network = Network::start(3);
    let mut badges = publish(&network, &mixed_register(&network), &badge_blueprint(None), &[READER, 1]);
    let made = network.admins[1].post(WALLETS, &json!({ "name": "Forge" })).unwrap();
    let (address, words): (String, Vec<String>) =
        (made.field("/wallet/address").unwrap(), made.field("/mnemonicWords").unwrap());
    badges.parties[1].wallet.clone_from(&address);
    let (instance, _) = give_badge(&badges, "master");
    network.agreed_height(&badges.register);

    let colleague = add_user(&network.admins[1], &own_organization(&network.admins[1]), "Member");
    let shouted = json!(format!(" {}\n", words.join(" \t ").to_uppercase()));
    for (client, phrase) in
        [(&network.admins[READER], json!(words)), (&network.admins[FOLLOWER], shouted), (&colleague, json!(words))]
    {
        let recovered = recover(client, phrase.clone());
        assert_eq!((recovered.status, &recovered.body["wallet"]["address"]), (201, &json!(address)));
        let again = recover(client, phrase);
        assert_eq!((again.status, again.body), (200, recovered.body));
        let smith = Party { client: client.clone(), ..badges.parties[1].clone() };
        assert_eq!(json!(smith.view(&instance).unwrap()), json!({ "greeting": "Welcome" }));
        let inbox = client.list(&format!("/api/actions/{address}/{}", badges.register)).unwrap();
        assert_eq!(json!([inbox[0]["instanceId"], inbox[0]["actionId"]]), json!([instance, 2]));
        assert_eq!(credentials_of(&smith)[0]["claims"]["grade"], "master");
    }
    assert_eq!(read(&network.admins[1], &format!("{WALLETS}/{address}")), made.body["wallet"]);
    assert_eq!(badges.parties[1].view(&instance).unwrap()["greeting"], "Welcome");
}

#[test]
fn a_wrong_phrase_is_named_by_position_and_never_repeated() {
    let mut network = Network::start(1);
    let admin = &network.admins[0];
    let phrase = "legal winner thank year wave sausage worth useful legal winner thank yellow";
    for (wrong, cause) in [
        (json!(phrase.replace("wave", "sausagewave")), "word 5 "),
        (json!(phrase.replace("yellow", "year")), "checksum in word 12"),
        (json!(phrase.replace(" yellow", "")), "has 11"),
        (json!([]), "has 0"),
        (json!(phrase.repeat(100)), "longer"),
        (json!({ phrase: phrase }), "a list of words"),
    ] {
        let reply = recover(admin, wrong);
        problem::expect_at(&reply, 400, "/mnemonicWords", cause);
        assert!(!reply.body.to_string().contains("sausage"), "{reply:#?}");
    }
    assert_eq!(admin.list(WALLETS).unwrap(), [] as [Value; 0]);
    assert_eq!(recover(admin, json!(phrase)).status, 201);
    network.stop(0);
    assert!(!fs::read_to_string(network.nodes[0].log_path()).unwrap().contains("sausage"));
}

#[test]
fn anyone_verifies_and_encrypts_and_only_a_holder_signs_and_decrypts() {
    let network = Network::start(1);
    let holder = &network.admins[0];
    let stranger = &add_user(holder, &own_organization(holder), "Member");
    let [wallet, other] = ["one", "other"].map(|name| Party::new(name, holder).unwrap().wallet);
    let call = |client: &Client, wallet: &str, verb: &str, body: &Value| {
        client.post(&format!("{WALLETS}/{wallet}/{verb}"), body).unwrap()
    };
    let plain = json!({ "data": "AP8gc2VjcmV0IQ==" });
    let signature: String = call(holder, &wallet, "sign", &plain).field("/signature").unwrap();
    for (wallet, data, is_valid) in
        [(&wallet, "AP8gc2Vj\ncmV0IQ", true), (&wallet, "AP8g", false), (&other, "AP8gc2VjcmV0IQ==", false)]
    {
        let verdict = call(stranger, wallet, "verify", &json!({ "data": data, "signature": signature }));
        assert_eq!(verdict.body, json!({ "isValid": is_valid }));
    }
    let encrypted = call(stranger, &wallet, "encrypt", &plain).body;
    assert_eq!(call(holder, &wallet, "decrypt", &encrypted).body, plain);
    problem::expect_at(&call(holder, &other, "decrypt", &encrypted), 400, "/ciphertext", "another wallet");
    problem::expect_at(&call(holder, &wallet, "decrypt", &json!({ "ciphertext": "" })), 400, "/ciphertext", "changed");
    problem::expect(&call(stranger, &wallet, "decrypt", &encrypted), 403);
    problem::expect(&call(stranger, &wallet, "sign", &plain), 403);
    problem::expect_at(&call(holder, &wallet, "sign", &json!({ "data": "not base64!" })), 400, "/data", "base64");
    problem::expect_at(
        &call(holder, &wallet, "verify", &json!({ "data": "", "signature": "AAAA" })),
        400,
        "/signature",
        "64",
    );

    let zeros = |end: &str| json!({ "data": "AAAA".repeat((1 << 20) / 3) + end });
    let largest = call(stranger, &wallet, "encrypt", &zeros("AA==")).body;
    assert!(call(holder, &wallet, "decrypt", &largest).body == zeros("AA=="));
    problem::expect_at(&call(holder, &wallet, "encrypt", &zeros("AAA=")), 413, "/data", "1 MiB");
}

#[test]
fn a_grantee_acts_and_reads_but_passes_nothing_on_and_loses_all_at_once() {
    let network = Network::start(1);
    let (owner, claims) = (&network.admins[0], network.claims());
    let (organization, wallet) = (own_organization(owner), &claims.parties[SHIPPER].wallet);
    let deputy = Party { client: add_user(owner, &organization, "Member"), ..claims.parties[SHIPPER].clone() };
    let rival = owner.post("/api/organizations", &json!({ "name": "Rival", "subdomain": "rival" })).unwrap();
    let outsider = add_user(owner, &rival.field::<String>("/id").unwrap(), "Designer");
    let access = format!("{WALLETS}/{wallet}/access");
    let grant = |client: &Client, body: Value| client.post(&access, &body).unwrap();
    problem::expect(&grant(&deputy.client, json!({ "email": "member@example.org" })), 404);
    problem::expect_at(&grant(owner, json!({ "email": "designer@example.org" })), 400, "/email", "no such user");
    problem::expect_at(&grant(owner, json!({})), 400, "/userId", "either");
    problem::expect(&grant(owner, json!({ "email": "member@example.org", "readOnly": true })), 400);
    problem::expect(&outsider.get(&access).unwrap(), 404);

    let granted = grant(owner, json!({ "email": "Member@example.org" }));
    let user: String = granted.field("/userId").unwrap();
    assert_eq!((granted.status, grant(owner, json!({ "userId": user })).status), (201, 200));
    assert_eq!(owner.list(&access).unwrap(), [granted.body]);
    let listed = deputy.client.list(WALLETS).unwrap();
    assert_eq!(json!([listed.len(), listed[0]["address"], listed[0]["isGranted"]]), json!([1, wallet, true]));
    assert_eq!(read(owner, &format!("{WALLETS}/{wallet}"))["isGranted"], false);
    let revoke = |client: &Client| Reply::to(client.request(Method::DELETE, &format!("{access}/{user}"))).unwrap();
    add_user(owner, &organization, "Auditor");
    for reply in [grant(&deputy.client, json!({ "email": "auditor@example.org" })), revoke(&deputy.client)] {
        problem::expect(&reply, 403);
    }

    let (mut events, instance) = (EventSource::open(&deputy.client, "", None), claims.start().unwrap());
    let body = json!({ "instanceId": instance, "actionId": 1, "senderWallet": wallet, "payloadData": claim::report() });
    sealed(send(&deputy.client, "/api/actions", "report", &body));
    assert_eq!(deputy.view(&instance).unwrap()["cargo"], "Tea");
    let mut hears_of_actions = || {
        let heard = events.through(&claims.register, height(owner, &claims.register));
        heard.iter().any(|event| event["type"] != "DocketSealed")
    };
    assert!(hears_of_actions());

    assert_eq!((revoke(owner).status, revoke(owner).status), (204, 404));
    problem::expect_at(&send(&deputy.client, "/api/actions", "report", &body), 403, "/senderWallet", "do not hold");
    problem::expect(&deputy.client.get(&format!("/api/instances/{instance}/state?wallet={wallet}")).unwrap(), 403);
    problem::expect(&deputy.act(&claims.start().unwrap(), 1, &claim::report()).unwrap(), 403);
    claim::reported(&claims);
    assert!(!hears_of_actions());
    assert!(deputy.client.list(WALLETS).unwrap().is_empty() && owner.list(&access).unwrap().is_empty());
}
