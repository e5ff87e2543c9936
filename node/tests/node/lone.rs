//! A node with no peers.

use docketd_testnet::{DEMO_BLUEPRINT, Workflow};
use serde_json::json;

use crate::claim::{self, INSURER, SMALL_CLAIM_DOCKETS, SURVEYOR, take};
use crate::network::{Network, height, read, settled};

#[test]
fn a_lone_node_seals_also_after_a_restart_and_a_crash() {
    let mut network = Network::start(1);
    let admin = network.admins[0].clone();
    let founded = admin.post("/api/registers", &json!({ "name": "Alone" })).unwrap();
    assert_eq!(founded.status, 201);
    assert_eq!((&founded.body["validators"], &founded.body["height"]), (&json!([network.entry(0).node_id]), &json!(0)));
    let register: String = founded.field("/id").unwrap();
    let claims = Workflow::publish(&network.admins, &register, DEMO_BLUEPRINT).unwrap();
    claim::run_small(&claims);
    let instance = claim::reported(&claims);
    let before = 1 + SMALL_CLAIM_DOCKETS + 2;

    network.stop(0);
    network.resume(&[0]);
    assert_eq!(height(&admin, &register), before);
    assert_eq!(read(&admin, "/health")["status"], "Healthy");
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));

    // Killed the moment that it has acknowledged an action, it keeps that action.
    let body = json!({ "senderWallet": claims.parties[INSURER].wallet, "payloadData": claim::payment() });
    let reply = admin.post(&format!("/api/instances/{instance}/actions/5/execute?wait=false"), &body).unwrap();
    network.kill(&[0]);
    network.resume(&[0]);
    assert_eq!(settled(&admin, &register, &reply.field::<String>("/transactionId").unwrap())["status"], "Sealed");
    assert_eq!(read(&admin, &format!("/api/instances/{instance}"))["state"], "Completed");
    assert_eq!(claims.parties[INSURER].view(&instance).unwrap()["payout"], 19_500);

    claim::run_small(&claims);
    assert_eq!(network.agreed_height(&register), before + 2 + SMALL_CLAIM_DOCKETS);
    network.stop_and_verify();
}
