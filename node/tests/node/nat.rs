//! Two validators, each behind a NAT of its own, and a public node that is no member of their register.

use docketd_testnet::{DEMO_BLUEPRINT, Workflow, found_register, wait_until};
use serde_json::Value;

use crate::claim::SMALL_CLAIM_DOCKETS;
use crate::namespaces::{Host, Internet, isolated};
use crate::network::{Network, read};
use crate::partitions::run_patiently;

const RELAY: usize = 0;
const VALIDATORS: [usize; 2] = [1, 2];

/// The validators are told the public node's address, and not that it relays. Gives their routers too.
fn behind_nats(internet: &Internet) -> (Network, [Host; 2]) {
    let public = internet.public_host();
    let [(one, first_router), (other, second_router)] = [(); 2].map(|()| internet.host_behind_nat());
    let network = Network::on_hosts(&[&public, &one, &other]);
    network.entry(RELAY).configure_network("relay_server", true).unwrap();
    network.entry(RELAY).configure_network("external_addresses", public.listen_addresses().to_vec()).unwrap();
    (network, [first_router, second_router])
}

#[test]
fn validators_whose_routers_let_no_hole_be_punched_seal_through_a_relay() {
    isolated(|internet| {
        let (mut network, routers) = behind_nats(internet);
        for (router, far) in routers.iter().zip(routers.iter().rev()) {
            router.lose(&[&format!("ip saddr {}", far.address)]);
        }
        network.start_all();
        let claims = claims_of_both(&network);
        seal_by_both(&network, &claims, 3);
        assert_eq!(links(&network).map(|link| link["transport"].clone()), ["Relay"; 2]);
        assert!(network.admins[RELAY].list("/api/registers").unwrap().is_empty());

        // They find each other again when the relay has been away.
        network.kill(&[RELAY]);
        network.resume(&[RELAY]);
        seal_by_both(&network, &claims, 1);
        network.stop_and_verify();
    });
}

#[test]
fn validators_behind_nats_punch_a_hole_and_then_seal_without_the_relay() {
    isolated(|internet| {
        let (mut network, routers) = behind_nats(internet);
        network.start_all();
        let claims = claims_of_both(&network);
        seal_by_both(&network, &claims, 1);
        let is_direct = |link: &Value| link["connected"] == true && link["transport"] != "Relay";
        let punched =
            wait_until("a hole is punched", || Ok(Some(links(&network)).filter(|both| both.iter().all(is_direct))));
        for (link, far) in punched.unwrap().iter().zip(routers.iter().rev()) {
            eprintln!("punched through to {}", link["address"]);
            assert!(link["address"].as_str().unwrap().starts_with(&format!("/ip4/{}/", far.address)), "{link}");
        }

        network.kill(&[RELAY]);
        seal_by_both(&network, &claims, 1);
    });
}

fn claims_of_both(network: &Network) -> Workflow {
    let admins = VALIDATORS.map(|node| network.admins[node].clone());
    Workflow::publish(&admins, &found_register(&admins, "Behind NATs").unwrap(), DEMO_BLUEPRINT).unwrap()
}

/// Two validators have a quorum only together.
fn seal_by_both(network: &Network, claims: &Workflow, count: u64) {
    let (admins, register) = (VALIDATORS.map(|node| network.admins[node].clone()), &claims.register);
    let before = docketd_testnet::agreed_hashes(&admins, register).unwrap().len();
    (0..count).for_each(|_| run_patiently(claims));
    let after = docketd_testnet::agreed_hashes(&admins, register).unwrap().len();
    assert_eq!((after - before) as u64, count * SMALL_CLAIM_DOCKETS);
    for number in before..after {
        let docket = read(&admins[0], &format!("/api/registers/{register}/dockets/{number}"));
        assert_eq!(docket["certificate"]["signatures"].as_array().unwrap().len(), 2);
    }
}

/// What each validator says of the other.
fn links(network: &Network) -> [Value; 2] {
    let [one, other] = VALIDATORS;
    [(one, other), (other, one)].map(|(node, far)| {
        let mut peers = network.admins[node].list("/api/peers").unwrap().into_iter();
        peers.find(|peer| peer["nodeId"] == network.entry(far).node_id).unwrap_or_default()
    })
}
