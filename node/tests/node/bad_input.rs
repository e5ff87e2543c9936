//! Bad input gets a problem that names the field and the cause, and changes nothing.

use bytes::Bytes;
use docketd_testnet::{Client, DEMO_BLUEPRINT, Party, Reply, Workflow};
use serde_json::{Value, json};

use crate::claim::{self, INSURER, SHIPPER, SURVEYOR, take};
use crate::network::{Network, height, read};
use crate::problem;
use crate::signer::{self, Signer, flip_last_bit};

const MIB: usize = 1024 * 1024;

#[test]
fn data_that_fails_its_schema_is_refused_by_field() {
    let claim = Claim::start();
    let shipper = &claim.workflow.parties[SHIPPER];
    for (field, value, cause) in [
        ("insuredValue", json!("a lot"), "number"),
        ("insuredValue", json!(-1), "0"),
        ("shipment", json!("SHP-1"), "pattern"),
        ("cargo", json!("x".repeat(201)), "200"),
        ("colour", json!("red"), "not allowed"),
        ("payout", json!(1_000_000), "calculated"),
    ] {
        let mut report = claim::report();
        report[field] = value;
        claim.refuses(shipper.act(&claim.instance, 1, &report).unwrap(), 400, &format!("/payloadData/{field}"), cause);
    }
    let empty = || shipper.act(&claim.instance, 1, &json!({})).unwrap();
    claim.refuses(empty(), 400, "/payloadData/shipment", "required");
    claim.refuses(empty(), 400, "/payloadData/bankAccount", "required");
    claim.refuses(shipper.act(&claim.instance, 1, &json!([])).unwrap(), 400, "/payloadData", "object");
    claim.still_takes_the_report();
}

#[test]
fn an_action_out_of_turn_or_replayed_is_refused() {
    let mut claim = Claim::start();
    let (instance, parties) = (claim.instance.clone(), claim.workflow.parties.clone());
    let stranger = Party::new("stranger", claim.admin()).unwrap();
    for party in [&parties[INSURER], &stranger] {
        claim.refuses(party.act(&instance, 1, &claim::report()).unwrap(), 403, "/senderWallet", "shipper");
    }
    claim.refuses(parties[INSURER].act(&instance, 5, &claim::payment()).unwrap(), 409, "/actionId", "not open");
    claim.refuses(parties[SHIPPER].act(&instance, 99, &claim::report()).unwrap(), 409, "/actionId", "not open");
    claim.refuses(parties[SHIPPER].reject(&instance, 1, "No").unwrap(), 400, "/actionId", "rejected");

    claim.advance(SHIPPER, 1, &claim::report());
    claim.refuses(parties[SHIPPER].act(&instance, 1, &claim::report()).unwrap(), 409, "/actionId", "not open");
    claim.refuses(parties[SURVEYOR].reject(&instance, 2, "").unwrap(), 400, "/reason", "reason");
    claim.refuses(parties[SHIPPER].reject(&instance, 2, "No").unwrap(), 403, "/senderWallet", "surveyor");

    claim.advance(SURVEYOR, 2, &claim::survey(10));
    claim.advance(INSURER, 5, &claim::payment());
    claim.refuses(parties[INSURER].act(&instance, 5, &claim::payment()).unwrap(), 409, "/actionId", "not open");
}

#[test]
fn a_forged_malformed_or_replayed_signed_transaction_is_refused() {
    let (mut claim, surveyor) = (Claim::start(), Signer::new());
    claim.instance = claim::reported(&surveyor.as_surveyor(&claim.workflow));
    claim.before = claim.snapshot();
    let admin = claim.admin().clone();
    let submit = |batch| signer::submit(&admin, "", batch);
    let sign = |signer: &Signer, survey| signer.sign(&admin, &claim.instance, &claim::survey(survey));
    let (sound, rival, by_a_stranger) = (sign(&surveyor, 10), sign(&surveyor, 20), sign(&Signer::new(), 10));

    let forgeries = [
        signer::altered(&sound, |raw| flip_last_bit(&mut raw.signature)),
        signer::altered(&sound, |raw| flip_last_bit(&mut raw.payload)),
        signer::altered(&sound, |raw| raw.header = rival.signed_header().clone()),
        signer::altered(&sound, |raw| raw.signature = by_a_stranger.signature().to_field()),
    ];
    for forged in forgeries {
        claim.refuses(submit(forged.clone()), 400, "/transactions/0/signature", "not its signer's");
        // Batches join end to end. The sound transaction goes down with the forgery behind it.
        let both = [signer::batch(&sound), forged].concat();
        claim.refuses(submit(both.into()), 400, "/transactions/1/signature", "not its signer's");
    }
    claim.refuses(submit(signer::altered(&sound, |raw| raw.signature.clear())), 400, "/transactions/0", "signature");
    claim.refuses(submit(signer::batch(&sound).slice(..50)), 400, "", "protobuf");
    claim.refuses(submit(Bytes::new()), 400, "/transactions", "missing");
    claim.refuses(submit(signer::batch(&by_a_stranger)), 403, "/senderWallet", "surveyor");
    claim.refuses(submit(signer::batch(&sign(&surveyor, 101))), 400, "/payloadData/damagePercent", "100");

    assert_eq!(submit(signer::batch(&sound)).field::<String>("/results/0/status").unwrap(), "Sealed");
    claim.before = claim.snapshot();
    claim.refuses_whole(submit(signer::batch(&sound)), 409, "already sealed");
    claim.refuses(submit(signer::batch(&rival)), 409, "/actionId", "not open");
}

#[test]
fn malformed_json_is_refused_with_its_place() {
    let claim = Claim::start();
    let wallet = &claim.workflow.parties[SHIPPER].wallet;
    let with_payload = |payload: &str| format!(r#"{{"senderWallet": "{wallet}", "payloadData": {payload}}}"#);
    for (body, path, cause) in [
        (String::new(), "", "line 1"),
        ("[]".to_owned(), "", "object"),
        (with_payload("{}") + "}", "", "trailing"),
        (with_payload("{\n\"cargo\": Tea}"), "/payloadData", "line 2"),
        (with_payload(&("[".repeat(100_000) + &"]".repeat(100_000))), "", "64"),
        (with_payload(&("[".repeat(65) + &"]".repeat(65))), "", "64"),
        (with_payload(r#"{"cargo": "Tea", "cargo": "Gold"}"#), "/payloadData/cargo", "cargo"),
        ("{}".to_owned(), "/senderWallet", "required"),
        (r#"{"senderWallet": 7}"#.to_owned(), "/senderWallet", "string"),
        (with_payload("{}").replace("dkt1", "dkt1q"), "/senderWallet", "wallet address"),
    ] {
        claim.refuses(claim.execute(body), 400, path, cause);
    }
    // The byte-order mark promises UTF-8.
    claim.refuses(claim.execute(b"\xef\xbb\xbf{\"senderWallet\": \"\xff\"}"), 400, "", "UTF-8");
    claim.still_takes_the_report();
}

#[test]
fn an_oversized_body_is_refused_with_its_limit() {
    let claim = Claim::start();
    let admin = claim.admin();
    let report_of = |bytes| {
        let report = json!({ "cargo": "x".repeat(bytes) });
        claim.workflow.parties[SHIPPER].act(&claim.instance, 1, &report).unwrap()
    };
    claim.refuses(report_of(MIB), 413, "/payloadData", "1 MiB");
    claim.refuses_whole(report_of(20 * MIB), 413, "1 MiB");
    claim.refuses_whole(signer::submit(admin, "", vec![0; 16 * MIB + 1].into()), 413, "16 MiB");
    claim.refuses_whole(signer::submit(admin, "", b"\x0a\x00".repeat(1001).into()), 413, "1000");
    claim.refuses_whole(admin.post("/api/registers", &json!({ "name": "x".repeat(MIB) })).unwrap(), 413, "KiB");
    let mut blueprint: Value = serde_json::from_str(DEMO_BLUEPRINT).unwrap();
    blueprint["description"] = json!("x".repeat(2 * MIB));
    claim.refuses_whole(admin.post("/api/blueprints", &blueprint).unwrap(), 413, "blueprint is limited");
    assert_eq!(admin.list("/api/blueprints").unwrap().len(), 1);
    claim.still_takes_the_report();
}

#[test]
fn a_bad_blueprint_start_or_register_is_refused_by_field() {
    let claim = Claim::start();
    let (admin, workflow) = (claim.admin(), &claim.workflow);
    let mut blueprint: Value = serde_json::from_str(DEMO_BLUEPRINT).unwrap();
    blueprint["actions"][1]["sender"] = json!("nobody");
    let draft: String = admin.post("/api/blueprints", &blueprint).unwrap().field("/id").unwrap();
    let published =
        admin.post(&format!("/api/blueprints/{draft}/publish"), &json!({ "registerId": workflow.register }));
    claim.refuses(published.unwrap(), 400, "/actions/1/sender", "nobody");

    let mut start = workflow.new_instance();
    start["participantWallets"].as_object_mut().unwrap().remove("insurer");
    claim.refuses(admin.post("/api/instances", &start).unwrap(), 400, "/participantWallets/insurer", "wallet");
    start["registerId"] = json!("abc");
    claim.refuses(admin.post("/api/instances", &start).unwrap(), 400, "/registerId", "hexadecimal");

    let own = &claim.network.entry(0).node_id;
    for (body, path, cause) in [
        (json!({ "name": " " }), "/name", "characters"),
        (json!({ "name": "Twice", "validators": [own, own] }), "/validators/1", "twice"),
        (json!({ "name": "Typo", "validators": ["node2"] }), "/validators/0", "node id"),
    ] {
        claim.refuses(admin.post("/api/registers", &body).unwrap(), 400, path, cause);
    }
    assert_eq!(admin.list("/api/registers").unwrap().len(), 1);
    claim.still_takes_the_report();
}

/// A claim on a lone node, and how things stood before any bad input.
struct Claim {
    network: Network,
    workflow: Workflow,
    instance: String,
    before: Value,
}

impl Claim {
    fn start() -> Self {
        let network = Network::start(1);
        let workflow = network.claims();
        let mut claim = Self { instance: workflow.start().unwrap(), network, workflow, before: Value::Null };
        claim.before = claim.snapshot();
        claim
    }

    fn admin(&self) -> &Client {
        &self.network.admins[0]
    }

    fn snapshot(&self) -> Value {
        json!({
            "height": height(self.admin(), &self.workflow.register),
            "instance": read(self.admin(), &format!("/api/instances/{}", self.instance)),
            "view": self.workflow.parties[INSURER].view(&self.instance).unwrap(),
        })
    }

    fn execute(&self, body: impl Into<Vec<u8>>) -> Reply {
        let path = format!("/api/instances/{}/actions/1/execute", self.instance);
        self.admin().post_bytes(&path, "application/json", body).unwrap()
    }

    #[track_caller]
    fn refuses(&self, reply: Reply, status: u16, path: &str, cause: &str) {
        problem::expect_at(&reply, status, path, cause);
        assert_eq!(self.snapshot(), self.before);
    }

    /// For a fault of the request as a whole, which no one field has.
    #[track_caller]
    fn refuses_whole(&self, reply: Reply, status: u16, cause: &str) {
        problem::expect(&reply, status);
        assert!(reply.body["detail"].as_str().unwrap().contains(cause), "expected {cause:?} in {reply:#?}");
        assert_eq!(self.snapshot(), self.before);
    }

    /// A sound action lands in the very next docket, alone, so nothing that was refused lingers in the pool.
    #[track_caller]
    fn advance(&mut self, party: usize, action: i64, payload: &Value) {
        let reply = take(&self.workflow, &self.instance, party, action, payload);
        let latest = read(self.admin(), &format!("/api/registers/{}/dockets/latest", self.workflow.register));
        assert_eq!(latest["number"], self.before["height"].as_u64().unwrap() + 1);
        assert_eq!(latest["transactionIds"], json!([reply["transactionId"]]));
        self.before = self.snapshot();
    }

    #[track_caller]
    fn still_takes_the_report(mut self) {
        self.advance(SHIPPER, 1, &claim::report());
    }
}
