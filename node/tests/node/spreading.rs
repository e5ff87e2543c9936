//! Large transactions, sync, a cut-off node's queue and proof of a double vote, beside a member that the test plays.

use std::fs;

use bytes::Bytes;
use docketd_ledger::wire::{self, gossip, peer_request::Kind};
use docketd_ledger::{Ballot, DocketHash, NodeId, RegisterId, RegisterKeys, Signature, VoteKind};
use docketd_p2p::{Lane, RequestError};
use docketd_testnet::{DEMO_BLUEPRINT, Workflow, wait_until};
use serde_json::{Value, json};

use crate::claim;
use crate::network::{Network, height, read, settled};
use crate::rogue::Rogue;
use crate::signer::{self, Signer};

const FOLLOWER: usize = 3;
const QUEUED: usize = 40;

#[test]
fn a_follower_pulls_large_transactions_syncs_past_a_liar_and_flushes_its_queue() {
    let mut network = Network::stopped(4);
    for node in 0..4 {
        let path = network.home(node).join("config.toml");
        let config = fs::read_to_string(&path).unwrap().replace("level = \"info\"", "level = \"debug\"");
        let rate = "[network]\nduplicate_false_positive_rate = 0.9\n";
        fs::write(path, config.replace("[network]\n", rate)).unwrap();
    }
    network.start_all();
    let liar = Rogue::connect(&network);
    let ids: Vec<_> = (0..4).map(|node| network.entry(node).node_id.clone()).collect();
    let roster = json!({ "name": "Spread", "validators": ids[..3], "followers": [ids[3], liar.keys.id()] });
    let register: String = network.admins[0].post("/api/registers", &roster).unwrap().field("/id").unwrap();
    let claims = Workflow::publish(&network.admins[..3], &register, DEMO_BLUEPRINT).unwrap();

    large_transactions_cross(&mut network, &register, &liar);
    a_node_that_is_behind_syncs(&mut network, &claims, &liar);
    a_cut_off_nodes_queue_ends(&mut network, &claims);
    network.stop_and_verify();
}

fn log(network: &Network, node: usize) -> String {
    fs::read_to_string(network.nodes[node].log_path()).unwrap()
}

/// Both are submitted at the follower, which proposes nothing, so a validator can only have pulled them.
fn large_transactions_cross(network: &mut Network, register: &str, member: &Rogue) {
    let noise = |bytes: usize| hex::encode((0..bytes / 2).map(|_| rand::random()).collect::<Vec<u8>>());
    let blueprint = json!({
        "id": "bulky", "title": "Bulky", "metadata": { "notes": noise((2 << 20) - 4096) },
        "participants": [{ "id": "sender", "name": "Sender" }, { "id": "keeper", "name": "Keeper" }],
        "actions": [{ "id": 1, "title": "Send", "sender": "sender", "isStartingAction": true,
            "disclosures": [{ "participantAddress": "keeper", "dataPointers": ["/*"] }] }],
    });
    network.agreed_height(register);
    let nodes = [network.admins[FOLLOWER].clone(), network.admins[1].clone()];
    let bulky = Workflow::publish(&nodes, register, &blueprint.to_string()).unwrap();
    assert!((0..FOLLOWER).any(|node| log(network, node).contains("pulled a transaction")));
    let (instance, text) = (bulky.start().unwrap(), noise((1 << 20) - 1024));

    // With a validator down it stays in the pools, where a member can pull it and a stranger cannot.
    let stranger = Rogue::connect(network);
    network.kill(&[2]);
    let action = json!({ "senderWallet": bulky.parties[0].wallet, "payloadData": { "text": text } });
    let reply = nodes[0].post(&format!("/api/instances/{instance}/actions/1/execute?wait=false"), &action).unwrap();
    let id: String = reply.field("/transactionId").unwrap();
    let request = Kind::Transaction(wire::TransactionRequest {
        register: hex::decode(register).unwrap().into(),
        transaction: hex::decode(&id).unwrap().into(),
        index: 0,
    });
    let validator: NodeId = network.entry(0).node_id.parse().unwrap();
    wait_until("a validator serves it", || Ok((!member.ask(validator, request.clone())?.is_empty()).then_some(())))
        .unwrap();
    assert!(stranger.ask(validator, request).unwrap().is_empty());
    network.resume(&[2]);
    assert_eq!(settled(&nodes[0], register, &id)["status"], "Sealed");
    network.agreed_height(register);
    assert_eq!(bulky.parties[1].view(&instance).unwrap()["text"], text);
    assert!(log(network, 0).lines().any(|line| line.contains("pulled a transaction") && line.contains(&id)));
}

fn a_node_that_is_behind_syncs(network: &mut Network, claims: &Workflow, liar: &Rogue) {
    let (register, follower) = (&claims.register, network.admins[FOLLOWER].clone());
    network.kill(&[FOLLOWER]);
    (0..80).for_each(|_| drop(claims.start().unwrap()));
    let (target, logged) = (height(&network.admins[0], register), log(network, FOLLOWER).len());
    network.resume(&[FOLLOWER]);
    let (liar, since) = (liar.keys.id().to_string(), || log(network, FOLLOWER).split_off(logged));
    wait_until("it has synced, and has been lied to", || {
        let is_lied_to = since().lines().any(|line| line.contains("cannot fetch dockets") && line.contains(&liar));
        let sync = follower.get(&format!("/api/registers/{register}"))?.field::<Value>("/sync")?;
        let is_healthy = follower.get("/health")?.body["status"] == "Healthy";
        Ok((is_lied_to && is_healthy && sync == json!({ "state": "Synced", "targetHeight": target })).then_some(()))
    })
    .unwrap();
    assert_eq!(network.agreed_height(register), target);
    let count = |word: &str| since().lines().filter(|line| line.contains(word)).count();
    assert!(count(" syncing ") > 0 && count(" synced ") > 0 && count(" sealed ") < 10, "{}", since());
}

fn a_cut_off_nodes_queue_ends(network: &mut Network, claims: &Workflow) {
    let (register, surveyor, follower) = (&claims.register, Signer::new(), network.admins[FOLLOWER].clone());
    let instances: Vec<_> = (0..QUEUED).map(|_| claim::reported(&surveyor.as_surveyor(claims))).collect();
    network.agreed_height(register);
    let queue: Vec<_> = instances.iter().map(|id| surveyor.sign(&follower, id, &claim::survey(10))).collect();
    let winner = surveyor.sign(&follower, &instances[0], &claim::survey(40));

    network.kill(&[0, 1, 2]);
    let reply = signer::submit(&follower, "?wait=false", docketd_ledger::Transaction::encode_batch(&queue));
    assert_eq!(reply.body["results"][QUEUED - 1]["status"], "Pending", "{reply:#?}");
    network.kill(&[FOLLOWER]);
    network.resume(&[0, 1, 2]);
    signer::submit(&network.admins[0], "", signer::batch(&winner));
    assert_eq!(settled(&network.admins[0], register, &winner.id().to_string())["status"], "Sealed");

    network.resume(&[FOLLOWER]);
    for (place, queued) in queue.iter().enumerate() {
        let expected = if place == 0 { "Refused" } else { "Sealed" };
        assert_eq!(settled(&follower, register, &queued.id().to_string())["status"], expected);
    }
}

#[test]
fn a_member_that_falsely_says_it_told_everyone_is_heard_by_everyone_while_nothing_is_sealed() {
    let network = Network::start(1);
    let [liar, other] = [(); 2].map(|()| Rogue::connect(&network));
    let validators = json!([network.entry(0).node_id, liar.keys.id(), other.keys.id()]);
    let founded = network.admins[0].post("/api/registers", &json!({ "name": "Lied to", "validators": validators }));
    assert_eq!(founded.unwrap().status, 201);
    let (keys, kind) = (liar.register_keys(), Some(gossip::Kind::Transactions(Bytes::new())));
    let lie = wire::Gossip { height: 0, kind, is_sent_to_all: true };
    wait_until("the other member hears it through the node", || {
        liar.gossip(&keys, Lane::Bulk, &wire::encode(&lie));
        Ok(other.overhear(&keys).contains(&lie).then_some(()))
    })
    .unwrap();
}

#[test]
fn a_members_bomb_is_refused_and_its_double_vote_is_still_proven_after_a_restart() {
    let mut network = Network::start(1);
    let (member, admin) = (Rogue::connect(&network), network.admins[0].clone());
    let node: NodeId = network.entry(0).node_id.parse().unwrap();
    let founded = admin.post("/api/registers", &json!({ "name": "Betrayed", "validators": [node, member.keys.id()] }));
    let register: RegisterId = founded.unwrap().field("/id").unwrap();
    let (keys, path) = (member.register_keys(), format!("/api/registers/{register}/evidence"));
    let message = |kind| wire::encode(&wire::Gossip { kind: Some(kind), ..Default::default() });

    // One literal zero, and then a match of it that is over 10 MB long.
    let block: Bytes = [&[0x1f, 0, 1, 0][..], &[0xff; 40_000], &[0, 0]].concat().into();
    for expanded_bytes in [10_200_020, u64::MAX, 1_000] {
        let bomb = message(gossip::Kind::Compressed(wire::Compressed { expanded_bytes, block: block.clone() }));
        member.gossip(&keys, Lane::Urgent, &bomb);
        assert!(matches!(member.ask(node, frame(register, &keys, &bomb)), Err(RequestError::Refused)));
    }
    let filter = frame(register, &keys, &message(gossip::Kind::Pool(wire::PoolFilter::default())));
    assert!(member.ask(node, filter.clone()).is_ok());
    assert!(matches!(Rogue::connect(&network).ask(node, filter), Err(RequestError::Refused)));
    assert!(admin.list(&path).unwrap().is_empty());

    let ballot = |docket| Ballot { register, kind: VoteKind::Precommit, number: 1, round: 0, docket: Some(docket) };
    let proof = wait_until("the proof is shown", || {
        for docket in [1, 2, 3].map(|byte| DocketHash::from_bytes([byte; 32])) {
            let signature = ballot(docket).sign(member.keys.vote_secret().unwrap()).to_field();
            let (node, docket) = (member.keys.id().to_field(), docket.to_field());
            let vote = wire::Vote { number: 1, round: 0, is_precommit: true, docket, node, signature };
            member.gossip(&keys, Lane::Urgent, &message(gossip::Kind::Vote(vote)));
        }
        Ok(admin.list(&path)?.pop())
    })
    .unwrap();
    network.kill(&[0]);
    network.resume(&[0]);
    assert_eq!(admin.list(&path).unwrap(), std::slice::from_ref(&proof));
    assert!(read(&admin, &format!("/api/registers/{register}"))["warnings"].to_string().contains("equivocation"));

    let (card, genesis) = (member.keys.card(), read(&admin, &format!("/api/registers/{register}/dockets/0")));
    assert_eq!((&proof["validator"], &proof["docketNumber"]), (&json!(card.node()), &json!(1)));
    assert_eq!(proof["rosterHash"], genesis["nextRosterHash"]);
    assert_eq!(proof["voteKey"], hex::encode(card.vote_key().as_bytes()));
    assert_ne!(proof["messages"][0]["docketHash"], proof["messages"][1]["docketHash"]);
    for signed in proof["messages"].as_array().unwrap() {
        assert_eq!((&signed["kind"], &signed["round"]), (&json!("Precommit"), &json!(0)));
        let signature = Signature::from_field(&hex::decode(signed["signature"].as_str().unwrap()).unwrap()).unwrap();
        assert!(
            ballot(signed["docketHash"].as_str().unwrap().parse().unwrap()).is_signed_by(card.vote_key(), &signature)
        );
    }
}

fn frame(register: RegisterId, keys: &RegisterKeys, message: &[u8]) -> Kind {
    let frame = keys.gossip.encrypt(b"docketd/1/gossip-frame", message, &mut rand::rng()).unwrap().into();
    Kind::Frame(wire::FrameRequest { register: register.to_field(), frame })
}
