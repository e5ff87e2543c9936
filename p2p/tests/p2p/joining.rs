//! Joining a network: discovery, transports, names and the allow-list.

use docketd_p2p::{Config, Multiaddr, RequestError, Scope, StartError, Transport, start, twin_address};
use tokio::net::UdpSocket;

use crate::log::Log;
use crate::node::{Node, TOPIC, assert_answers, assert_gossip_flows, id_of, loopback, meet, quic, quiet, until};

/// A node that listens on both transports and finds its peers.
async fn explorer(seed: u8, bootstrap: &[Multiaddr], known: Vec<Multiaddr>) -> Node {
    let listen = vec![loopback(0), quic(0)];
    Node::bare(Config { listen, discovery: true, known, ..quiet(seed, bootstrap) }).await
}

#[tokio::test]
async fn twenty_nodes_that_know_one_address_all_find_each_other() {
    let mut nodes = vec![explorer(0, &[], Vec::new()).await];
    let hub = [nodes[0].bare_address()];
    for seed in 1..20 {
        nodes.push(explorer(seed, &hub, Vec::new()).await);
    }
    until(|| nodes.iter().all(|node| node.network.peers().iter().filter(|peer| peer.connected).count() == 19)).await;
}

#[tokio::test]
async fn a_request_finds_a_node_by_its_id_and_members_stay_connected_when_one_moves() {
    let hub = explorer(1, &[], Vec::new()).await;
    let mut far = explorer(2, &[hub.address()], Vec::new()).await;
    let near = explorer(3, &[hub.address()], Vec::new()).await;
    assert_answers(&near, &mut far).await;
    let nobody = near.network.request(id_of(4), "anyone?".into()).await;
    assert!(matches!(nobody, Err(RequestError::NotConnected)), "{nobody:?}");

    near.network.subscribe(TOPIC, [far.id]);
    far.stop().await;
    until(|| near.network.peers().iter().any(|peer| peer.node_id == id_of(2) && !peer.connected)).await;
    // It dials nobody but the hub, so it is the other that finds it at its new port.
    let moved = Node::bare(quiet(2, &[hub.address()])).await;
    until(|| near.is_connected_to(moved.id)).await;
}

#[tokio::test]
async fn a_known_peer_is_reached_over_tcp_when_udp_is_swallowed() {
    let (peer, hole) = (Node::start(1, &[]).await, UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let swallowed = format!("{}/p2p/{}", quic(hole.local_addr().unwrap().port()), peer.id).parse().unwrap();
    let node = explorer(2, &[], vec![swallowed, peer.address()]).await;
    hole.recv(&mut [0; 2048]).await.unwrap();
    until(|| node.transport_to(peer.id) == Some(Transport::Tcp)).await;
    until(|| node.network.known_addresses() == [peer.address()]).await;
}

#[tokio::test]
async fn a_quic_bootstrap_address_gives_quic_and_falls_back_to_tcp_when_udp_goes_silent() {
    let tcp = Node::start(1, &[]).await;
    let (address, port) = (twin_address(&tcp.address()).unwrap(), tcp.socket().port());
    tcp.stop().await;
    let mut peer = Node::with(Config { listen: vec![loopback(port), quic(0)], ..quiet(1, &[]) }).await;
    let real = peer.quic_address().to_string().split('/').nth(4).unwrap().parse::<u16>().unwrap();
    let path = UdpSocket::bind(("127.0.0.1", port)).await.unwrap();
    let mut node = Node::with(Config { listen: vec![quic(0)], ..quiet(2, &[address]) }).await;

    let carry = async {
        let (mut packet, mut caller) = ([0; 65536], None);
        loop {
            let (length, from) = path.recv_from(&mut packet).await.unwrap();
            let to = if from.port() == real { caller.unwrap() } else { *caller.insert(from) };
            let to = if to == from { ([127, 0, 0, 1], real).into() } else { to };
            path.send_to(&packet[..length], to).await.unwrap();
        }
    };
    tokio::select! {
        () = carry => {}
        () = until(|| node.transport_to(peer.id) == Some(Transport::Quic)) => {}
    }
    let is_tcp = |from: &Node, to: &Node| from.transport_to(to.id) == Some(Transport::Tcp);
    until(|| is_tcp(&node, &peer) && is_tcp(&peer, &node)).await;
    assert_gossip_flows(&mut node, &mut peer, "over TCP").await;
}

#[tokio::test]
async fn networks_with_different_names_stay_apart_and_say_so() {
    let log = Log::capture();
    let named = |seed, name: &str, bootstrap: &[Multiaddr]| Config { name: name.into(), ..quiet(seed, bootstrap) };
    let mut node = Node::with(named(1, "harbour", &[])).await;
    let foreigner = Node::start(2, &[node.address()]).await;
    log.wait_for(&format!(r#"network.name peer={} theirs="docketd" ours="harbour""#, foreigner.id)).await;
    log.wait_for(r#"theirs="harbour" ours="docketd""#).await;
    assert!(foreigner.network.request(node.id, "ask".into()).await.is_err());

    let mut fellow = Node::with(named(3, "harbour", &[node.address()])).await;
    meet(&mut node, &mut fellow).await;
    assert_gossip_flows(&mut node, &mut fellow, "same name").await;
    assert!(!node.is_connected_to(foreigner.id) && !foreigner.is_connected_to(node.id));
    assert!(matches!(start(named(4, "a/b", &[])).await, Err(StartError::Name(_))));
}

#[tokio::test]
async fn an_allow_list_keeps_out_callers_and_is_kept_in_dialling() {
    let log = Log::capture();
    let callee = Node::start(4, &[]).await;
    let mut node = Node::with(Config { allowed_peers: vec![id_of(2)], ..quiet(1, &[callee.address()]) }).await;
    log.wait_for("not among the allowed peers").await;
    let caller = Node::start(3, &[node.address()]).await;
    log.wait_for(&format!("peer disconnected peer={}", node.id)).await;
    let allowed = node.neighbour(2).await;
    assert!(node.is_connected_to(allowed.id) && !node.is_connected_to(caller.id) && !node.is_connected_to(callee.id));
}

#[test]
fn an_address_with_a_second_host_behind_the_first_is_never_dialled() {
    for address in ["/ip4/203.0.113.7/tcp/1/ip4/10.1.2.3/tcp/1", "/ip4/203.0.113.7/dns4/node.example/tcp/1"] {
        assert!(!Scope::Loopback.admits(&address.parse().unwrap()), "{address}");
    }
}

#[test]
fn a_peer_is_believed_only_about_addresses_as_far_away_as_itself() {
    let relay = format!("/p2p/{}/p2p-circuit", id_of(1));
    for (host, admitted) in [
        ("/ip4/203.0.113.7", [true, true, true]),
        ("/ip6/2001:db8::7", [true, true, true]),
        ("/ip4/10.1.2.3", [true, true, false]),
        ("/ip4/172.31.0.1", [true, true, false]),
        ("/ip4/100.64.0.1", [true, true, false]),
        ("/ip6/::ffff:192.168.0.1", [true, true, false]),
        ("/ip6/fd00::1", [true, true, false]),
        ("/ip4/127.0.0.2", [true, false, false]),
        ("/ip6/::1", [true, false, false]),
        ("/dns4/node.example", [true, false, false]),
        ("/ip4/169.254.1.1", [false; 3]),
        ("/ip4/0.0.0.0", [false; 3]),
        ("/ip6/fe80::1", [false; 3]),
    ] {
        for rest in ["/tcp/1".to_owned(), "/udp/1/quic-v1".to_owned(), format!("/tcp/1{relay}")] {
            let address = format!("{host}{rest}").parse().unwrap();
            let scopes = [Scope::Loopback, Scope::Private, Scope::Public];
            assert_eq!(scopes.map(|scope| scope.admits(&address)), admitted, "{address}");
        }
    }
}
