//! Asking for a file with a pass, and asking for one to be held with a false size.

use docketd_ledger::{Digest, RegisterId, ViewPass, WalletKey, wire};
use docketd_testnet::{Reply, wait_until};
use reqwest::Method;
use serde_json::json;

use super::liar::Liar;
use super::office::{BYSTANDER, Content, MIB, Office, RECIPIENT, SENDER};
use super::parse;
use crate::network::{Network, settled};
use crate::problem;

#[test]
fn a_pass_gets_a_file_that_was_disclosed_to_its_wallet_and_no_other() {
    let network = Network::start(2);
    let mut office = Office::open(&network, &[0], &[network.entry(1).node_id.clone()], [0, 0, 0]);
    let [recipient, bystander] = [RECIPIENT, BYSTANDER].map(|party| {
        let key = WalletKey::from_seed(&rand::random());
        office.0.parties[party].wallet = key.address().to_string();
        key
    });
    let (file, instance, other) = (office.upload(1000), office.0.start().unwrap(), office.0.start().unwrap());
    let transaction: String = office.act(&instance, &file["reference"]).field("/transactionId").unwrap();
    let expires_ms = jiff::Timestamp::now().as_millisecond() as u64 + 600_000;

    for (node, admin) in network.admins.iter().enumerate() {
        settled(admin, &office.0.register, &transaction);
        let get = |party, key: &WalletKey, instance: &str, bearer: usize| {
            let (register, bearer) =
                (office.0.register.parse().unwrap(), network.entry(bearer).node_id.parse().unwrap());
            let pass = ViewPass::sign(key, register, instance.parse().unwrap(), bearer, expires_ms);
            let request = admin.request(Method::GET, &office.link(party, &transaction, &file));
            request.header("Docket-Pass", hex::encode(pass.encode()))
        };
        let response = get(RECIPIENT, &recipient, &instance, node).send().unwrap();
        assert_eq!(response.status(), 200, "{:?}", response.text());
        let mut expected = Vec::new();
        std::io::copy(&mut Content::of(1000), &mut expected).unwrap();
        assert_eq!(response.bytes().unwrap(), expected);

        problem::expect(&admin.get(&office.link(RECIPIENT, &transaction, &file)).unwrap(), 404);
        problem::expect(&Reply::to(get(BYSTANDER, &bystander, &instance, node)).unwrap(), 404);
        for (key, instance, bearer) in
            [(&bystander, &instance, node), (&recipient, &other, node), (&recipient, &instance, 1 - node)]
        {
            let refused = Reply::to(get(RECIPIENT, key, instance, bearer)).unwrap();
            problem::expect_at(&refused, 403, "/Docket-Pass", "does not hold");
        }
    }
}

#[test]
fn one_members_false_size_does_not_make_a_holder_refuse_another() {
    let mut network = Network::start(2);
    let liar = Liar::connect(&network);
    let office = Office::open(&network, &[0], &[network.entry(1).node_id.clone(), liar.id.clone()], [0, 0, 0]);
    network.kill(&[1]);
    let file = office.upload(MIB);
    assert!(file["attachment"].is_null());
    network.resume(&[1]);
    let liar_again = || Ok(network.admins[1].is_connected_to(&liar.id)?.then_some(()));
    wait_until("the follower sees the liar", liar_again).unwrap();
    let is_back = || Ok(network.admins[0].is_connected_to(&network.entry(1).node_id)?.then_some(()));
    wait_until("the follower is back", is_back).unwrap();

    let (register, id) = (office.0.register.parse::<RegisterId>().unwrap(), parse::<Digest>(&file["fileId"]));
    let request = wire::HoldRequest { register: register.to_field(), file: id.to_field(), size: 100 };
    assert_eq!(liar.ask_to_hold(network.entry(1).node_id.parse().unwrap(), request), wire::HoldReply::default());
    let body = json!({ "reference": file["reference"] });
    let held = network.admins[0].post(&(office.path(SENDER) + "/holders"), &body).unwrap();
    assert_eq!(held.body["holders"][1]["nodeId"], network.entry(1).node_id, "{held:#?}");
}
