//! A reader that lies, and members that ask a reader for what is not theirs.

use bytes::Bytes;
use docketd_ledger::wire::{self, gossip, peer_request::Kind};
use docketd_ledger::{
    Endorsed, InstanceId, NodeId, Outcome, Participant, RegisterKeys, Transaction, TransactionId, ViewPass, WalletKey,
};
use docketd_p2p::{Lane, RequestError};
use docketd_testnet::{Reply, wait_until};
use prost::Message;
use reqwest::Method;
use serde_json::{Value, json};

use crate::claim::{self, INSURER, SHIPPER, SURVEYOR, take};
use crate::network::{Network, read, settled};
use crate::problem;
use crate::rogue::Rogue;
use crate::roles::{state, warnings};
use crate::signer;

/// Node 0 reads and votes, node 1 only reads, node 2 is a blind validator and node 3 follows. The rogue reads too.
fn three_readers() -> (Network, Rogue, String) {
    let network = Network::start(4);
    let rogue = Rogue::connect(&network);
    let readers = [network.ids(&[0, 1]), vec![rogue.keys.id().to_string()]].concat();
    let roles = json!({ "validators": network.ids(&[0, 2]), "followers": network.ids(&[3]), "readers": readers, "endorsements": 2 });
    let register = network.found(0, roles);
    (network, rogue, register)
}

#[test]
fn a_false_or_incomplete_view_is_caught_and_the_true_one_comes_from_another_reader() {
    let (mut network, rogue, register) = three_readers();
    let (keys, liar) = (rogue.register_keys(), rogue.keys.id().to_string());
    let claims = network.claims_at(&register, [0, 3, 0, 0]);
    let surveyor = &claims.parties[SURVEYOR];
    network.stop(3);
    let [first, second] = [(); 2].map(|()| {
        let instance = claims.start().unwrap();
        let reported = take(&claims, &instance, SHIPPER, 1, &claim::report());
        (instance, reported["transactionId"].as_str().unwrap().to_owned())
    });
    settled(&network.admins[2], &register, &second.1);
    [0, 1].into_iter().for_each(|node| network.stop(node));

    // As a reader, it has the true seed of the salts.
    let serve = |transaction: &str, view: Value| {
        let salts = keys.data[0].view_salts(&transaction.parse().unwrap(), &surveyor.wallet.parse().unwrap());
        let view = [salts.seed().as_slice(), view.to_string().as_bytes()].concat().into();
        rogue.serve_views(Some(wire::encode(&wire::ViewReply { view, ..Default::default() })));
    };
    let refused = |code| {
        let reply = state(surveyor, &first.0);
        problem::expect(&reply, 503);
        assert!(reply.body["detail"].as_str().unwrap().contains("as it was sealed"), "{reply:#?}");
        let caught = warnings(&surveyor.client, &register, code);
        assert!(matches!(&caught[..], [message] if message.contains(&liar)), "{caught:?}");
    };
    serve(&first.1, json!({ "/cargo": "Gold", "/shipment": "SHP-00001" }));
    network.resume(&[3]);
    settled(&surveyor.client, &register, &second.1);
    wait_until("the rogue is back", || Ok(surveyor.client.is_connected_to(&liar)?.then_some(()))).unwrap();
    refused("false-view");
    serve(&first.1, json!({ "/cargo": "Tea" }));
    refused("false-view");
    rogue.serve_views(Some(Bytes::new()));
    refused("withheld-view");
    assert!(std::fs::read_to_string(network.nodes[3].log_path()).unwrap().contains("not the sealed one"));

    // The same reply with the true fields is taken, so the others failed for their content.
    let expected = json!({ "cargo": "Tea", "shipment": "SHP-00001" });
    serve(&second.1, json!({ "/cargo": "Tea", "/shipment": "SHP-00001" }));
    assert_eq!(state(surveyor, &second.0).body["data"], expected);

    rogue.serve_views(None);
    network.resume(&[1]);
    let view = wait_until("a reader serves it", || Ok(state(surveyor, &first.0).body.get("data").cloned())).unwrap();
    assert_eq!(view, expected);
}

#[test]
fn a_false_or_stale_endorsement_seals_nothing_and_the_true_outcome_follows() {
    let (mut network, rogue, register) = three_readers();
    let keys = rogue.register_keys();
    let claims = network.claims_at(&register, [0, 3, 2, 0]);
    let (instance, surveyor) = (claim::reported(&claims), &claims.parties[SURVEYOR]);
    network.stop(1);
    let body = json!({ "senderWallet": surveyor.wallet, "payloadData": claim::survey(10) });
    let pending = surveyor.client.post(&format!("/api/instances/{instance}/actions/2/execute?wait=false"), &body);
    let id: TransactionId = pending.unwrap().field("/transactionId").unwrap();

    // One more endorsement like node 0's would seal it. The rogue's are for an earlier state, or another outcome.
    let honest = wait_until("node 0 endorses", || Ok(overhear_endorsement(&rogue, &keys, id))).unwrap();
    let stale = Endorsed { previous: instance.parse().unwrap(), ..honest.clone() };
    let untrue = Endorsed { outcome: Outcome::Refused, ..honest };
    let endorsements = [stale, untrue].map(|endorsed| wire::Endorsement {
        transaction: id.to_field(),
        previous: endorsed.previous.to_field(),
        outcome: endorsed.outcome.encode(),
        work: endorsed.work,
        signer: Some(wire::Signer {
            node: rogue.keys.id().to_field(),
            signature: endorsed.sign(&register.parse().unwrap(), 0, &rogue.keys).to_field(),
        }),
    });
    let endorsements = wire::encode(&wire::EndorsementBatch { endorsements: endorsements.into() });

    // A transaction that follows them down the same lane is sealed, so they did arrive, and a docket went by.
    let (key, name) =
        (WalletKey::from_seed(&[7; 32]), Participant { name: "Witness".into(), organisation: String::new() });
    let data_key = docketd_ledger::EncryptionKey::from_slice(&[9; 32]).unwrap();
    let kind = docketd_ledger::Kind::Introduce;
    let witness =
        Transaction::sign(&key, register.parse().unwrap(), kind, &name.encode(), &data_key, &mut rand::rng()).unwrap();
    let path = |id: TransactionId| format!("/api/registers/{register}/transactions/{id}");
    wait_until("the witness is sealed", || {
        for kind in
            [gossip::Kind::Endorsements(endorsements.clone()), gossip::Kind::Transactions(signer::batch(&witness))]
        {
            rogue.gossip(&keys, Lane::Bulk, &wire::encode(&wire::Gossip { kind: Some(kind), ..Default::default() }));
        }
        Ok((surveyor.client.get(&path(witness.id()))?.status == 200).then_some(()))
    })
    .unwrap();
    assert_eq!(read(&surveyor.client, &path(id))["status"], "Pending");

    network.resume(&[1]);
    for node in [3, 0, 2] {
        assert_eq!(settled(&network.admins[node], &register, &id.to_string())["status"], "Sealed");
    }
    for node in [0, 2] {
        let caught = || Ok(warnings(&network.admins[node], &register, "false-endorsement").pop());
        assert!(wait_until("the rogue is listed", caught).unwrap().contains(&rogue.keys.id().to_string()));
    }
    assert_eq!(claims.parties[INSURER].view(&instance).unwrap()["payout"], 19_500);
    network.stop_and_verify();
}

fn overhear_endorsement(rogue: &Rogue, keys: &RegisterKeys, id: TransactionId) -> Option<Endorsed> {
    let batches = rogue.overhear(keys).into_iter().filter_map(|message| match message.kind? {
        gossip::Kind::Endorsements(batch) => Some(wire::EndorsementBatch::decode(batch).unwrap().endorsements),
        _ => None,
    });
    batches.flatten().find(|said| said.transaction == id.to_field()).map(|said| Endorsed {
        transaction: id,
        previous: TransactionId::from_field("previous", &said.previous).unwrap(),
        outcome: Outcome::decode(said.outcome).unwrap(),
        work: said.work,
    })
}

#[test]
fn a_reader_serves_only_a_member_with_the_wallets_pass_and_a_removed_one_gets_no_later_docket() {
    let network = Network::start(1);
    let (member, stranger) = (Rogue::connect(&network), Rogue::connect(&network));
    let register = network.found(0, json!({ "followers": [member.keys.id()] }));
    let (node, wallet): (NodeId, _) = (network.entry(0).node_id.parse().unwrap(), WalletKey::from_seed(&[3; 32]));
    let mut claims = network.claims_at(&register, [0; 4]);
    claims.parties[SURVEYOR].wallet = wallet.address().to_string();
    let (instance, other) = (claims.start().unwrap(), claims.start().unwrap());
    let reported = take(&claims, &instance, SHIPPER, 1, &claim::report());
    let transaction = reported["transactionId"].as_str().unwrap().parse::<TransactionId>().unwrap().to_field();

    let now_ms = jiff::Timestamp::now().as_millisecond() as u64;
    let pass = |key: &WalletKey, instance: &str, bearer: &Rogue, expires_ms| {
        let instance: InstanceId = instance.parse().unwrap();
        ViewPass::sign(key, register.parse().unwrap(), instance, bearer.keys.id(), expires_ms).encode()
    };
    let ask = |asker: &Rogue, pass| {
        let reply = asker.ask(node, Kind::View(wire::ViewRequest { pass, transaction: transaction.clone() }));
        reply.map(|reply| wire::ViewReply::decode(reply).unwrap())
    };
    let (soon_ms, sound) = (now_ms + 600_000, pass(&wallet, &instance, &member, now_ms + 600_000));
    let served = ask(&member, sound.clone()).unwrap();
    assert_eq!(&served.view[32..], br#"{"/cargo":"Tea","/shipment":"SHP-00001"}"#);
    assert!(served.report.is_empty(), "the shipper's report went to the surveyor");
    let unbound = pass(&WalletKey::from_seed(&[4; 32]), &instance, &member, soon_ms);
    assert_eq!(ask(&member, unbound).unwrap(), wire::ViewReply::default());

    let mut forged = sound.clone();
    signer::flip_last_bit(&mut forged);
    for (asker, pass) in [
        (&stranger, pass(&wallet, &instance, &stranger, soon_ms)),
        (&member, pass(&wallet, &instance, &stranger, soon_ms)),
        (&member, pass(&wallet, &other, &member, soon_ms)),
        (&member, pass(&wallet, &instance, &member, now_ms - 1)),
        (&member, pass(&wallet, &instance, &member, u64::MAX)),
        (&member, forged),
        (&member, Bytes::new()),
    ] {
        assert!(matches!(ask(asker, pass), Err(RequestError::Refused)));
    }

    network.change(&register, &[0], "RemoveFollower", &member.keys.id().to_string());
    let removal = crate::network::height(&network.admins[0], &register);
    claim::reported(&claims);
    let mut network = network;
    for is_restarted in [false, true] {
        if is_restarted {
            network.stop(0);
            network.resume(&[0]);
            let is_back = || Ok(member.ask(node, Kind::Card(wire::CardRequest {})).ok());
            wait_until("the removed member is connected again", is_back).unwrap();
        }
        let id = register.parse::<docketd_ledger::RegisterId>().unwrap().to_field();
        let dockets =
            member.ask(node, Kind::Dockets(wire::DocketsRequest { register: id.clone(), first: 1, count: 0 }));
        assert_eq!(wire::Dockets::decode(dockets.unwrap()).unwrap().dockets.len() as u64, removal);
        let asked =
            wire::encode(&wire::Heights { registers: vec![wire::Height { register: id, height: 0 }], time_ms: 0 });
        let heights = wire::Heights::decode(member.ask(node, Kind::Heights(asked)).unwrap()).unwrap();
        assert_eq!(heights.registers[0].height, removal);
        assert!(matches!(ask(&member, sound.clone()), Err(RequestError::Refused)));
    }
}

#[test]
fn submitting_anothers_transaction_tells_nothing_of_why_it_was_refused() {
    let mut network = Network::start(2);
    let register = network.found(0, json!({ "validators": network.ids(&[0, 1]), "readers": network.ids(&[0]) }));
    let surveyor = signer::Signer::new();
    let claims = surveyor.as_surveyor(&network.claims_at(&register, [0, 0, 0, 0]));
    let (instance, blind) = (claims.start().unwrap(), network.admins[1].clone());
    let reported = take(&claims, &instance, SHIPPER, 1, &claim::report());
    settled(&blind, &register, reported["transactionId"].as_str().unwrap());
    let invalid = surveyor.sign(&blind, &instance, &json!({}));
    let submit = || {
        let request = blind.request(Method::POST, "/api/transactions?wait=false").header("Idempotency-Key", "k");
        Reply::to(request.body(signer::batch(&invalid))).unwrap()
    };
    network.stop(0);
    assert_eq!(submit().status, 202);
    network.resume(&[0]);
    assert_eq!(settled(&blind, &register, &invalid.id().to_string())["status"], "Refused");

    // Once its signer has asked, the node knows the reason.
    let wallet = &claims.parties[SURVEYOR].wallet;
    let result = format!("/api/registers/{register}/transactions/{}/result?wallet={wallet}", invalid.id());
    let pass = surveyor.pass(&register, &instance, &network.entry(1).node_id);
    let own = Reply::to(blind.request(Method::GET, &result).header("Docket-Pass", pass)).unwrap();
    assert_eq!(own.body["code"], "invalid-data", "{own:#?}");
    let public = submit();
    assert_eq!((public.status, &public.body["code"]), (400, &json!("refused")), "{public:#?}");
}
