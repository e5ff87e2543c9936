//! A connected peer that is no member, though it has been told every id and the members' topic.

use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Digest, InstanceId, NodeId, RegisterId, TransactionId, ViewPass, WalletKey};
use docketd_p2p::RequestError;
use docketd_testnet::{Workflow, wait_until};
use serde_json::json;

use crate::network::{Network, settled};
use crate::rogue::Rogue;

const NAME: &str = "NAME-5c1e77d0";
const TITLE: &str = "TITLE-90ab42f3";
const SECRET: &str = "SECRET-e36d18b4";
/// Enough for a transaction to be announced and pulled.
const LARGE_BYTES: usize = 300_000;

fn letters() -> String {
    let blueprint = json!({
        "title": TITLE,
        "description": "One party writes to the other.",
        "participants": [{ "id": "writer", "name": "Writer" }, { "id": "reader", "name": "Reader" }],
        "actions": [{
            "id": 1, "title": "Write", "sender": "writer",
            "disclosures": [{ "participantAddress": "reader", "dataPointers": ["/*"] }],
        }],
    });
    blueprint.to_string()
}

#[test]
fn a_stranger_on_the_members_topic_that_asks_for_everything_learns_nothing() {
    let mut network = Network::start(2);
    let (member, stranger) = (Rogue::connect(&network), Rogue::connect(&network));
    let founding = json!({ "name": NAME, "validators": network.ids(&[0, 1]), "followers": [member.keys.id()] });
    let register: String = network.admins[0].post("/api/registers", &founding).unwrap().field("/id").unwrap();
    let (id, topic) = (register.parse::<RegisterId>().unwrap(), member.register_keys().topic);
    let topics = [topic, id.to_field().as_ref().try_into().unwrap(), [0; 32]];
    assert!(stranger.eavesdrop(&topics).is_empty());

    let mut workflow = Workflow::publish(&network.admins, &register, &letters()).unwrap();
    let wallet = WalletKey::from_seed(&rand::random());
    workflow.parties[1].wallet = wallet.address().to_string();
    let writer = &workflow.parties[0];
    let (mut instances, mut heard) = (Vec::new(), Vec::new());
    wait_until("a member that listens in the same way hears frames", || {
        instances.push(workflow.start()?);
        heard.extend(member.eavesdrop(&topics));
        Ok((instances.len() >= 3 && !heard.is_empty()).then_some(()))
    })
    .unwrap();
    let write = |instance: &str, text: String| -> String {
        let action = json!({
            "instanceId": instance, "actionId": 1, "senderWallet": writer.wallet, "payloadData": { "text": text },
        });
        writer.client.post("/api/actions?wait=false", &action).unwrap().field("/transactionId").unwrap()
    };
    let large = || SECRET.repeat(LARGE_BYTES / SECRET.len());
    let upload =
        writer.client.post_bytes(&format!("/api/files/{}/{register}?name=a", writer.wallet), "text/plain", SECRET);
    let file = upload.unwrap().field::<Digest>("/fileId").unwrap();
    let sealed = [write(&instances[0], SECRET.to_owned()), write(&instances[1], large())];
    sealed.iter().for_each(|id| assert_eq!(settled(&writer.client, &register, id)["status"], "Sealed"));
    let height = network.agreed_height(&register);
    network.kill(&[1]);
    let pending = write(&instances[2], large());

    let transactions = [&sealed[0], &sealed[1], &pending].map(|id| id.parse::<TransactionId>().unwrap().to_field());
    let instances: Vec<InstanceId> = instances.iter().map(|id| id.parse().unwrap()).collect();
    // Each of these, asked by a member, brings something.
    let requests = |asker: &Rogue, register: RegisterId| {
        let expires_ms = jiff::Timestamp::now().as_millisecond() as u64 + 600_000;
        let views = instances.iter().zip(&transactions[..2]).map(|(&instance, transaction)| {
            let pass = ViewPass::sign(&wallet, register, instance, asker.keys.id(), expires_ms).encode();
            Kind::View(wire::ViewRequest { pass, transaction: transaction.clone() })
        });
        let register = register.to_field();
        let dockets = (1..=height)
            .map(|first| Kind::Dockets(wire::DocketsRequest { register: register.clone(), first, count: 0 }));
        let pulls = (0..2).map(|index| {
            let transaction = transactions[2].clone();
            Kind::Transaction(wire::TransactionRequest { register: register.clone(), transaction, index })
        });
        let heights =
            wire::Heights { registers: vec![wire::Height { register: register.clone(), height: 0 }], time_ms: 0 };
        let chunk = wire::ChunkRequest { register: register.clone(), file: file.to_field(), index: 0 };
        views
            .chain(dockets)
            .chain(pulls)
            .chain([Kind::Heights(wire::encode(&heights)), Kind::Chunk(chunk)])
            .collect::<Vec<_>>()
    };
    let node: NodeId = network.entry(0).node_id.parse().unwrap();
    let answer = |asker: &Rogue, request: &Kind| match asker.ask(node, request.clone()) {
        Err(RequestError::Refused) => None,
        reply => Some(reply.unwrap()),
    };
    for request in requests(&member, id) {
        assert!(answer(&member, &request).is_some_and(|reply| !reply.is_empty()), "{request:?}");
    }
    let unknown: RegisterId = "7".repeat(64).parse().unwrap();
    for (request, of_no_register) in requests(&stranger, id).iter().zip(requests(&stranger, unknown)) {
        let reply = answer(&stranger, request);
        assert!(reply.as_ref().is_none_or(Bytes::is_empty), "{request:?} brought {reply:?}");
        assert_eq!(reply, answer(&stranger, &of_no_register), "{request:?} shows that the register is there");
    }
    let genesis = wire::DocketsRequest { register: id.to_field(), first: 0, count: 0 };
    assert_eq!(answer(&stranger, &Kind::Dockets(genesis)), Some(Bytes::new()));

    // Peers that meet again compare their heights and pools.
    network.resume(&[1]);
    assert_eq!(settled(&writer.client, &register, &pending)["status"], "Sealed");
    assert_eq!(stranger.eavesdrop(&topics), Vec::<Bytes>::new());
    assert_eq!(stranger.requests_received(), Vec::<Bytes>::new());

    // Had a frame reached it all the same, it could not have read it.
    heard.extend(member.eavesdrop(&topics));
    let texts = [NAME, TITLE, SECRET, &register, &writer.wallet].map(|text| Bytes::from(text.to_owned()));
    let ids = instances.iter().map(InstanceId::to_field).chain(transactions).chain([id.to_field(), file.to_field()]);
    for secret in ids.chain(texts) {
        let shows_it = |frame: &Bytes| frame.windows(secret.len()).any(|window| window == secret);
        assert!(!heard.iter().any(shows_it), "a frame shows {secret:?}");
    }
    network.stop_and_verify();
}
