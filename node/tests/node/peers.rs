//! Peers that are not trusted, or do not behave.

use std::fs;

use bytes::Bytes;
use docketd_ledger::wire::{self, gossip, peer_request::Kind};
use docketd_ledger::{Genesis, NodeCard, NodeId, RegisterId, RegisterKeys, Transaction};
use docketd_p2p::{Lane, RequestError};
use docketd_testnet::{DEMO_BLUEPRINT, Workflow, wait_until};
use prost::Message;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::network::{Network, read};
use crate::rogue::Rogue;
use crate::signer::{self, Signer, flip_last_bit};
use crate::{claim, problem, program};

#[test]
fn a_register_of_an_untrusted_founder_is_not_stored_until_the_founder_is_trusted() {
    let mut network = Network::stopped(2);
    let config = network.home(1).join("config.toml");
    let trusting = fs::read_to_string(&config).unwrap();
    fs::write(&config, trusting.replace(&format!("\"{}\"", network.entry(0).node_id), "")).unwrap();
    network.start_all();

    let validators = [&network.entry(0).node_id, &network.entry(1).node_id];
    let founded =
        network.admins[0].post("/api/registers", &json!({ "name": "Unasked", "validators": validators })).unwrap();
    let register: String = founded.field("/id").unwrap();
    assert!(founded.body["warnings"].to_string().contains("trusted_peers"), "{founded:#?}");
    problem::expect(&network.admins[1].get(&format!("/api/registers/{register}")).unwrap(), 404);
    network.stop(1);
    assert!(!program::at_home("verify", network.home(1)).expect_code(0).stdout.contains(&register));

    fs::write(&config, trusting).unwrap();
    network.resume(&[1]);
    wait_until("it joins", || Ok(network.admins[1].list("/api/registers")?.pop())).unwrap();
    claim::run_small(&Workflow::publish(&network.admins, &register, DEMO_BLUEPRINT).unwrap());
    network.agreed_height(&register);
}

#[test]
fn a_stranger_learns_nothing_and_its_malformed_requests_are_dropped() {
    let mut network = Network::start(1);
    let claims = network.claims();
    let stranger = Rogue::connect(&network);
    let node: NodeId = network.entry(0).node_id.parse().unwrap();
    let register = claims.register.parse::<RegisterId>().unwrap().to_field();

    let dockets =
        stranger.ask(node, Kind::Dockets(wire::DocketsRequest { register: register.clone(), first: 0, count: 0 }));
    assert_eq!(wire::Dockets::decode(dockets.unwrap()).unwrap(), wire::Dockets::default());
    let heights = wire::encode(&wire::Heights { registers: vec![wire::Height { register, height: 0 }], time_ms: 0 });
    let heights = stranger.ask(node, Kind::Heights(heights)).unwrap();
    assert_eq!(wire::Heights::decode(heights).unwrap(), wire::Heights::default());

    let card = NodeCard::decode(stranger.ask(node, Kind::Card(wire::CardRequest {})).unwrap()).unwrap();
    let genesis = Genesis::found(
        &stranger.keys,
        "Spam",
        docketd_ledger::Lineup::of_validators([stranger.keys.card(), card]),
        1,
        &mut rand::rng(),
    )
    .unwrap();
    let answer = stranger.ask(node, Kind::Invitation(genesis.encode())).unwrap();
    assert!(!wire::InvitationReply::decode(answer).unwrap().joined);

    for kind in [
        Kind::Invitation(Bytes::new()),
        Kind::Invitation(genesis.encode().slice(..100)),
        Kind::Heights(b"\x0a\x00".repeat(400_000).into()),
        Kind::Dockets(wire::DocketsRequest { register: "short".into(), first: u64::MAX, count: 0 }),
    ] {
        assert!(matches!(stranger.ask(node, kind), Err(RequestError::Refused)));
    }
    let invitation = wire::encode(&wire::PeerRequest { kind: Some(Kind::Invitation(genesis.encode())) });
    for request in mutations(&invitation, 200).chain([Bytes::new()]) {
        let answer = stranger.ask_raw(node, request);
        assert!(matches!(answer, Ok(_) | Err(RequestError::Refused)), "{answer:?}");
    }

    assert_eq!(network.admins[0].list("/api/registers").unwrap().len(), 1);
    claim::run_small(&claims);
    assert_eq!(network.agreed_height(&claims.register), 1 + claim::SMALL_CLAIM_DOCKETS);
    network.stop_and_verify();
}

#[test]
fn malformed_and_forged_gossip_from_a_member_is_dropped_and_sealing_goes_on() {
    let mut network = Network::start(3);
    let (member, stranger) = (Rogue::connect(&network), Rogue::connect(&network));
    let mut validators: Vec<_> = network.nodes.iter().map(|node| node.entry().node_id.clone()).collect();
    validators.push(member.keys.id().to_string());
    let admin = &network.admins[0];
    let founded = admin.post("/api/registers", &json!({ "name": "Besieged", "validators": validators })).unwrap();
    let register: String = founded.field("/id").unwrap();
    let keys = member.register_keys();
    let surveyor = Signer::new();
    let claims = surveyor.as_surveyor(&Workflow::publish(&network.admins, &register, DEMO_BLUEPRINT).unwrap());
    let open_survey = || {
        let instance = claim::reported(&claims);
        (surveyor.sign(admin, &instance, &claim::survey(10)), instance)
    };
    let (withheld, untouched) = open_survey();

    // A sound transaction that follows the rubbish down the same lane is sealed, so the rubbish did arrive.
    for lane in [Lane::Urgent, Lane::Bulk] {
        let (sound, _) = open_survey();
        let height = network.agreed_height(&register);
        for message in malformed_messages(&member, &withheld, height) {
            member.gossip(&keys, lane, &message);
            member.publish(keys.topic, lane, message);
        }
        // Even with the members' key, and a sound transaction, a stranger is not heard.
        stranger.gossip(&keys, lane, &transactions(signer::batch(&withheld), height));
        gossip_until_sealed(&network, &register, &member, &keys, lane, &sound);
        assert_eq!(network.agreed_height(&register), height + 1);
    }

    let node = network.entry(0).node_id.parse().unwrap();
    let dockets_from = |first| {
        let request =
            wire::DocketsRequest { register: register.parse::<RegisterId>().unwrap().to_field(), first, count: 0 };
        wire::Dockets::decode(member.ask(node, Kind::Dockets(request)).unwrap()).unwrap().dockets.len() as u64
    };
    assert_eq!((dockets_from(1), dockets_from(u64::MAX)), (network.agreed_height(&register), 0));
    assert_eq!(read(admin, &format!("/api/instances/{untouched}"))["currentActionIds"], json!([2]));
    network.stop_and_verify();
}

/// At the two seconds each that a node gives to catching up, these refusals would outlast the test's patience.
#[test]
fn a_members_false_height_does_not_hold_up_every_refusal() {
    let network = Network::start(1);
    let (admin, member) = (&network.admins[0], Rogue::connect(&network));
    let validators = [network.entry(0).node_id.clone(), member.keys.id().to_string()];
    assert_eq!(
        admin.post("/api/registers", &json!({ "name": "Lied to", "validators": validators })).unwrap().status,
        201
    );
    let mut rounds = 0..10;
    wait_until("a hundred requests are refused", || {
        for _ in 0..10 {
            problem::expect(&admin.get(&format!("/api/instances/{}", "0".repeat(64)))?, 404);
        }
        Ok(rounds.next().filter(|_| rounds.is_empty()))
    })
    .unwrap();
}

fn gossip_until_sealed(
    network: &Network,
    register: &str,
    member: &Rogue,
    keys: &RegisterKeys,
    lane: Lane,
    sound: &Transaction,
) {
    let admin = &network.admins[0];
    let height = crate::network::height(admin, register);
    wait_until("the member's sound transaction is sealed", || {
        member.gossip(keys, lane, &transactions(signer::batch(sound), height));
        let latest = admin.get(&format!("/api/registers/{register}/dockets/latest"))?;
        Ok((latest.body["transactionIds"] == json!([sound.id()])).then_some(()))
    })
    .unwrap();
}

/// None of these holds anything that is validly signed.
fn malformed_messages(member: &Rogue, transaction: &Transaction, height: u64) -> Vec<Bytes> {
    let message = |height, kind| wire::encode(&wire::Gossip { height, kind: Some(kind), ..Default::default() });
    let (hash, signature) = (Bytes::from(vec![7; 32]), Bytes::from(vec![7; 64]));
    let vote = wire::Vote {
        number: height + 1,
        round: 0,
        is_precommit: true,
        docket: hash.clone(),
        node: member.keys.id().to_field(),
        signature: signature.clone(),
    };
    let votes = |count| wire::encode(&wire::VoteSet { votes: vec![vote.clone(); count], ends_round: true });
    let proposal = |round, docket| wire::Proposal {
        round,
        valid_round: Some(round),
        signature: signature.clone(),
        docket,
        outline: Bytes::new(),
    };
    let forged = signer::altered(transaction, |raw| flip_last_bit(&mut raw.signature));

    let well_formed = [
        transactions(forged, height),
        message(height, gossip::Kind::Vote(vote.clone())),
        message(height, gossip::Kind::Polka(votes(3))),
        message(height, gossip::Kind::RoundCertificate(votes(3))),
    ];
    let mut messages = vec![
        Bytes::new(),
        transactions(signer::altered(transaction, |raw| flip_last_bit(&mut raw.payload)), height),
        transactions(b"\x0a\x00".repeat(20_000).into(), height),
        message(u64::MAX, gossip::Kind::Waiting(wire::Waiting { is_answer: false })),
        message(u64::MAX, gossip::Kind::Vote(wire::Vote { number: 0, round: u32::MAX, ..vote.clone() })),
        message(height, gossip::Kind::Vote(wire::Vote::default())),
        message(height, gossip::Kind::Polka(votes(0))),
        message(height, gossip::Kind::RoundCertificate(votes(200))),
        message(height, gossip::Kind::Proposal(proposal(0, Bytes::new()))),
        message(height, gossip::Kind::Proposal(proposal(u32::MAX, hash))),
    ];
    for message in well_formed {
        messages.extend(mutations(&message, 40).chain([message]));
    }
    messages
}

fn transactions(batch: Bytes, height: u64) -> Bytes {
    wire::encode(&wire::Gossip { height, kind: Some(gossip::Kind::Transactions(batch)), ..Default::default() })
}

/// Copies of a message that are cut short or have one byte changed. Never the last, which could mend a forgery.
fn mutations(message: &Bytes, count: usize) -> impl Iterator<Item = Bytes> + use<> {
    let (message, mut rng) = (message.clone(), StdRng::seed_from_u64(1));
    (0..count).map(move |_| {
        let (mut bytes, at) = (message.to_vec(), rng.random_range(0..message.len() - 1));
        if rng.random() {
            bytes.truncate(at);
        } else {
            bytes[at] ^= rng.random_range(1..=u8::MAX);
        }
        bytes.into()
    })
}
