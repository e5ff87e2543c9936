//! Finding peers from one address, remembering them, and banning them.

use docketd_testnet::{Client, DEMO_BLUEPRINT, Reply, Workflow, found_register, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use crate::access::add_user;
use crate::network::{Network, read};
use crate::{claim, problem};

fn await_peer(admin: &Client, node: &str, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
    let probe = || Ok(admin.list("/api/peers")?.into_iter().find(|peer| peer["nodeId"] == node && holds(peer)));
    wait_until(what, probe).unwrap()
}

#[test]
fn nodes_that_met_through_a_third_find_each_other_without_it_and_a_ban_outlasts_a_restart() {
    let mut network = Network::stopped(3);
    network.entry(0).configure_network("bootstrap", Vec::<String>::new()).unwrap();
    for node in [1, 2] {
        let hub = format!("/ip4/127.0.0.1/tcp/{}", network.entry(0).p2p_port);
        network.entry(node).configure_network("bootstrap", vec![hub]).unwrap();
    }
    network.start_all();
    let (admin, other) = (network.admins[1].clone(), network.entry(2).node_id.clone());
    let peer = await_peer(&admin, &other, "a ping is answered", |peer| peer["latencyMs"].is_number());
    assert!(peer["address"].as_str().unwrap().starts_with("/ip4/127.0.0.1/"), "{peer}");
    assert!(peer["transport"] == "Quic" || peer["transport"] == "Tcp", "{peer}");
    assert!(peer["bytesReceived"].as_u64().unwrap() > 0 && peer["bytesSent"].as_u64().unwrap() > 0, "{peer}");
    assert_eq!((&peer["score"], &peer["isBanned"]), (&json!(0), &json!(false)));

    (0..3).for_each(|node| network.stop(node));
    network.resume(&[1, 2]);
    let register = found_register(&network.admins[1..], "Met").unwrap();
    let claims = Workflow::publish(&network.admins[1..], &register, DEMO_BLUEPRINT).unwrap();

    let ban = format!("/api/peers/{other}/ban");
    let organization = admin.list("/api/organizations").unwrap().remove(0);
    let lesser = add_user(&admin, organization["id"].as_str().unwrap(), "Administrator");
    problem::expect(&lesser.post(&ban, &json!({})).unwrap(), 403);
    problem::expect(&Reply::to(lesser.request(Method::DELETE, &ban)).unwrap(), 403);
    problem::expect(&admin.post(&ban, &json!({ "durationSeconds": 0 })).unwrap(), 400);
    let own = read(&admin, "/api/node")["nodeId"].as_str().unwrap().to_owned();
    problem::expect(&admin.post(&format!("/api/peers/{own}/ban"), &json!({})).unwrap(), 400);

    let timed = admin.post(&ban, &json!({ "durationSeconds": 3600 })).unwrap().body;
    assert!(timed["expiresAt"].is_string() && timed["warnings"][0].as_str().unwrap().contains("validator in 1"));
    let lasting = Reply::to(admin.request(Method::POST, &ban)).unwrap();
    assert_eq!((lasting.status, &lasting.body["expiresAt"]), (200, &Value::Null));
    let is_out = |peer: &Value| peer["isBanned"] == true && peer["connected"] == false;
    await_peer(&admin, &other, "the banned peer is gone", is_out);
    network.kill(&[1]);
    network.resume(&[1]);
    await_peer(&admin, &other, "the ban is still there", is_out);

    assert_eq!(Reply::to(admin.request(Method::DELETE, &ban)).unwrap().status, 204);
    await_peer(&admin, &other, "it is back", |peer| peer["isBanned"] == false && peer["connected"] == true);
    claim::run_small(&claims);
}
