//! Four nodes that are all up.

use std::path::Path;
use std::sync::Barrier;
use std::{fs, thread};

use docketd_testnet::{DEMO_BLUEPRINT, Workflow, found_register};
use serde_json::{Value, json};

use crate::claim::{self, INSURER, REINSURER, SHIPPER, SMALL_CLAIM_DOCKETS, SURVEYOR, next_actions, spread, take};
use crate::network::{Network, read, settled};
use crate::problem;
use crate::signer::{self, Signer};

#[test]
fn four_nodes_run_workflows_together_and_hold_the_same_chains() {
    let mut network = Network::start(4);
    let claims = network.claims();
    a_large_claim_goes_by_the_reinsurer_and_each_party_sees_only_its_part(&claims);
    assert_eq!(network.agreed_height(&claims.register), 7);
    rejections_send_back_or_end(&claims);
    of_two_rivals_at_different_nodes_one_wins(&network, &claims);
    several_registers_seal_at_once(&network);
    network.agreed_height(&claims.register);
    network.stop_and_verify();
}

#[test]
fn no_file_of_any_node_holds_a_payload_or_a_secret_in_the_clear() {
    let mut network = Network::start(2);
    // Random text is stored as it is even where files are compressed.
    let [name, cargo, reason] = [(); 3].map(|()| hex::encode(rand::random::<[u8; 16]>()));
    let register = found_register(&network.admins, &name).unwrap();
    let claims = Workflow::publish(&network.admins, &register, DEMO_BLUEPRINT).unwrap();
    let instance = claims.start().unwrap();
    let mut report = claim::report();
    report["cargo"] = json!(cargo);
    take(&claims, &instance, SHIPPER, 1, &report);
    spread(&claims, &claim::sealed(claims.parties[SURVEYOR].reject(&instance, 2, &reason).unwrap()));
    assert_eq!(claims.parties[SURVEYOR].view(&instance).unwrap()["cargo"], cargo);
    assert_eq!(claims.parties[SHIPPER].view(&instance).unwrap()["rejectionReason"], reason);
    let wallet = network.admins[0].post("/api/v1/wallets", &json!({ "name": "spare" })).unwrap();
    let mnemonic = wallet.field::<Vec<String>>("/mnemonicWords").unwrap().join(" ");

    // One leaves everything in its write-ahead log, and the other in table files.
    network.kill(&[0]);
    network.stop(1);
    for node in 0..2 {
        assert!(holds(network.home(node), &name), "the search must find what is not secret");
        for secret in [&cargo, &reason, &mnemonic, &network.entry(node).admin_password] {
            assert!(!holds(network.home(node), secret), "node {node} holds {secret} in the clear");
        }
    }
}

fn a_large_claim_goes_by_the_reinsurer_and_each_party_sees_only_its_part(claims: &Workflow) {
    let instance = claim::reported(claims);
    let surveyed = take(claims, &instance, SURVEYOR, 2, &claim::survey(40));
    assert_eq!((next_actions(&surveyed), &surveyed["calculations"]), (vec![3], &json!({})));
    let referred = take(claims, &instance, INSURER, 3, &json!({ "treaty": "T-1" }));
    assert_eq!(referred["calculations"], json!({ "reinsurerShare": 29_500 }));
    assert_eq!(referred["nextActions"][0]["participantId"], "reinsurer");
    take(claims, &instance, REINSURER, 4, &json!({ "reinsurerReference": "R-1" }));
    spread(claims, &take(claims, &instance, INSURER, 5, &claim::payment()));

    let everything = json!({
        "shipment": "SHP-00001", "cargo": "Tea", "insuredValue": 200_000, "bankAccount": "1234-5678",
        "damagePercent": 40, "cause": "Fire", "payout": 79_500,
        "treaty": "T-1", "reinsurerShare": 29_500, "reinsurerReference": "R-1", "paymentReference": "PAY-1",
    });
    let only = |fields: &str| fields.split(' ').map(|name| (name, everything[name].clone())).collect::<Value>();
    let view = |party: usize| Value::Object(claims.parties[party].view(&instance).unwrap());
    assert_eq!(
        view(SHIPPER),
        only("shipment cargo insuredValue bankAccount damagePercent cause payout paymentReference")
    );
    assert_eq!(view(SURVEYOR), only("shipment cargo damagePercent cause"));
    assert_eq!(view(INSURER), everything);
    assert_eq!(view(REINSURER), only("cause payout treaty reinsurerShare reinsurerReference"));
}

fn rejections_send_back_or_end(claims: &Workflow) {
    let instance = claim::reported(claims);
    let sent_back = claim::sealed(claims.parties[SURVEYOR].reject(&instance, 2, "Wrong shipment").unwrap());
    assert_eq!(next_actions(&sent_back), [1]);
    take(claims, &instance, SHIPPER, 1, &claim::report());
    take(claims, &instance, SURVEYOR, 2, &claim::survey(1));
    spread(claims, &claim::sealed(claims.parties[INSURER].reject(&instance, 5, "Not covered").unwrap()));
    for party in &claims.parties {
        let ended = read(&party.client, &format!("/api/instances/{instance}"));
        assert_eq!((&ended["state"], &ended["currentActionIds"]), (&json!("Rejected"), &json!([])));
    }
}

fn of_two_rivals_at_different_nodes_one_wins(network: &Network, claims: &Workflow) {
    let surveyor = Signer::new();
    let claims = surveyor.as_surveyor(claims);
    for nodes in [[0, 1], [1, 3], [3, 2]] {
        let instance = claim::reported(&claims);
        let percents = [10, 40];
        let rivals = percents.map(|percent| surveyor.sign(&network.admins[0], &instance, &claim::survey(percent)));
        let start = Barrier::new(2);
        let results = thread::scope(|scope| {
            let submit = |rival: usize| {
                let (node, batch, start) = (&network.admins[nodes[rival]], signer::batch(&rivals[rival]), &start);
                scope.spawn(move || {
                    start.wait();
                    signer::submit(node, "", batch)
                })
            };
            [0, 1].map(submit).map(|thread| thread.join().unwrap())
        });
        let winner = results.iter().position(|reply| reply.status == 200).unwrap_or_else(|| panic!("{results:#?}"));
        problem::expect_at(&results[1 - winner], 409, "/actionId", "action 2");

        let insurer = &claims.parties[INSURER];
        assert_eq!(settled(&insurer.client, &claims.register, &rivals[winner].id().to_string())["status"], "Sealed");
        assert_eq!(insurer.view(&instance).unwrap()["damagePercent"], percents[winner]);
    }
}

fn several_registers_seal_at_once(network: &Network) {
    thread::scope(|scope| {
        for founder in 0..3 {
            scope.spawn(move || {
                let mut nodes = network.admins.clone();
                nodes.rotate_left(founder);
                let register = found_register(&nodes, &format!("Founded by node {founder}")).unwrap();
                let claims = Workflow::publish(&nodes, &register, DEMO_BLUEPRINT).unwrap();
                (0..2).for_each(|_| drop(claim::run_small(&claims)));
                assert_eq!(network.agreed_height(&register), 1 + 2 * SMALL_CLAIM_DOCKETS);
            });
        }
    });
    for admin in &network.admins {
        assert_eq!(admin.list("/api/registers").unwrap().len(), 4);
    }
}

fn holds(path: &Path, text: &str) -> bool {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().any(|entry| holds(&entry.unwrap().path(), text));
    }
    path.is_file() && fs::read(path).unwrap().windows(text.len()).any(|window| window == text.as_bytes())
}
