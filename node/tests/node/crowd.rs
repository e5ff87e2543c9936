//! Twenty nodes that know one address.

use docketd_testnet::{DEMO_BLUEPRINT, Manifest, Workflow, wait_until};
use serde_json::json;

use crate::network::{Network, read, settled};

const NODES: usize = 20;
const TRANSACTIONS: usize = 10;

#[test]
fn twenty_nodes_that_know_one_address_all_get_every_transaction_also_with_a_bloom_filter_that_errs() {
    let mut network = Network::stopped(NODES as u16);
    let everyone: Vec<_> = (0..NODES).collect();
    let nodes = network.nodes.iter().map(|node| node.entry().clone()).collect();
    Manifest { nodes }.bootstrap_from_first().unwrap();
    network.start_in_turn();
    let ids = network.ids(&everyone);
    for id in &ids[1..] {
        wait_until("the first node sees all", || Ok(network.admins[0].is_connected_to(id)?.then_some(()))).unwrap();
    }
    for admin in &network.admins {
        let connected =
            || anyhow::Ok(admin.list("/api/peers")?.iter().filter(|peer| peer["connected"] == true).count());
        wait_until("the node finds peers that it was not told of", || Ok((connected()? >= 4).then_some(()))).unwrap();
    }
    let register = network.found(0, json!({ "validators": ids[..4], "followers": ids[4..] }));
    let claims = Workflow::publish(&network.admins[2..3], &register, DEMO_BLUEPRINT).unwrap();
    network.admins.iter().for_each(|admin| crate::roles::reach(admin, &register, 1));

    // The one address that they were given is now dead, and with no quorum no docket can bring a transaction.
    network.kill(&[0, 1]);
    let mut transactions = submit(&claims);
    expect_pooled_at(&network, &everyone[2..], &register, &transactions);

    // Half of them are away while more are sent, and compare pools when they return.
    network.kill(&everyone[2..]);
    for node in &network.nodes {
        node.entry().configure_network("duplicate_false_positive_rate", 0.9).unwrap();
    }
    network.resume(&everyone[2..NODES / 2]);
    transactions.extend(submit(&claims));
    network.resume(&everyone[NODES / 2..]);
    transactions.extend(submit(&claims));
    expect_pooled_at(&network, &everyone[2..], &register, &transactions);

    network.resume(&[1]);
    for id in &transactions {
        assert_eq!(settled(&network.admins[2], &register, id)["status"], "Sealed");
    }
    docketd_testnet::agreed_hashes(&network.admins[1..], &register).unwrap();
}

fn submit(claims: &Workflow) -> Vec<String> {
    let start = |_| claims.parties[0].client.post("/api/instances?wait=false", &claims.new_instance()).unwrap();
    (0..TRANSACTIONS).map(start).map(|reply| reply.field("/transactionId").unwrap()).collect()
}

/// No other transaction has been sent, so the count shows that a node has each of these.
fn expect_pooled_at(network: &Network, nodes: &[usize], register: &str, transactions: &[String]) {
    for &node in nodes {
        let statistics = || read(&network.admins[node], &format!("/api/registers/{register}/statistics"));
        let has_all = || Ok((statistics()["pooled"] == transactions.len()).then_some(()));
        wait_until(&format!("node {node} has {} transactions", transactions.len()), has_all).unwrap();
        assert_eq!(statistics()["dockets"], 2);
    }
}
