//! Four validators on hosts of their own, with a network between them that fails.

use std::time::{Duration, Instant};

use docketd_testnet::{Workflow, wait_until};
use serde_json::json;

use crate::claim::{self, SMALL_CLAIM_DOCKETS};
use crate::namespaces::{Host, Internet, isolated};
use crate::network::{Network, height, read, settled};
use crate::signer::{self, Signer};

const RESUMES_WITHIN: Duration = Duration::from_secs(10);

fn four_validators(internet: &Internet) -> ([Host; 4], Network, Workflow) {
    let hosts = [(); 4].map(|()| internet.public_host());
    let mut network = Network::on_hosts(&hosts.each_ref());
    network.start_all();
    let claims = network.claims();
    (hosts, network, claims)
}

/// `scripts/test` runs this one alone, by its name.
#[test]
fn split_in_half_nothing_is_sealed_and_once_healed_sealing_resumes_within_ten_seconds() {
    isolated(|internet| {
        let (hosts, mut network, claims) = four_validators(internet);
        // The connections outlive the first split. The second lasts until every node has given them up.
        for outlasts_connections in [false, true] {
            split_and_heal(&hosts, &network, &claims, outlasts_connections);
        }
        network.stop_and_verify();
    });
}

fn split_and_heal(hosts: &[Host; 4], network: &Network, claims: &Workflow, outlasts_connections: bool) {
    let (register, admins, surveyor) = (&claims.register, &network.admins, Signer::new());
    let [contested, left, right] = [(); 3].map(|()| claim::reported(&surveyor.as_surveyor(claims)));
    let before = network.agreed_height(register);
    let far_side = |node: usize| if node < 2 { [2, 3] } else { [0, 1] };
    for (node, host) in hosts.iter().enumerate() {
        let [one, other] = far_side(node).map(|far| &hosts[far].address);
        host.lose(&[&format!("ip saddr {{ {one}, {other} }}")]);
    }

    let queued = [(0, &contested, 10), (2, &contested, 40), (1, &left, 10), (3, &right, 10)];
    let queued = queued.map(|(node, instance, percent)| {
        let transaction = surveyor.sign(&admins[node], instance, &claim::survey(percent));
        // For the last, the node waits for a quorum as long as it ever does.
        let query = if node == 3 { "" } else { "?wait=false" };
        let reply = signer::submit(&admins[node], query, signer::batch(&transaction));
        assert_eq!(reply.body["results"][0]["status"], "Pending", "{reply:#?}");
        (node, transaction.id().to_string())
    });
    for (node, admin) in admins.iter().enumerate().filter(|_| outlasts_connections) {
        for far in network.ids(&far_side(node)) {
            wait_until("the far side is missed", || Ok((!admin.is_connected_to(&far)?).then_some(()))).unwrap();
        }
    }
    for (node, id) in &queued {
        let path = format!("/api/registers/{register}/transactions/{id}");
        assert_eq!(read(&admins[*node], &path)["status"], "Pending");
        assert_eq!(far_side(*node).map(|far| admins[far].get(&path).unwrap().status), [404; 2]);
        assert_eq!(height(&admins[*node], register), before);
    }

    let healed = Instant::now();
    hosts.iter().for_each(|host| host.lose(&[]));
    admins.iter().for_each(|admin| crate::roles::reach(admin, register, before + 1));
    let resumed = healed.elapsed();
    let mut ends = queued.each_ref().map(|(node, id)| settled(&admins[*node], register, id)["status"].clone());
    eprintln!("every node sealed {resumed:?} after the healing, and all was settled after {:?}", healed.elapsed());
    assert!(resumed < RESUMES_WITHIN, "sealing resumed after {resumed:?}");

    let winner = ends.iter().position(|end| end == "Sealed").unwrap();
    ends.swap(0, winner);
    assert_eq!(ends, ["Sealed", "Refused", "Sealed", "Sealed"]);
    network.agreed_height(register);
    for admin in admins {
        let open = [&contested, &left, &right]
            .map(|id| read(admin, &format!("/api/instances/{id}"))["currentActionIds"].clone());
        assert_eq!(open, [json!([if winner == 0 { 5 } else { 3 }]), json!([5]), json!([5])]);
    }
}

#[test]
fn sealing_goes_on_with_a_tenth_of_the_packets_lost_and_with_udp_blocked() {
    isolated(|internet| {
        let (hosts, mut network, claims) = four_validators(internet);
        let register = &claims.register;
        let mut expected = network.agreed_height(register);
        let mut seal_claims = |network: &Network, count: u64| {
            let began = Instant::now();
            (0..count).for_each(|_| run_patiently(&claims));
            expected += count * SMALL_CLAIM_DOCKETS;
            assert_eq!(network.agreed_height(register), expected);
            eprintln!(
                "{} dockets in {:?}, over {:?}",
                count * SMALL_CLAIM_DOCKETS,
                began.elapsed(),
                transports(network)
            );
        };

        hosts.iter().for_each(|host| host.lose(&["numgen random mod 10 0"]));
        seal_claims(&network, 5);
        assert!(hosts.iter().all(|host| host.packets_lost() > 0));

        // First under connections that use it, and then for nodes that start without it.
        assert!(transports(&network).iter().any(|transport| transport == "Quic"), "{:?}", transports(&network));
        hosts.iter().for_each(|host| host.lose(&["meta l4proto udp"]));
        seal_claims(&network, 1);
        network.kill(&[0, 1, 2, 3]);
        network.start_all();
        seal_claims(&network, 1);
        assert_eq!(transports(&network), ["Tcp"; 12]);
        assert!(hosts.iter().any(|host| host.packets_lost() > 0));
        network.stop_and_verify();
    });
}

/// As [`claim::run_small`], where a step may be sealed later than its reply.
pub(crate) fn run_patiently(claims: &Workflow) {
    let start = claims.parties[claim::SHIPPER].client.post("/api/instances", &claims.new_instance()).unwrap();
    let (instance, mut last): (String, String) = (start.field("/id").unwrap(), start.field("/transactionId").unwrap());
    let see_sealed = |party: usize, id: &str| {
        assert_eq!(settled(&claims.parties[party].client, &claims.register, id)["status"], "Sealed");
    };
    for (party, action, payload) in [
        (claim::SHIPPER, 1, claim::report()),
        (claim::SURVEYOR, 2, claim::survey(10)),
        (claim::INSURER, 5, claim::payment()),
    ] {
        see_sealed(party, &last);
        last = claims.parties[party].act(&instance, action, &payload).unwrap().field("/transactionId").unwrap();
    }
    see_sealed(claim::SHIPPER, &last);
}

/// Of every connection, from both of its ends.
fn transports(network: &Network) -> Vec<String> {
    let peers = network.admins.iter().flat_map(|admin| admin.list("/api/peers").unwrap());
    peers.filter(|peer| peer["connected"] == true).map(|peer| peer["transport"].as_str().unwrap().to_owned()).collect()
}
