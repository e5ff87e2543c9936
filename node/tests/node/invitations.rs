//! Invitations from nodes that are not trusted.

use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Genesis, Lineup, NodeCard, Operation};
use docketd_testnet::{Client, Reply, wait_until};
use prost::Message;
use serde_json::{Value, json};

use crate::access::add_user;
use crate::network::{Network, read};
use crate::rogue::Rogue;
use crate::roles::reach;
use crate::{claim, problem, program};

/// Nodes that dial each other, and trust nobody.
fn untrusting(nodes: u16) -> Network {
    let mut network = Network::stopped(nodes);
    for node in 0..nodes.into() {
        let path = network.home(node).join("config.toml");
        let text = std::fs::read_to_string(&path).unwrap();
        let (before, rest) = text.split_once("\ntrusted_peers = [").unwrap();
        std::fs::write(&path, format!("{before}\ntrusted_peers = []{}", rest.split_once(']').unwrap().1)).unwrap();
    }
    network.start_all();
    network
}

fn listed(admin: &Client, status: &str) -> Vec<Value> {
    admin.get(&format!("/api/invitations?status={status}&pageSize=200")).unwrap().field("/items").unwrap()
}

#[track_caller]
fn waiting(admin: &Client, name: &str) -> Value {
    listed(admin, "Waiting").into_iter().find(|invitation| invitation["registerName"] == name).unwrap()
}

fn answer(admin: &Client, invitation: &Value, verb: &str) -> Reply {
    admin.post(&format!("/api/invitations/{}/{verb}", invitation["id"].as_str().unwrap()), &json!({})).unwrap()
}

#[track_caller]
fn expect_code(reply: &Reply, code: &str, words: &str) {
    assert!(reply.body["code"] == code && reply.body.to_string().contains(words), "{reply:#?}");
}

/// Runs `docketd register` as a node's administrator, and gives what it printed.
#[track_caller]
fn command(network: &Network, node: usize, arguments: &[&str]) -> String {
    let admin = &network.admins[node];
    let variables = [("DOCKETD_API", admin.api()), ("DOCKETD_TOKEN", admin.token().unwrap())];
    program::run_with(&[&["register"], arguments].concat(), &variables).expect_code(0).stdout
}

#[test]
fn an_administrator_accepts_or_declines_and_a_flood_crowds_out_nothing() {
    let mut network = untrusting(2);
    let (ids, admin) = (network.ids(&[0, 1]), network.admins[1].clone());
    let found = |body: Value| network.admins[0].post("/api/registers", &body).unwrap();
    let founded = found(json!({ "name": "Wanted", "validators": ids }));
    assert!(founded.body["warnings"].to_string().contains("administrator has been asked"), "{founded:#?}");
    let register: String = founded.field("/id").unwrap();

    // Seventeen strangers ask for more than all the places that strangers have.
    let node = ids[1].parse().unwrap();
    for _ in 0..17 {
        let stranger = Rogue::connect(&network);
        let card = NodeCard::decode(stranger.ask(node, Kind::Card(wire::CardRequest {})).unwrap()).unwrap();
        let reasons = (0..9).map(|time_ms| {
            let lineup = Lineup::of_validators([stranger.keys.card(), card.clone()]);
            let genesis = Genesis::found(&stranger.keys, "Spam", lineup, time_ms, &mut rand::rng()).unwrap();
            wire::Deferral::decode(stranger.ask(node, Kind::Invitation(genesis.encode())).unwrap()).unwrap().reason
        });
        let reasons: Vec<_> = reasons.collect();
        assert_eq!((reasons[0], reasons[8]), (1, 3));
    }
    found(json!({ "name": "Unwanted", "followers": [ids[1]] }));
    assert_eq!(listed(&admin, "Waiting").len(), 128);
    let (wanted, unwanted) = (waiting(&admin, "Wanted"), waiting(&admin, "Unwanted"));
    assert_eq!(
        json!([
            wanted["inviter"],
            wanted["registerId"],
            wanted["roles"],
            wanted["members"][0]["nodeId"],
            unwanted["roles"]
        ]),
        json!([ids[0], register, ["Validator", "Reader"], ids[0], ["Follower"]])
    );

    let other = admin.post("/api/organizations", &json!({ "name": "Tenant", "subdomain": "tenant" })).unwrap();
    let other: String = other.field("/id").unwrap();
    let tenant = add_user(&admin, &other, "Administrator");
    assert!(listed(&tenant, "Waiting").is_empty());
    ["accept", "decline"].into_iter().for_each(|verb| problem::expect(&answer(&tenant, &wanted, verb), 404));
    problem::expect(&add_user(&admin, &other, "Member").get("/api/invitations").unwrap(), 403);
    command(&network, 1, &["decline", unwanted["id"].as_str().unwrap()]);
    assert_eq!(answer(&admin, &wanted, &format!("accept?organizationId={other}")).body["status"], "Accepted");

    // Both answers outlast a restart, after which the founder repeats both invitations.
    network.stop(1);
    let stored = program::at_home("verify", network.home(1)).expect_code(0).stdout;
    assert!(!stored.contains(unwanted["registerId"].as_str().unwrap()));
    network.resume(&[1]);
    reach(&tenant, &register, 0);
    wait_until("the acceptance is cleared", || Ok(listed(&tenant, "Accepted").is_empty().then_some(()))).unwrap();
    claim::run_small(&network.claims_at(&register, [0; 4]));
    assert!(admin.list("/api/registers").unwrap().is_empty());
    assert_eq!(tenant.list("/api/registers").unwrap().len(), 1);
    assert_eq!((listed(&admin, "Waiting").len(), &listed(&admin, "Declined")[0]["id"]), (0, &unwanted["id"]));
}

#[test]
fn a_proposer_or_a_blind_founder_is_told_to_wait_and_succeeds_once_accepted() {
    let network = untrusting(3);
    let (ids, admins) = (network.ids(&[0, 1, 2]), &network.admins);
    let body = json!({ "name": "Blind", "validators": [ids[0]], "readers": [ids[1]] });
    expect_code(&admins[0].post("/api/registers", &body).unwrap(), "awaiting-acceptance", &ids[1]);
    let keys = waiting(&admins[1], "Blind");
    assert_eq!(json!([keys["kind"], keys["roles"]]), json!(["Founding", ["Follower", "Reader"]]));
    assert_eq!(answer(&admins[1], &keys, "accept").status, 200);
    problem::expect(&answer(&admins[1], &keys, "decline"), 409);
    let register: String = admins[0].post("/api/registers", &body).unwrap().field("/id").unwrap();
    assert_eq!(read(&admins[1], &format!("/api/registers/{register}"))["readers"], json!([ids[1]]));
    // One acceptance is for one register.
    expect_code(&admins[0].post("/api/registers", &body).unwrap(), "awaiting-acceptance", "asked");

    let add = || network.propose(&register, 0, "AddFollower", &ids[2]);
    expect_code(&add(), "awaiting-acceptance", "administrator has been asked");
    let offer = waiting(&admins[2], "Blind");
    answer(&admins[2], &offer, "decline");
    expect_code(&add(), "not-accepted", "declined");
    assert!(listed(&admins[2], "Waiting").is_empty());
    let shown = command(&network, 2, &["invitations", "--status", "Declined"]);
    assert!(["Blind", &ids[0], &ids[1], "Follower"].iter().all(|word| shown.contains(word)), "{shown}");
    command(&network, 2, &["accept", offer["id"].as_str().unwrap()]);
    assert!(admins[2].list("/api/registers").unwrap().is_empty());

    // The roster changes between the acceptance and the proposal.
    network.change(&register, &[0], "RotateKey", &ids[0]);
    let added = command(&network, 0, &["propose", "AddFollower", &ids[2]]);
    assert!(
        command(&network, 0, &["proposals"])
            .lines()
            .any(|line| line.contains(added.trim()) && line.contains("Applied"))
    );
    assert_eq!(command(&network, 0, &["approve", added.trim()]), added);
    reach(&admins[2], &register, 4);
    wait_until("the acceptance is cleared", || Ok(listed(&admins[2], "Accepted").is_empty().then_some(()))).unwrap();

    // A node that has left is asked again.
    let left = admins[2].post(&format!("/api/registers/{register}/leave"), &json!({})).unwrap();
    assert_eq!(left.body["status"], "Applied", "{left:#?}");
    expect_code(&add(), "awaiting-acceptance", "asked");
}

#[test]
fn an_acceptance_is_for_one_register_and_a_register_for_one_organisation() {
    let network = Network::start(1);
    let (admin, node) = (&network.admins[0], network.ids(&[0])[0].parse().unwrap());
    let stranger = Rogue::connect(&network);
    let card = NodeCard::decode(stranger.ask(node, Kind::Card(wire::CardRequest {})).unwrap()).unwrap();
    let lineup = Lineup::of_validators([stranger.keys.card(), card]);

    let found = || {
        let request = wire::FoundingRequest { name: "Once".to_owned(), lineup: lineup.encode() };
        stranger
            .ask(node, Kind::Founding(request))
            .ok()
            .and_then(|reply| Genesis::countersign(&stranger.keys, reply).ok())
    };
    assert!(found().is_none());
    let other = admin.post("/api/organizations", &json!({ "name": "Tenant", "subdomain": "tenant" })).unwrap();
    let for_other = format!("accept?organizationId={}", other.field::<String>("/id").unwrap());
    assert_eq!(answer(admin, &waiting(admin, "Once"), &for_other).status, 200);
    let founded: Vec<_> = std::thread::scope(|scope| {
        let asked: Vec<_> = (0..8).map(|_| scope.spawn(found)).collect();
        asked.into_iter().filter_map(|asked| asked.join().unwrap()).collect()
    });
    assert_eq!((founded.len(), listed(admin, "Accepted").len()), (1, 1));

    let request = wire::AcceptanceRequest {
        genesis: founded[0].encode(),
        roster: founded[0].roster().hash().to_field(),
        operation: Operation::AddFollower as i32,
        lineup: lineup.encode(),
    };
    stranger.ask(node, Kind::Acceptance(request)).unwrap();
    let addition = listed(admin, "Waiting").into_iter().find(|noted| noted["kind"] == "Addition").unwrap();
    problem::expect(&answer(admin, &addition, "accept"), 409);
    assert_eq!(answer(admin, &addition, &for_other).status, 200);
}
