//! Four nodes, some of them killed.

use docketd_testnet::{DEMO_BLUEPRINT, Workflow, agreed_hashes, wait_until};
use serde_json::json;

use crate::claim::{self, INSURER, REINSURER, SHIPPER, SMALL_CLAIM_DOCKETS, SURVEYOR, take};
use crate::network::{Network, height, read, settled};
use crate::problem;
use crate::signer::{self, Signer};

#[test]
fn with_one_node_killed_sealing_goes_on_and_it_catches_up_on_its_return() {
    let mut network = Network::start(4);
    let claims = network.claims();
    let register = &claims.register;
    network.kill(&[3]);

    // Enough dockets for the dead node's turn to propose to come round, and a blueprint that it never heard of.
    claim::run_small(&claims);
    let unheard = Workflow::publish(&network.admins[..3], register, DEMO_BLUEPRINT).unwrap();
    let instance = claim::reported(&claims);
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(40));
    take(&claims, &instance, INSURER, 3, &json!({ "treaty": "T-1" }));
    let sealed_without_it = agreed_hashes(&network.admins[..3], register).unwrap();
    assert_eq!(sealed_without_it.len() as u64, 2 + SMALL_CLAIM_DOCKETS + 5);
    a_register_cannot_be_founded_with_a_node_that_is_down(&network, 3);

    // Nothing is written from here on, so the node has to find out for itself that it is behind.
    network.resume(&[3]);
    assert_eq!(agreed_hashes(&network.admins, register).unwrap(), sealed_without_it);
    assert_eq!(read(&network.admins[3], &format!("/api/blueprints/{}", unheard.blueprint))["id"], "cargo-claim");
    assert_eq!(claims.parties[REINSURER].view(&instance).unwrap()["reinsurerShare"], 29_500);

    // It votes again: with another node down, there is no quorum without it.
    network.kill(&[0]);
    take(&claims, &instance, REINSURER, 4, &json!({ "reinsurerReference": "R-1" }));
    network.resume(&[0]);
    assert_eq!(network.agreed_height(register), sealed_without_it.len() as u64);
    network.stop_and_verify();
}

#[test]
fn with_two_nodes_killed_an_action_stays_pending_through_a_crash_and_is_sealed_when_they_return() {
    let mut network = Network::start(4);
    let claims = network.claims();
    let (register, shipper) = (&claims.register, &claims.parties[SHIPPER]);
    let instance = claims.start().unwrap();
    let before = network.agreed_height(register);
    network.kill(&[2, 3]);

    // The reply comes only when the node has waited for a quorum as long as it ever does.
    let reply = shipper.act(&instance, 1, &claim::report()).unwrap();
    assert_eq!((reply.status, &reply.body["status"]), (202, &json!("Pending")), "{reply:#?}");
    let transaction: String = reply.field("/transactionId").unwrap();
    let path = format!("/api/registers/{register}/transactions/{transaction}");
    assert_eq!(network.admins[0].get("/health").unwrap().body["status"], "Degraded");

    // The other survivor is killed too, so that the only copy left is the one on the first node's disk.
    network.kill(&[0, 1]);
    network.resume(&[0]);
    assert_eq!(read(&shipper.client, &path)["status"], "Pending");
    assert_eq!(height(&shipper.client, register), before);
    assert!(shipper.view(&instance).unwrap().is_empty());

    network.resume(&[2, 3]);
    let sealed = settled(&shipper.client, register, &transaction);
    assert_eq!((&sealed["status"], &sealed["docketNumber"]), (&json!("Sealed"), &json!(before + 1)));
    // It is a docket behind, and may have no peer yet, when the next action reaches it.
    network.resume(&[1]);
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));
    assert_eq!(network.agreed_height(register), before + 2);
    assert_eq!(claims.parties[INSURER].view(&instance).unwrap()["payout"], 19_500);

    of_two_rivals_that_were_both_acknowledged_one_is_refused(&mut network, &claims);
    network.stop_and_verify();
}

fn a_register_cannot_be_founded_with_a_node_that_is_down(network: &Network, down: usize) {
    let (founder, absent) = (&network.admins[0], &network.entry(down).node_id);
    wait_until("the node is missed", || Ok((!founder.is_connected_to(absent)?).then_some(()))).unwrap();
    let body = json!({ "name": "Too soon", "validators": [network.entry(0).node_id, absent] });
    problem::expect_at(&founder.post("/api/registers", &body).unwrap(), 400, "/validators/1", absent);
    assert_eq!(founder.list("/api/registers").unwrap().len(), 1);
}

/// Each rival is submitted at a node that is up alone, so neither can be stopped at the door.
fn of_two_rivals_that_were_both_acknowledged_one_is_refused(network: &mut Network, claims: &Workflow) {
    let surveyor = Signer::new();
    let instance = claim::reported(&surveyor.as_surveyor(claims));
    let before = network.agreed_height(&claims.register);
    let rivals = [10, 40].map(|percent| surveyor.sign(&network.admins[0], &instance, &claim::survey(percent)));
    network.kill(&[0, 1, 2, 3]);
    for (node, rival) in rivals.iter().enumerate() {
        network.resume(&[node]);
        let reply = signer::submit(&network.admins[node], "?wait=false", signer::batch(rival));
        assert_eq!(reply.body["results"][0]["status"], "Pending", "{reply:#?}");
        network.kill(&[node]);
    }

    network.resume(&[0, 1, 2, 3]);
    let end_at = |node: usize| settled(&network.admins[node], &claims.register, &rivals[node].id().to_string());
    let mut ends = [0, 1].map(|node| end_at(node)["status"].as_str().unwrap().to_owned());
    ends.sort();
    assert_eq!(ends, ["Refused", "Sealed"]);
    assert_eq!(network.agreed_height(&claims.register), before + 1);
}
