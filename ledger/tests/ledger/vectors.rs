//! The test vectors of `docs/wire-format.md`, made again from their inputs.

use std::convert::Infallible;
use std::fs;

use docketd_ledger::VoteKind::Precommit;
use docketd_ledger::{
    Binding, BlueprintId, Digest, Docket, Entry, Evidence, Genesis, Issued, Kind, Lineup, NodeKeys, Opening, Operation,
    Outcome, Position, Receipt, Roster, Start, Subject, Transaction, TransactionId, Turn, ViewCommitment, ViewPass,
    WalletKey, merkle_root,
};
use hkdf::Hkdf;
use rand::{TryCryptoRng, TryRng};
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256, Sha512};

use crate::register::{FOUNDED_MS, Register, node, seal, wallet};
use crate::rosters::enactment;

const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/wire-format.vectors.json");
const BLUEPRINT: &str = r#"{"title":"Permit"}"#;
const PAYLOAD: &str = r#"{"price":1250.50,"approved":true}"#;
const VIEW: &str = r#"{
    "/approved": true, "/note": "café \"x\"\n\u001f/😀", "/price": 1250.50,
    "/site": {"floors": 3, "10": 1E3, "a/b": {"owner": "Ada", "zone": [12345678901234567890, {"z": null, "a": {}}]}, "none": {}},
    "/tax/rate": 0.2
}"#;

/// Gives the bytes 0, 1, 2 and so on, so that any language can do the same.
struct Counting(u8);

impl TryRng for Counting {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        rand::rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        rand::rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for byte in bytes {
            (*byte, self.0) = (self.0, self.0.wrapping_add(1));
        }
        Ok(())
    }
}

impl TryCryptoRng for Counting {}

fn counted(range: std::ops::Range<u8>) -> String {
    hex::encode(Vec::from_iter(range))
}

fn message(tag: &str, parts: &[&[u8]]) -> Vec<u8> {
    let tag = format!("docketd/1/{tag}");
    let parts = [&[tag.as_bytes()], parts].concat();
    parts.iter().flat_map(|part| [&(part.len() as u64).to_be_bytes(), *part].concat()).collect()
}

fn primitives() -> Value {
    let leaves: Vec<_> = (0..5u8).map(|leaf| [leaf]).collect();
    let blueprint_version = message("blueprint-version", &[BLUEPRINT.as_bytes()]);
    let hash = Digest::of_blueprint(BLUEPRINT.as_bytes());
    assert_eq!(Sha256::digest(&blueprint_version).as_slice(), hash.as_bytes());
    json!({
        "tagged": {"tag": "blueprint-version", "parts": [hex::encode(BLUEPRINT)], "message": hex::encode(blueprint_version), "hash": hash},
        "merkle": {
            "leaves": Vec::from_iter(leaves.iter().map(hex::encode)),
            "rootsOfFirst": Vec::from_iter((0..=5).map(|count| merkle_root(&leaves[..count]))),
        },
        "node": {"publicKey": hex::encode(node(1).id().as_bytes()), "id": node(1).id()},
    })
}

fn wallet_of_phrase() -> (WalletKey, Value) {
    let phrase = bip39::Mnemonic::from_entropy(&Vec::from_iter(0..32)).unwrap();
    let seed = phrase.to_seed_normalized("");
    let secret: [u8; 32] = Hkdf::<Sha512>::extract(Some(b"ed25519 seed"), &seed).0[..32].try_into().unwrap();
    let key = WalletKey::from_seed(&secret);
    let vector = json!({
        "phrase": phrase.to_string(), "bip39Seed": hex::encode(seed), "secretKey": hex::encode(secret),
        "publicKey": hex::encode(key.address().as_bytes()), "address": key.address(),
        "message": "hello", "messageSignature": key.sign_message(b"hello").to_string(),
    });
    (key, vector)
}

fn signed(mut inputs: Value, transaction: &Transaction) -> Value {
    let Value::Object(outputs) = json!({
        "nonce": counted(0..16),
        "header": hex::encode(transaction.signed_header()),
        "payload": hex::encode(transaction.payload()),
        "id": transaction.id(),
        "signature": transaction.signature().to_string(),
        "batch": hex::encode(Transaction::encode_batch(std::slice::from_ref(transaction))),
    }) else {
        unreachable!()
    };
    inputs.as_object_mut().unwrap().extend(outputs);
    inputs
}

fn fields(view: &Value) -> Vec<(&str, &Value)> {
    view.as_object().unwrap().iter().map(|(pointer, value)| (pointer.as_str(), value)).collect()
}

/// A register of four validators loses a reader in docket 1, and seals a step in docket 2.
fn vectors() -> Value {
    let (key, wallet_vector) = wallet_of_phrase();
    let (mut register, me) = (Register::new(1), key.address());
    let lineup = Lineup::of_validators(register.nodes.iter().map(NodeKeys::card));
    register.genesis = Genesis::found(&node(1), "Permits", lineup, FOUNDED_MS, &mut Counting(100)).unwrap();
    let (genesis, id) = (&register.genesis, register.genesis.register());
    let enact = enactment(&register, genesis.roster(), Operation::RemoveReader, 4);
    let roster = Roster::decode(enact.payload().clone()).unwrap();
    let change = Docket::after(id, genesis.header(), FOUNDED_MS + 1, vec![Entry::new(enact, Outcome::Enacted)]);
    let change = seal(change, Precommit, &register.nodes[1..]);

    let sign = |kind, payload: &str| {
        Transaction::sign(&key, id, kind, payload.as_bytes(), roster.data_key(), &mut Counting(0)).unwrap()
    };
    let (blueprint, version_hash) = (BlueprintId::derive(&me, &[7; 16]), Digest::of_blueprint(BLUEPRINT.as_bytes()));
    let bindings = [("applicant", me), ("officer", wallet().address())];
    let start = Start {
        blueprint,
        version: 2,
        version_hash,
        bindings: bindings.map(|(participant, wallet)| Binding { participant: participant.into(), wallet }).into(),
        accepted_issuers: vec![wallet().address()],
    };
    let start = sign(Kind::Start(start), "");
    let turn = |action| Turn::new(start.id().into(), Opening { action, opened_by: start.id() }, 1);
    let credentials = vec![TransactionId::from_bytes([9; 32])];
    let act = sign(Kind::Act(Turn { credentials: credentials.clone(), ..turn(3) }), PAYLOAD);
    let reject = sign(Kind::Reject(turn(0)), "Too dear");
    let pass = ViewPass::sign(&key, id, start.id().into(), node(1).id(), FOUNDED_MS + 60_000);

    let data_key = roster.unwrap_keys(&id, &node(1)).unwrap().data.pop().unwrap();
    let (view, claims) = (serde_json::from_str(VIEW).unwrap(), json!({"/class": "B", "/holder": "Ada"}));
    let (view_salts, claims_salts) = (data_key.view_salts(&act.id(), &me), data_key.claims_salts(&act.id(), &me));
    let view_root = view_salts.commit(fields(&view).into_iter());
    let issued = Issued {
        claims: ViewCommitment { wallet: me, root: claims_salts.commit(fields(&claims).into_iter()) },
        credential_type: "Licence".to_owned(),
        validity: Some("P1Y".to_owned()),
    };
    let outcome = Outcome::Advanced {
        previous: Some(start.id()),
        position: Position { open: vec![Opening { action: 4, opened_by: act.id() }], ..Position::default() },
        views: vec![ViewCommitment { wallet: me, root: view_root }],
        credential: Some(Box::new(issued)),
    };
    let refused = |transaction: &Transaction| Entry::new(transaction.clone(), Outcome::Refused);
    let entries = vec![refused(&reject), Entry::new(act.clone(), outcome), refused(&sign(Kind::Act(turn(5)), "{}"))];
    let sealed =
        seal(Docket::after(id, change.docket.header(), FOUNDED_MS + 2, entries), Precommit, &register.nodes[..3]);
    let evidence = Evidence {
        genesis,
        roster_changes: &[(*change.docket.header(), change.certificate.clone(), roster.clone())],
        sealed: &sealed,
        transaction: act.id(),
        start: start.signed_header().clone(),
    };
    let receipt = |subject, view, salts, pointers: &[&str]| {
        let pointers = Vec::from_iter(pointers.iter().map(ToString::to_string));
        let receipt = Receipt::new(&evidence, (me, subject), &fields(view), salts, &pointers).unwrap();
        let proven = receipt.verify(&id).unwrap();
        json!({
            "receipt": receipt,
            "proves": {
                "registerName": proven.register_name, "docketNumber": proven.docket.number,
                "docketHash": proven.docket.hash(), "timeMs": proven.docket.time_ms, "signer": proven.signer,
                "instanceId": proven.instance, "blueprintId": proven.start.blueprint, "version": proven.start.version,
                "actionId": proven.action, "fields": proven.fields,
            },
        })
    };

    let turn_inputs = |action, credentials: &[TransactionId], plaintext| {
        json!({
            "instance": start.id(), "action": action, "openedBy": start.id(), "credentials": credentials,
            "plaintext": plaintext, "ephemeralSeed": counted(16..48), "payloadNonce": counted(48..60),
        })
    };
    let start_inputs = json!({
        "blueprint": blueprint, "version": 2, "versionHash": version_hash, "acceptedIssuers": [wallet().address()],
        "bindings": bindings.map(|(participant, wallet)| json!({"participant": participant, "wallet": wallet})),
    });
    json!({
        "primitives": primitives(),
        "wallet": wallet_vector,
        "register": {"id": id, "keyEpoch": roster.key_epoch(), "dataKey": hex::encode(roster.data_key().to_bytes())},
        "start": signed(start_inputs, &start),
        "act": signed(turn_inputs(3, &credentials, PAYLOAD), &act),
        "reject": signed(turn_inputs(0, &[], "Too dear"), &reject),
        "pass": {"instance": start.id(), "bearer": node(1).id(), "expiresMs": FOUNDED_MS + 60_000, "pass": hex::encode(pass.encode())},
        "view": {"fields": view, "seed": hex::encode(view_salts.seed()), "root": view_root},
        "receipts": [
            receipt(Subject::View, &view, &view_salts, &["/price", "/site/a~1b/zone"]),
            receipt(Subject::View, &view, &view_salts, &[]),
            receipt(Subject::Credential, &claims, &claims_salts, &["/class"]),
        ],
    })
}

#[test]
fn the_published_vectors_are_what_the_code_makes() {
    let made = serde_json::to_string_pretty(&vectors()).unwrap() + "\n";
    if fs::read_to_string(FILE).ok().as_ref() != Some(&made) {
        let copy = concat!(env!("CARGO_TARGET_TMPDIR"), "/wire-format.vectors.json");
        fs::write(copy, made).unwrap();
        panic!("the wire format has changed, which breaks other clients: compare {FILE} with {copy}");
    }
}
