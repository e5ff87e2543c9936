//! Changing the roster of a running register.

use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Genesis, Lineup, NodeCard, NodeId, Operation};
use prost::Message;
use serde_json::{Value, json};

use crate::claim::{self, INSURER, SHIPPER, SURVEYOR, next_actions, spread, take};
use crate::holdings::Holdings;
use crate::network::{Network, height, read, settled};
use crate::problem;
use crate::rogue::Rogue;
use crate::roles::{await_health, reach, state, warnings};

#[test]
fn a_reader_added_mid_instance_carries_it_on_and_a_removed_one_cannot_read_the_later_epoch() {
    let mut network = Network::start(3);
    let ids = network.ids(&[0, 1, 2]);
    let register = network.found(0, json!({ "validators": [ids[0], ids[1]], "readers": [ids[0]] }));
    let mut claims = network.claims_at(&register, [0, 1, 0, 0]);
    network.move_party(&mut claims, INSURER, 2);
    let instance = claim::reported(&claims);

    network.change(&register, &[1, 0], "AddReader", &ids[2]);
    network.change(&register, &[0, 1], "RemoveReader", &ids[0]);
    let described = read(&network.admins[1], &format!("/api/registers/{register}"));
    assert_eq!(
        json!([described["readers"], described["followers"], described["keyEpoch"]]),
        json!([[ids[2]], [ids[2]], 1])
    );

    // The payout needs the insured value, which was sealed before the only reader had any key.
    reach(&network.admins[2], &register, described["height"].as_u64().unwrap());
    assert_eq!(next_actions(&take(&claims, &instance, SURVEYOR, 2, &claim::survey(10))), [5]);
    spread(&claims, &take(&claims, &instance, INSURER, 5, &claim::payment()));
    assert_eq!(claims.parties[INSURER].view(&instance).unwrap()["bankAccount"], "1234-5678");
    let expected = json!({
        "bankAccount": "1234-5678", "cargo": "Tea", "insuredValue": 200_000, "shipment": "SHP-00001",
        "cause": "Fire", "damagePercent": 10, "paymentReference": "PAY-1", "payout": 19_500,
    });
    assert_eq!(state(&claims.parties[SHIPPER], &instance).body["data"], expected);
    await_health(&network.admins[2], "Healthy", "");
    network.agreed_height(&register);
    network.stop_and_verify();

    let former = Holdings::of(network.home(0), &register);
    let opened: Vec<Value> = former.opened.iter().map(|payload| serde_json::from_slice(payload).unwrap()).collect();
    assert_eq!((former.payloads, opened), (3, vec![claim::report()]));
    assert_eq!(Holdings::of(network.home(2), &register).opened.len(), 3);
}

#[test]
fn validators_come_and_go_with_no_restart_until_none_of_the_first_is_left() {
    let mut network = Network::start(4);
    let ids = network.ids(&[0, 1, 2, 3]);
    let register = network.found(0, json!({}));
    let mut claims = network.claims_at(&register, [0; 4]);
    claim::run_small(&claims);

    let added = network.change(&register, &[0], "AddValidator", &ids[1]);
    network.change(&register, &[0, 1], "AddValidator", &ids[2]);
    network.change(&register, &[1, 0, 2], "RemoveValidator", &ids[0]);
    let removal = height(&network.admins[2], &register);
    reach(&network.admins[0], &register, removal);
    assert_eq!(warnings(&network.admins[0], &register, "not-member").len(), 1);
    problem::expect(&network.admins[0].post("/api/instances", &claims.new_instance()).unwrap(), 409);
    problem::expect(&network.propose(&register, 0, "AddValidator", &ids[0]), 403);

    // The first roster names neither this newcomer nor any node that is still a member.
    network.change(&register, &[2, 1], "AddValidator", &ids[3]);
    (0..4).for_each(|party| network.move_party(&mut claims, party, 3 - party % 3));
    claim::run_small(&claims);
    let described = read(&network.admins[3], &format!("/api/registers/{register}"));
    assert_eq!((&described["validators"], &described["readers"]), (&json!(ids[1..]), &json!(ids[1..])));
    assert_eq!(height(&network.admins[0], &register), removal);
    await_health(&network.admins[0], "Healthy", "");

    let before = network.admins[1..].iter().map(|admin| height(admin, &register)).max().unwrap();
    reach(&network.admins[2], &register, before);
    assert_eq!(network.approve(&register, 2, &added).field::<String>("/status").unwrap(), "Applied");
    assert_eq!(height(&network.admins[2], &register), before);
    let path = format!("/api/registers/{register}/governance/proposals");
    let listed = network.admins[3].list(&path).unwrap();
    assert_eq!(
        json!(listed.iter().map(|proposal| &proposal["nodeId"]).collect::<Vec<_>>()),
        json!([ids[3], ids[0], ids[2], ids[1]])
    );
    assert_eq!(read(&network.admins[3], &format!("{path}/{added}")), listed[3]);

    // One that has left can be brought back.
    network.change(&register, &[1, 2, 3], "AddFollower", &ids[0]);
    network.agreed_height(&register);
    network.stop_and_verify();
}

#[test]
fn members_that_were_away_learn_of_a_removal_and_a_removed_ones_transaction_ends() {
    let mut network = Network::start(3);
    let ids = network.ids(&[0, 1, 2]);
    let register = network.found(0, json!({ "followers": [ids[1], ids[2]] }));
    let claims = network.claims_at(&register, [0, 1, 2, 0]);
    let instance = claims.start().unwrap();
    spread(&claims, &take(&claims, &instance, SHIPPER, 1, &claim::report()));

    // No other node ever hears of the survey.
    [0, 2].into_iter().for_each(|node| network.stop(node));
    let surveyor = &claims.parties[SURVEYOR];
    let body = json!({ "senderWallet": surveyor.wallet, "payloadData": claim::survey(10) });
    let pending = surveyor.client.post(&format!("/api/instances/{instance}/actions/2/execute?wait=false"), &body);
    let pending: String = pending.unwrap().field("/transactionId").unwrap();
    network.stop(1);
    network.resume(&[0]);
    network.change(&register, &[0], "RemoveFollower", &ids[1]);
    let removal = height(&network.admins[0], &register);
    let later = claim::reported(&claims);

    network.resume(&[1, 2]);
    let ended = settled(&surveyor.client, &register, &pending);
    assert!(ended["reason"].as_str().unwrap().contains("left the register"), "{ended:#}");
    reach(&network.admins[2], &register, removal + 2);
    assert_eq!(claims.parties[INSURER].view(&later).unwrap()["cargo"], "Tea");
    assert_eq!(height(&surveyor.client, &register), removal);
    problem::expect(&state(surveyor, &later), 404);
    network.stop_and_verify();
}

#[test]
fn a_change_that_does_not_fit_or_is_not_accepted_is_refused_and_stores_nothing() {
    let mut network = Network::stopped(4);
    let ids = network.ids(&[0, 1, 2, 3]);
    let config = network.home(3).join("config.toml");
    let trusting = std::fs::read_to_string(&config).unwrap();
    let others =
        trusting.lines().filter(|line| line.trim() != format!("\"{}\",", ids[0])).collect::<Vec<_>>().join("\n");
    std::fs::write(&config, others.replace(&format!("\"{}\", ", ids[0]), "")).unwrap();
    network.start_all();
    let register =
        network.found(0, json!({ "validators": [ids[0], ids[1]], "readers": [ids[0]], "followers": [ids[2]] }));

    let absent = NodeId::from_bytes([5; 32]).to_string();
    for (operation, node, cause) in [
        ("AddValidator", &ids[1], "already"),
        ("RemoveFollower", &ids[3], "does not have"),
        ("RemoveReader", &ids[0], "at least 1 readers"),
        ("AddFollower", &ids[3], "trusted_peers"),
        ("AddFollower", &absent, "not connected"),
    ] {
        problem::expect_at(&network.propose(&register, 0, operation, node), 400, "/nodeId", cause);
    }
    problem::expect_at(&network.propose(&register, 0, "Promote", &ids[2]), 400, "/operation", "AddValidator");
    problem::expect(&network.propose(&register, 2, "AddValidator", &ids[2]), 403);
    problem::expect(&network.approve(&register, 1, &"0".repeat(64)), 404);
    problem::expect(&network.propose(&register, 3, "AddFollower", &ids[3]), 404);
    assert_eq!(height(&network.admins[0], &register), 0);

    // It trusts node 1. Its consent alone brings it nothing, and neither a repeat nor a follower makes the quorum.
    let proposal: String = network.propose(&register, 1, "AddFollower", &ids[3]).field("/id").unwrap();
    let again = network.approve(&register, 1, &proposal).body;
    assert_eq!(json!([again["status"], again["approvals"], again["approvalsNeeded"]]), json!(["Open", [ids[1]], 2]));
    problem::expect(&network.approve(&register, 2, &proposal), 403);
    assert_eq!(height(&network.admins[1], &register), 1);
    assert_eq!(network.admins[3].list("/api/registers").unwrap().len(), 0);

    // The consent outlasts a restart, and any member delivers the register.
    network.stop(3);
    assert_eq!(network.approve(&register, 0, &proposal).body["status"], "Applied");
    network.stop(1);
    network.resume(&[3]);
    reach(&network.admins[3], &register, 3);
}

#[test]
fn a_stranger_gets_no_consent_and_so_cannot_plant_a_register() {
    let network = Network::start(1);
    let (stranger, node) = (Rogue::connect(&network), network.entry(0).node_id.parse().unwrap());
    let card = NodeCard::decode(stranger.ask(node, Kind::Card(wire::CardRequest {})).unwrap()).unwrap();
    for cards in [vec![stranger.keys.card()], vec![stranger.keys.card(), card]] {
        let genesis =
            Genesis::found(&stranger.keys, "Planted", Lineup::of_validators(cards), 1, &mut rand::rng()).unwrap();
        let (roster, operation) = (genesis.roster().hash().to_field(), Operation::AddFollower as i32);
        let request = wire::AcceptanceRequest {
            genesis: genesis.encode(),
            roster,
            operation,
            lineup: genesis.roster().lineup().encode(),
        };
        let answer = stranger.ask(node, Kind::Acceptance(request)).unwrap();
        assert_eq!(answer, wire::encode(&wire::Deferral { reason: 1 }));
        let answer = stranger.ask(node, Kind::Invitation(genesis.encode())).unwrap();
        assert!(!wire::InvitationReply::decode(answer).unwrap().joined);
    }
    assert_eq!(network.admins[0].list("/api/registers").unwrap().len(), 0);
}
